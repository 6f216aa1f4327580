package vet

import (
	"go/types"

	"golang.org/x/tools/go/ssa"
)

// A usage is what one run of a function does with a parameter. For a handle, that
// is its calls; for a function, its invocations; for a transaction or a context,
// the nested calls that it leads to.
type usage struct {
	// Known is false if anything may happen.
	Known bool
	Cost  cost
	// Tx, if not 0, numbers a parameter from 1. Cost counts a body that it runs just
	// once, which is right only if it is the transaction whose calls are counted.
	Tx int
}

func (p *program) usageOf(f function, i int) usage {
	if u, ok := libraryUsage(f, i); ok {
		return u
	}
	if s, ok := p.stubs[f.obj]; ok {
		if i > 0 {
			return usage{Known: true}
		}
		return usage{Known: true, Cost: once(itself, s.kind).plus(p.nested(s))}
	}
	if f.obj != nil && f.obj.Name() == "Release" && p.handles[f.receiver()] != nil {
		return usage{Known: true}
	}
	if fact := p.funcFacts[f.obj]; fact != nil {
		return fact.Usages[i]
	}
	if f.body == nil {
		return usage{}
	}
	param := f.body.Params[i]
	u, ok := p.usages[param]
	if !ok && p.worthFollowing(param.Type()) {
		p.usages[param] = usage{} // which is what recursion finds
		t := p.follow(param)
		u = usage{Known: true, Cost: t.total()}
		for j, other := range f.body.Params {
			if t.tx == other {
				u.Tx = j + 1
			}
		}
		p.usages[param] = u
	}
	return u
}

func (p *program) worthFollowing(t types.Type) bool {
	return p.objectOf(t) != "" || is[*types.Signature](t) || isNamed(t, "context", "Context") || isTx(t)
}

func isTx(t types.Type) bool { return is[*types.Pointer](t) && isNamed(pointee(t), clientPath, "Tx") }

func libraryUsage(f function, i int) (usage, bool) {
	switch f.name() {
	case clientPath + ".Tx.Run":
		if i == 2 {
			return usage{Known: true, Cost: once(itself, invocation), Tx: 1}, true
		}
		return usage{Known: i == 0}, true
	case clientPath + ".Tx.Begin", clientPath + ".Tx.Commit", clientPath + ".Tx.Abort", clientPath + ".Pending.Wait":
		return usage{Known: true}, true
	case "sync.WaitGroup.Go", "golang.org/x/sync/errgroup.Group.Go", "golang.org/x/sync/errgroup.Group.TryGo":
		return usage{Known: true, Cost: once(itself, invocation)}, true
	case "sync.Once.Do":
		return usage{Known: true, Cost: once(itself, invocation).unsure()}, true
	}
	// The rest of the client, such as Declare and Within, deals in untyped handles.
	return usage{}, f.obj != nil && f.obj.Pkg() != nil && f.obj.Pkg().Path() == clientPath
}

// callsThrough returns the cost of the handles that some calls of In return, all in one function.
func (p *program) callsThrough(ins ...*ssa.Call) cost {
	if c, ok := p.declared[ins[0]]; ok && len(ins) == 1 {
		return c
	}
	seeds := make([]ssa.Value, len(ins))
	for i, in := range ins {
		seeds[i] = in
	}
	t := p.follow(seeds...)
	if slice := p.keptIn(ins[0]); slice != nil && len(ins) == 1 && slice.Parent() == ins[0].Parent() {
		t = p.followKept(ins[0], slice)
	}
	// A handle that outlives a round of a loop could meet the next round's transaction.
	tx := resolve(ins[0].Call.Args[1])
	if made := blockOf(tx, t.home); made == nil || made.Dominates(t.anchor) {
		t.tx = tx
	}
	c := t.total()
	if len(ins) == 1 {
		p.declared[ins[0]] = c
	}
	return c
}

// callsBeside returns what the rest of a transaction declares, and the nested
// calls that may reach the object that in declares.
func (p *program) callsBeside(in *ssa.Call) cost {
	tx, ok := resolve(in.Call.Args[1]).(*ssa.Call)
	if !ok || p.callee(&tx.Call).name() != clientPath+".Client.NewTx" {
		return anyCalls(anyObject)
	}
	t := p.follow(tx)
	t.tx = tx
	// An object in the middle of a call cannot be entered, so its own methods never reach it.
	if in.Parent() == tx.Parent() && !repeatsWithout(in.Block(), tx.Block()) {
		t.except = in
	}
	return t.total()
}
