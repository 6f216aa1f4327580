package vet

import (
	"go/types"
	"slices"

	"golang.org/x/tools/go/ssa"
)

// findSets fills setAfter. It starts from everything, and shrinks to what every path assigns.
func (s *survey) findSets() {
	s.setAfter = map[*ssa.BasicBlock][]string{}
	if len(s.all(sets)) == 0 {
		return
	}
	for _, block := range s.fn.Blocks {
		s.setAfter[block] = whole()
	}
	for changed := true; changed; {
		changed = false
		for _, block := range s.fn.Blocks {
			set := s.setBefore(block.Instrs[len(block.Instrs)-1])
			changed = changed || !slices.Equal(set, s.setAfter[block])
			s.setAfter[block] = set
		}
	}
}

// setBefore takes what a closure assigns as assigned from the start, not knowing when it runs.
func (s *survey) setBefore(instr ssa.Instruction) (set []string) {
	for instr.Parent() != s.fn {
		made := referrers(instr.Parent())
		if len(made) == 0 {
			return nil
		}
		instr = made[0]
	}
	block := instr.Block()
	for i, before := range block.Preds {
		if i == 0 {
			set = slices.Clone(s.setAfter[before])
		} else {
			set = common(set, s.setAfter[before])
		}
	}
	earlier := block.Instrs[:slices.Index(block.Instrs, instr)]
	for _, a := range s.accesses {
		if a.action == sets && (a.instr.Parent() != s.fn || slices.Contains(earlier, a.instr)) {
			set = append(set, a.path)
		}
	}
	slices.Sort(set)
	return slices.Compact(set)
}

func common(a, b []string) []string {
	both := slices.DeleteFunc(slices.Concat(a, b), func(path string) bool { return !covers(a, path) || !covers(b, path) })
	slices.Sort(both)
	return slices.Compact(both)
}

// setOnSuccess leaves out the returns of an error, since a failed overwrite aborts.
// If no return surely succeeds, it takes what any of them has assigned.
func (s *survey) setOnSuccess() []string {
	var onAny []string
	onSuccess, succeeds := whole(), false
	for _, exit := range exits(s.fn) {
		set := s.setBefore(exit)
		onAny = append(onAny, set...)
		if succeedsAt(exit) {
			onSuccess, succeeds = common(onSuccess, set), true
		}
	}
	if succeeds {
		return onSuccess
	}
	return common(onAny, whole())
}

func exits(fn *ssa.Function) (list []*ssa.Return) {
	for instr := range instructions(fn) {
		if exit, ok := instr.(*ssa.Return); ok && exit.Block() != fn.Recover {
			list = append(list, exit)
		}
	}
	return list
}

func succeedsAt(exit *ssa.Return) bool {
	last := len(exit.Results) - 1
	if last < 0 || !types.Identical(exit.Results[last].Type(), types.Universe.Lookup("error").Type()) {
		return true
	}
	return slices.ContainsFunc(returned(exit, last), isNil)
}

func isNil(v ssa.Value) bool {
	null, ok := v.(*ssa.Const)
	return ok && null.IsNil()
}

// returned lists what a result may be. Where there is a defer, it passes through a variable.
func returned(exit *ssa.Return, i int) []ssa.Value {
	v := exit.Results[i]
	address := loaded(v)
	for _, instr := range exit.Block().Instrs {
		if store, ok := instr.(*ssa.Store); ok && store.Addr == address {
			v = store.Val
		}
	}
	if phi, ok := v.(*ssa.Phi); ok {
		return phi.Edges
	}
	return []ssa.Value{v}
}

// unset lists the fields at and below path, of type t, that set leaves out.
func (s *survey) unset(t types.Type, path string, set []string) (missing []string) {
	// An array is filled an element at a time.
	if covers(set, path) || is[*types.Array](t) && slices.Contains(paths(s.all(modifies)), path) {
		return nil
	}
	fields, ok := t.Underlying().(*types.Struct)
	if !ok {
		return []string{path}
	}
	for i := range fields.NumFields() {
		if name := stateField(fields, i); name != "" {
			missing = append(missing, s.unset(fields.Field(i).Type(), path+name, set)...)
		}
	}
	touched := slices.ContainsFunc(set, func(inner string) bool { return covers([]string{path}, inner) })
	if len(missing) > 0 && path != "" && !touched {
		return []string{path}
	}
	return missing
}
