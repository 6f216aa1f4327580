package vet

import (
	"go/token"
	"iter"
	"slices"

	"golang.org/x/tools/go/ssa"
)

func withClosures(fn *ssa.Function) []*ssa.Function {
	all := []*ssa.Function{fn}
	for _, closure := range fn.AnonFuncs {
		all = append(all, withClosures(closure)...)
	}
	return all
}

func encloses(outer, fn *ssa.Function) bool {
	for fn != nil && fn != outer {
		fn = fn.Parent()
	}
	return fn != nil
}

func instructions(fn *ssa.Function) iter.Seq[ssa.Instruction] {
	return func(yield func(ssa.Instruction) bool) {
		for _, block := range fn.Blocks {
			for _, instr := range block.Instrs {
				if !yield(instr) {
					return
				}
			}
		}
	}
}

func referrers(v ssa.Value) []ssa.Instruction {
	if list := v.Referrers(); list != nil {
		return *list
	}
	return nil
}

// blockOf returns the block of fn that computes v, or nil if v is there from the start.
func blockOf(v ssa.Value, fn *ssa.Function) *ssa.BasicBlock {
	if instr, ok := v.(ssa.Instruction); ok && instr.Parent() == fn {
		return instr.Block()
	}
	return nil
}

// loaded returns the address that v is loaded from, or nil.
func loaded(v ssa.Value) ssa.Value {
	if load, ok := v.(*ssa.UnOp); ok && load.Op == token.MUL {
		return load.X
	}
	return nil
}

func builtinName(call *ssa.CallCommon) string {
	if builtin, ok := call.Value.(*ssa.Builtin); ok {
		return builtin.Name()
	}
	return ""
}

// variableAt returns the local variable that address is, in its own function or in a closure.
func variableAt(address ssa.Value) *ssa.Alloc {
	switch v := address.(type) {
	case *ssa.Alloc:
		return v
	case *ssa.FreeVar:
		if made := referrers(v.Parent()); len(made) == 1 {
			if closure, ok := made[0].(*ssa.MakeClosure); ok {
				return variableAt(closure.Bindings[slices.Index(v.Parent().FreeVars, v)])
			}
		}
	}
	return nil
}

// capturedAs returns the names that a closure has for a variable.
func capturedAs(closure *ssa.MakeClosure, address ssa.Value) (names []ssa.Value) {
	for i, binding := range closure.Bindings {
		if binding == address {
			names = append(names, closure.Fn.(*ssa.Function).FreeVars[i])
		}
	}
	return names
}

// storesTo finds the assignments to a variable. They are all there unless its address leaks.
func storesTo(address ssa.Value) (stores []*ssa.Store, leaks bool) {
	for _, instr := range referrers(address) {
		switch instr := instr.(type) {
		case *ssa.UnOp:
		case *ssa.Store:
			if instr.Addr == address {
				stores = append(stores, instr)
			}
			leaks = leaks || instr.Val == address
		case *ssa.MakeClosure:
			leaks = leaks || isMethodValue(instr)
			for _, name := range capturedAs(instr, address) {
				inner, innerLeaks := storesTo(name)
				stores, leaks = append(stores, inner...), leaks || innerLeaks
			}
		default:
			leaks = true
		}
	}
	return stores, leaks
}

func isMethodValue(closure *ssa.MakeClosure) bool { return closure.Fn.(*ssa.Function).Parent() == nil }

// resolve looks through conversions, and through variables that are set once, before any use.
func resolve(v ssa.Value) ssa.Value {
	if conversion, ok := v.(*ssa.ChangeType); ok {
		return resolve(conversion.X)
	}
	variable := variableAt(loaded(v))
	if variable == nil {
		return v
	}
	stores, leaks := storesTo(variable)
	if leaks || len(stores) != 1 || stores[0].Block() != variable.Block() {
		return v
	}
	for _, instr := range variable.Block().Instrs {
		if instr == stores[0] {
			break
		}
		if slices.Contains(referrers(variable), instr) {
			return v
		}
	}
	return resolve(stores[0].Val)
}

// repeatsWithout reports whether block can run twice with no run of other between.
func repeatsWithout(block, other *ssa.BasicBlock) bool {
	seen := map[*ssa.BasicBlock]bool{other: true}
	var reaches func(*ssa.BasicBlock) bool
	reaches = func(b *ssa.BasicBlock) bool {
		if seen[b] {
			return false
		}
		seen[b] = true
		return b == block || slices.ContainsFunc(b.Succs, reaches)
	}
	return slices.ContainsFunc(block.Succs, reaches)
}
