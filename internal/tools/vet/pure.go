package vet

import (
	"fmt"
	"go/token"
	"go/types"
	"slices"

	"golang.org/x/tools/go/ssa"

	"github.com/suprema/suprema/internal/state/codec"
	"github.com/suprema/suprema/internal/tools/directive"
)

const (
	goroutine = "starts a goroutine"
	channel   = "uses a channel"
)

// A lead is an instruction that has an effect outside the object, or names a function that may.
type lead struct {
	instr ssa.Instruction
	// impurity completes "the method ...". If it is "", the helper is to be asked.
	impurity string
	helper   function
}

func (c *checker) pureTypes() map[types.Object]bool {
	pure := map[types.Object]bool{}
	for _, file := range c.pass.Files {
		for spec, doc := range directive.Types(file) {
			marks, _ := directive.OnType(doc)
			pure[c.pass.TypesInfo.Defs[spec.Name]] = marks.Pure
		}
	}
	return pure
}

// checkPure reports once a line, and in the method itself, since its helpers may serve impure methods too.
func (c *checker) checkPure(m method) {
	reported := map[int]bool{}
	for _, l := range c.leadsIn(m.fn) {
		impurity, pos := l.impurity, position(l.instr)
		if impurity == "" {
			if impurity = c.impurityOf(l.helper, map[*ssa.Function]bool{m.fn: true}); impurity == "" {
				continue
			}
			if _, known := libraryImpurity(l.helper); !known {
				impurity += ", through " + l.helper.obj.Name()
			}
		}
		if !reported[c.line(pos)] {
			reported[c.line(pos)] = true
			c.report(string(directive.Pure), pos, fmt.Sprintf("the pure method %s %s: move that out, or remove //suprema:pure", m.title, impurity))
		}
	}
}

// impurityOf returns one effect of f or its helpers, or "". Within a cycle the
// answer depends on what has been seen, so only the leads are remembered.
func (p *program) impurityOf(f function, seen map[*ssa.Function]bool) string {
	if impurity, known := libraryImpurity(f); known {
		return impurity
	}
	if fact := p.funcFacts[f.obj]; fact != nil {
		return fact.Impurity
	}
	if f.body == nil || seen[f.body] {
		return ""
	}
	seen[f.body] = true
	for _, l := range p.leadsIn(f.body) {
		if l.impurity != "" {
			return l.impurity
		}
		if impurity := p.impurityOf(l.helper, seen); impurity != "" {
			return impurity
		}
	}
	return ""
}

// leadsIn takes every function that fn names, and every closure that it makes, as run.
func (p *program) leadsIn(fn *ssa.Function) []lead {
	leads, ok := p.leads[fn]
	if ok {
		return leads
	}
	var variables []*ssa.Global
	bodies := []*ssa.Function{fn}
	for i := 0; i < len(bodies); i++ {
		for instr := range instructions(bodies[i]) {
			if p.initializes(instr) {
				continue
			}
			if impurity := ownImpurity(instr); impurity != "" {
				leads = append(leads, lead{instr: instr, impurity: impurity})
			}
			for _, operand := range instr.Operands(nil) {
				switch v := (*operand).(type) {
				case *ssa.Global:
					if name := v.String(); name == "os.Stdin" || name == "os.Stdout" || name == "os.Stderr" {
						leads = append(leads, lead{instr: instr, impurity: "does I/O with " + name})
					} else if !slices.Contains(variables, v) {
						variables = append(variables, v)
					}
				case *ssa.Function:
					if f := p.functionOf(v); f.obj != nil {
						leads = append(leads, lead{instr: instr, helper: f})
					} else if !slices.Contains(bodies, v) {
						bodies = append(bodies, v)
					}
				}
			}
		}
	}
	for _, variable := range variables {
		for _, a := range p.surveyIn(fn, variable).all(modifies) {
			if slices.Contains(bodies, a.instr.Parent()) {
				leads = append(leads, lead{instr: a.instr, impurity: "modifies the package variable " + variable.Name()})
			}
		}
	}
	p.leads[fn] = leads
	return leads
}

// initializes reports whether instr hands a function to a sync.Once, which no second run repeats.
func (p *program) initializes(instr ssa.Instruction) bool {
	if closure, ok := instr.(*ssa.MakeClosure); ok {
		return slices.ContainsFunc(referrers(closure), p.initializes)
	}
	call, ok := instr.(*ssa.Call)
	return ok && p.callee(&call.Call).name() == "sync.Once.Do"
}

func ownImpurity(instr ssa.Instruction) string {
	switch instr := instr.(type) {
	case *ssa.Go:
		return goroutine
	case *ssa.Send:
		return channel
	case *ssa.Select:
		if slices.ContainsFunc(instr.States, func(s *ssa.SelectState) bool { return !isDone(s.Chan) }) {
			return channel
		}
	case *ssa.UnOp:
		if instr.Op == token.ARROW && !isDone(instr.X) {
			return channel
		}
	case *ssa.Field, *ssa.FieldAddr:
		if v := instr.(ssa.Value); resource(v) != "" && !onlyKept(v) {
			return "uses the shared field " + resource(v)
		}
	case ssa.CallInstruction:
		switch name := builtinName(instr.Common()); name {
		case "close":
			return channel
		case "print", "println":
			return "does I/O with " + name
		}
	}
	return ""
}

// isDone reports whether v is a context's Done channel, from which a receive takes nothing.
func isDone(v ssa.Value) bool {
	call, ok := resolve(v).(*ssa.Call)
	return ok && call.Call.IsInvoke() && call.Call.Method.FullName() == "(context.Context).Done"
}

// resource returns the name of the shared field that v is, or is the address of, or else "".
func resource(v ssa.Value) string {
	var i int
	switch v := v.(type) {
	case *ssa.Field:
		i = v.Field
	case *ssa.FieldAddr:
		i = v.Field
	default:
		return ""
	}
	if s, ok := pointee(firstOperand(v).Type()).Underlying().(*types.Struct); ok {
		if tag, _ := codec.ParseTag(s.Field(i).Name(), s.Tag(i)); tag.Shared {
			return s.Field(i).Name()
		}
	}
	return ""
}

// onlyKept reports whether a shared field is merely carried over, as in *o = T{db: o.db}.
func onlyKept(v ssa.Value) bool {
	return !slices.ContainsFunc(referrers(v), func(instr ssa.Instruction) bool {
		switch instr := instr.(type) {
		case *ssa.UnOp:
			return !onlyKept(instr)
		case *ssa.Store:
			return resource(instr.Addr) == "" || resource(instr.Addr) != resource(loaded(instr.Val))
		}
		return true
	})
}
