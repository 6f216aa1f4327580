package vet

import (
	"go/token"
	"go/types"
	"slices"

	"golang.org/x/tools/go/ssa"
)

// effects says, in paths, what a function does to the state that a parameter leads to.
type effects struct {
	Known bool
	// Reads leaves out what the function has itself set by then.
	Reads, Modifies []string
	// Sets is what it has assigned whenever it succeeds.
	Sets []string
	// Returns is what its results point into.
	Returns []alias
}

type alias struct {
	Result int
	Path   string
}

type action uint8

const (
	reads action = iota
	modifies
	sets
	returns
)

// An access is one thing that an instruction does to the state.
type access struct {
	action action
	path   string
	instr  ssa.Instruction
}

// A survey lists the accesses that a function and its closures make through a parameter or a package variable.
type survey struct {
	locator
	fn       *ssa.Function
	accesses []access
	// setAfter holds what is assigned on every path to the end of each block.
	setAfter map[*ssa.BasicBlock][]string
}

func (p *program) effectsOf(f function, i int) effects {
	if e, ok := libraryEffects(f, i); ok {
		return e
	}
	if fact := p.funcFacts[f.obj]; fact != nil {
		return fact.Effects[i]
	}
	if f.body == nil || is[*types.Basic](f.body.Params[i].Type()) {
		return effects{}
	}
	param := f.body.Params[i]
	e, ok := p.effects[param]
	if !ok {
		p.effects[param] = effects{Known: true} // Recursion adds nothing.
		s := p.survey(param)
		e = effects{true, paths(s.all(reads)), paths(s.all(modifies)), s.setOnSuccess(), s.aliases()}
		p.effects[param] = e
	}
	return e
}

func (s *survey) aliases() (list []alias) {
	for _, exit := range exits(s.fn) {
		for i := range exit.Results {
			for _, result := range returned(exit, i) {
				if at := s.locate(result); at != nil && !is[*types.Basic](result.Type()) {
					list = append(list, alias{i, at.path})
				}
			}
		}
	}
	return list
}

func paths(accesses []access) (list []string) {
	for _, a := range accesses {
		list = append(list, a.path)
	}
	slices.Sort(list)
	return slices.Compact(list)
}

func (p *program) survey(root *ssa.Parameter) *survey { return p.surveyIn(root.Parent(), root) }

func (p *program) surveyIn(fn *ssa.Function, root ssa.Value) *survey {
	s := &survey{locator: locator{p, root, map[ssa.Value]*place{}}, fn: fn}
	for _, fn := range withClosures(s.fn) {
		for instr := range instructions(fn) {
			s.inspect(instr)
		}
	}
	s.findSets()
	return s
}

func (s *survey) all(wanted action) []access {
	return slices.DeleteFunc(slices.Clone(s.accesses), func(a access) bool {
		return a.action != wanted || (wanted == reads || wanted == returns) && covers(s.setBefore(a.instr), a.path)
	})
}

func (s *survey) note(what action, v ssa.Value, instr ssa.Instruction) {
	if at := s.locate(v); at != nil {
		s.accesses = append(s.accesses, access{what, at.path, instr})
	}
}

// inspect does not take a load for a read: that depends on what becomes of the
// value. Going through a pointer, map or slice to modify it is no read.
func (s *survey) inspect(instr ssa.Instruction) {
	switch instr := instr.(type) {
	case *ssa.FieldAddr, *ssa.Field, *ssa.Phi, *ssa.Extract, *ssa.ChangeType, *ssa.ChangeInterface, *ssa.MakeInterface, *ssa.MakeClosure:
	case *ssa.UnOp:
		if loaded(instr) == nil {
			s.note(reads, instr.X, instr)
		}
	case *ssa.IndexAddr:
		s.note(reads, instr.Index, instr)
	case *ssa.Lookup:
		s.note(reads, instr.Index, instr)
	case *ssa.Slice:
		if !empties(instr) {
			s.noteOperands(instr)
		}
	case *ssa.Store:
		s.inspectStore(instr, instr.Addr, instr.Val)
	case *ssa.MapUpdate:
		s.note(reads, instr.Key, instr)
		s.inspectStore(instr, instr.Map, instr.Value)
	case *ssa.BinOp:
		if instr.X != s.root && !s.makesIfNil(instr) {
			s.noteOperands(instr)
		}
	case *ssa.Return:
		for _, result := range instr.Results {
			if instr.Parent() == s.fn && !is[*types.Basic](result.Type()) {
				s.note(returns, result, instr)
			} else {
				s.noteContent(result, instr)
			}
		}
	case ssa.CallInstruction:
		s.inspectCall(instr)
	default:
		s.noteOperands(instr)
	}
}

func (s *survey) noteOperands(instr ssa.Instruction) {
	for _, operand := range instr.Operands(nil) {
		if *operand != nil {
			s.note(reads, *operand, instr)
		}
	}
}

