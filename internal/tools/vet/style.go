package vet

import (
	"slices"

	"golang.org/x/tools/go/ssa"
)

// txCalls returns the calls of a transaction's method with that name, in the function that has in and those around it.
func (p *program) txCalls(in *ssa.Call, names ...string) (calls []*ssa.Call) {
	outermost := in.Parent()
	for outermost.Parent() != nil {
		outermost = outermost.Parent()
	}
	for _, fn := range withClosures(outermost) {
		for instr := range instructions(fn) {
			call, ok := instr.(*ssa.Call)
			if ok && slices.ContainsFunc(names, func(name string) bool { return p.callee(&call.Call).name() == clientPath+".Tx."+name }) &&
				p.callee(&call.Call).bound == 0 && resolve(call.Call.Args[0]) == resolve(in.Call.Args[1]) {
				calls = append(calls, call)
			}
		}
	}
	return calls
}

// comesTooLate reports whether in declares an object in the body of its own transaction, or after its Begin.
func (p *program) comesTooLate(in *ssa.Call) bool {
	return slices.ContainsFunc(p.txCalls(in, "Run"), func(run *ssa.Call) bool {
		body, ok := resolve(run.Call.Args[2]).(*ssa.MakeClosure)
		return ok && encloses(body.Fn.(*ssa.Function), in.Parent())
	}) || slices.ContainsFunc(p.txCalls(in, "Begin"), func(begin *ssa.Call) bool {
		if block := begin.Block(); block == in.Block() {
			return slices.Index(block.Instrs, ssa.Instruction(begin)) < slices.Index(block.Instrs, ssa.Instruction(in))
		}
		return begin.Parent() == in.Parent() && begin.Block().Dominates(in.Block())
	})
}

// readsSnapshot reports whether in's transaction stands for a snapshot.
func (p *program) readsSnapshot(in *ssa.Call) bool {
	view, ok := resolve(in.Call.Args[1]).(*ssa.Call)
	return ok && p.callee(&view.Call).name() == clientPath+".Snapshot.Tx"
}

// goesInOneGo reports whether in's calls seem to be sent with the commit, so that its home sees them all.
// Where the transaction is made and ended elsewhere, that is so if the handle only ever gives its Async.
func (p *program) goesInOneGo(in *ssa.Call) bool {
	if len(p.txCalls(in, "Run", "Begin")) > 0 {
		return false
	}
	if len(p.txCalls(in, "Commit")) > 0 {
		return !p.blocks(in)
	}
	return !isA[*ssa.Call](resolve(in.Call.Args[1])) && !slices.ContainsFunc(referrers(in), func(use ssa.Instruction) bool {
		call, ok := use.(*ssa.Call)
		return !ok || p.derivedFrom(call) != in
	})
}

// blocks reports whether a handle is seen to make a call that waits, which needs a transaction that has begun.
func (p *program) blocks(in *ssa.Call) bool {
	return slices.ContainsFunc(referrers(in), func(use ssa.Instruction) bool {
		call, ok := use.(*ssa.Call)
		return ok && p.derivedFrom(call) != in && p.callee(&call.Call).receiver() == typeName(in.Type())
	})
}
