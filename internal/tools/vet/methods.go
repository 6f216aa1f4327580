package vet

import (
	"fmt"
	"go/token"
	"go/types"
	"slices"
	"strings"

	"golang.org/x/tools/go/ssa"

	"github.com/suprema/suprema/internal/tools/directive"
)

// A method is an operation of an object type.
type method struct {
	fn    *ssa.Function
	title string
	word  directive.Word
}

// checkMethods leaves malformed directives to supremagen, which refuses them.
func (c *checker) checkMethods() {
	pureTypes := c.pureTypes()
	for _, file := range c.pass.Files {
		for _, decl := range funcDecls(file) {
			d, _ := directive.OnMethod(decl.Doc)
			if _, operation := d.Word.Kind(); !operation || decl.Recv == nil || decl.Body == nil {
				continue
			}
			f := c.functionOf(c.pkg.Prog.FuncValue(c.pass.TypesInfo.Defs[decl.Name].(*types.Func)))
			m := method{f.body, f.receiver().Name() + "." + decl.Name.Name, d.Word}
			if d.Pure || pureTypes[f.receiver()] {
				c.checkPure(m)
			}
			switch {
			case d.Word == directive.Update:
			case d.Word == directive.Read:
				c.reportAccesses(m, c.survey(m.fn.Params[0]).all(modifies), "the read %s modifies %s: mark it //suprema:update")
			case m.fn.Signature.Results().Len() > 0 && is[*types.Signature](m.fn.Signature.Results().At(0).Type()):
				c.checkStages(m)
			default:
				c.checkWrite(m, m.fn.Params[0])
			}
		}
	}
}

func (c *checker) checkWrite(m method, state *ssa.Parameter) {
	s := c.survey(state)
	c.reportAccesses(m, slices.Concat(s.all(reads), s.all(returns)), "the "+string(m.word)+" %s reads %s: mark it //suprema:update")
	c.checkSet(m, s, s.setOnSuccess())
}

func (c *checker) checkSet(m method, s *survey, set []string) {
	if m.word != directive.Overwrite {
		return
	}
	if missing := s.unset(pointee(s.root.Type()), "", set); len(missing) > 0 {
		for i := range missing {
			missing[i] = missing[i][1:]
		}
		c.report("overwrite", m.fn.Pos(), fmt.Sprintf("the overwrite %s can leave %s unset: set every field, or mark it //suprema:write",
			m.title, strings.Join(missing, ", ")))
	}
}

// checkStages checks a two-stage write, whose receiver has the resources and none of the state.
func (c *checker) checkStages(m method) {
	s := c.survey(m.fn.Params[0])
	c.reportAccesses(m, slices.Concat(s.all(reads), s.all(modifies)),
		"the first stage of %s uses %s: its receiver has only the shared fields, so set the state through the effect's parameter")
	seen := map[*ssa.Function]bool{}
	var checkEffects func(stage *ssa.Function)
	checkEffects = func(stage *ssa.Function) {
		for _, exit := range exits(stage) {
			for _, effect := range returned(exit, 0) {
				if isNil(effect) && succeedsAt(exit) && !seen[nil] {
					seen[nil] = true
					c.checkSet(m, s, nil)
				}
				if pair, ok := effect.(*ssa.Extract); ok {
					effect = pair.Tuple
				}
				f := c.functionOf(effect)
				call, delegates := effect.(*ssa.Call)
				if delegates {
					f = c.callee(&call.Call)
				}
				if f.body == nil || seen[f.body] {
					continue
				}
				if seen[f.body] = true; !delegates {
					c.checkWrite(m, f.body.Params[f.bound])
				} else if is[*types.Signature](f.body.Signature.Results().At(0).Type()) {
					checkEffects(f.body)
				}
			}
		}
	}
	checkEffects(m.fn)
}

// reportAccesses reports once a line. The format takes the method and the field.
func (c *checker) reportAccesses(m method, accesses []access, format string) {
	reported := map[int]bool{}
	for _, a := range accesses {
		pos := position(a.instr)
		if reported[c.line(pos)] {
			continue
		}
		reported[c.line(pos)] = true
		what := "the state"
		if a.path != "" {
			what = "the field " + a.path[1:]
		}
		c.report(string(m.word), pos, fmt.Sprintf(format, m.title, what))
	}
}

// position falls back on an operand, since a branch or an implicit conversion has none.
func position(instr ssa.Instruction) token.Pos {
	if instr.Pos().IsValid() {
		return instr.Pos()
	}
	for _, operand := range instr.Operands(nil) {
		if _, cycles := (*operand).(*ssa.Phi); !cycles {
			if source, ok := (*operand).(ssa.Instruction); ok {
				return position(source)
			}
		}
	}
	return instr.Parent().Pos()
}