// noteContent notes a read of v unless it is an address, which may be for writing.
func (s *survey) noteContent(v ssa.Value, instr ssa.Instruction) {
	if !isAddress(v) {
		s.note(reads, v, instr)
	}
}

func isAddress(v ssa.Value) bool {
	if boxed, ok := v.(*ssa.MakeInterface); ok {
		v = boxed.X
	}
	return is[*types.Pointer](v.Type())
}

// empties reports whether v is like items[:0].
func empties(v ssa.Value) bool {
	slice, ok := v.(*ssa.Slice)
	return ok && slice.High != nil && fixed(slice.High) == 0
}

func (s *survey) inspectStore(instr ssa.Instruction, target, value ssa.Value) {
	s.note(modifies, target, instr)
	to, from := s.locate(target), s.locate(value)
	kept := to != nil && from != nil && to.path == from.path && extends(value)
	if !kept && (variableAt(target) == nil || is[*types.Basic](value.Type())) {
		s.noteContent(value, instr)
	}
	_, assigns := instr.(*ssa.Store)
	if assigns && to != nil && !to.beyond && (!kept || startsEmpty(value)) {
		s.note(sets, target, instr)
	}
}

// extends reports whether v is a slice that was emptied or appended to.
func extends(v ssa.Value) bool {
	switch v := v.(type) {
	case *ssa.Call:
		return builtinName(&v.Call) == "append"
	case *ssa.Phi:
		return is[*types.Slice](v.Type())
	}
	return empties(v)
}

func startsEmpty(v ssa.Value) bool {
	if call, ok := v.(*ssa.Call); ok && builtinName(&call.Call) == "append" {
		return startsEmpty(call.Call.Args[0])
	}
	return empties(v)
}

// makesIfNil reports whether test belongs to: if o.field == nil { o.field = ... }.
func (s *survey) makesIfNil(test *ssa.BinOp) bool {
	at, block := s.locate(test.X), test.Block()
	if null, ok := test.Y.(*ssa.Const); !ok || !null.IsNil() || at == nil || test.Op != token.EQL || conditionOf(block) != test {
		return false
	}
	then, after := block.Succs[0], block.Succs[1]
	made := false
	for _, instr := range then.Instrs {
		switch instr.(type) {
		case *ssa.Store, *ssa.MapUpdate:
			if to := s.locate(*instr.Operands(nil)[0]); to != nil {
				if made = to.path == at.path; !made {
					return false
				}
			}
		}
	}
	return made && slices.Equal(then.Succs, []*ssa.BasicBlock{after})
}

func (s *survey) inspectCall(instr ssa.CallInstruction) {
	call := instr.Common()
	if builtinName(call) != "" {
		s.inspectBuiltin(instr, call.Args)
		return
	}
	s.note(reads, call.Value, instr)
	f, args := s.callee(call), call.Args
	if f.bound > 0 {
		args = slices.Concat(resolve(call.Value).(*ssa.MakeClosure).Bindings, args)
	}
	for i, arg := range args {
		at := s.locate(arg)
		if at == nil {
			continue
		}
		e := s.effectsOf(f, i)
		if !e.Known {
			e = guessEffects(instr, arg, e)
		}
		if at.beyond {
			e.Sets = nil
		}
		for what, list := range [][]string{reads: e.Reads, modifies: e.Modifies, sets: e.Sets} {
			for _, path := range list {
				s.accesses = append(s.accesses, access{action(what), at.below(path).path, instr})
			}
		}
	}
}

// guessEffects gives a function without a summary the benefit of the doubt: an
// address is for setting, unless a plain value comes back and is used.
func guessEffects(instr ssa.CallInstruction, arg ssa.Value, e effects) effects {
	result := instr.Value()
	if !isAddress(arg) || result != nil && is[*types.Basic](result.Type()) && len(referrers(result)) > 0 {
		e.Reads = whole()
	} else {
		e.Sets = whole()
	}
	return e
}

func whole() []string { return []string{""} }

func (s *survey) inspectBuiltin(instr ssa.CallInstruction, args []ssa.Value) {
	switch builtinName(instr.Common()) {
	case "clear":
		if is[*types.Map](args[0].Type()) && loaded(args[0]) != nil {
			if at := s.locate(loaded(args[0])); at != nil && !at.beyond {
				s.note(sets, args[0], instr)
			}
		}
		fallthrough
	case "delete", "copy":
		s.note(modifies, args[0], instr)
		args = args[1:]
	case "append":
		if shortened, ok := args[0].(*ssa.Slice); ok && shortened.High != nil {
			s.note(modifies, shortened, instr)
		}
		args = args[1:]
	}
	for _, arg := range args {
		s.note(reads, arg, instr)
	}
}
