package vet

import (
	"go/types"
	"slices"
	"strings"

	"golang.org/x/tools/go/ssa"
)

// A tracker counts what is done with a handle, transaction, context or function.
//
// It first finds the carriers, regardless of order: the values that may be the
// seed, the variables that may hold one, and the closures that capture those.
// Every other use of a carrier has a cost, which is unbounded unless the use is
// understood. The total is the dearest path.
type tracker struct {
	*program
	seeds []ssa.Value
	home  *ssa.Function
	// anchor dominates every carrier in home, so all of them are made afresh each
	// time that it runs. A path therefore starts there, and ends if it comes back.
	anchor *ssa.BasicBlock
	// tx is the transaction whose Run starts the counts afresh for each attempt.
	tx ssa.Value
	// except is a call of In to leave out.
	except *ssa.Call
	// handle, if set, is the call of In whose results the seed holds. mixed says that it
	// may hold others, and scattered that two uses of elements may not be of the same one.
	handle           *ssa.Call
	mixed, scattered bool

	carriers map[ssa.Value]bool
	uses     map[*ssa.Function][]use
	perCall  map[ssa.Value]cost
}

type use struct {
	instr   ssa.Instruction
	carrier ssa.Value
}

func (p *program) follow(seeds ...ssa.Value) *tracker { return p.followKept(nil, seeds...) }

func (p *program) followKept(handle *ssa.Call, seeds ...ssa.Value) *tracker {
	t := &tracker{
		program: p, handle: handle, seeds: seeds, home: seeds[0].Parent(),
		carriers: map[ssa.Value]bool{}, uses: map[*ssa.Function][]use{}, perCall: map[ssa.Value]cost{},
	}
	for _, seed := range seeds {
		t.spread(seed)
	}
	return t
}

func (t *tracker) spread(v ssa.Value) {
	if t.carriers[v] {
		return
	}
	t.carriers[v] = true
	if v.Parent() == t.home {
		t.raiseAnchor(v)
	}
	for _, instr := range referrers(v) {
		next, passes := t.passesOn(instr, v)
		if u := (use{instr, v}); !passes && !slices.Contains(t.uses[instr.Parent()], u) {
			t.uses[instr.Parent()] = append(t.uses[instr.Parent()], u)
		}
		for _, carrier := range next {
			t.spread(carrier)
		}
	}
}

func (t *tracker) raiseAnchor(v ssa.Value) {
	block := blockOf(v, t.home)
	if _, merges := v.(*ssa.Phi); merges {
		block = block.Idom()
	}
	if t.anchor == nil {
		t.anchor = block
	}
	for t.anchor != nil && block != nil && !t.anchor.Dominates(block) {
		t.anchor = t.anchor.Idom()
	}
	if t.anchor == nil || block == nil {
		t.anchor = t.home.Blocks[0]
	}
}

// passesOn reports whether instr does no more than move v, and returns where to.
func (t *tracker) passesOn(instr ssa.Instruction, v ssa.Value) (next []ssa.Value, passes bool) {
	if t.holdsHandles(v) {
		if next, passes = passesSliceOn(instr, v); passes || !is[*types.Slice](v.Type()) {
			return next, passes
		}
	}
	isVariable := variableAt(v) != nil
	switch instr := instr.(type) {
	case *ssa.BinOp:
		return nil, true
	case *ssa.Phi, *ssa.ChangeType:
		if !isVariable {
			return []ssa.Value{instr.(ssa.Value)}, true
		}
	case *ssa.UnOp:
		if isVariable {
			return []ssa.Value{instr}, true
		}
	case *ssa.Store:
		if instr.Val != v {
			return nil, isVariable
		}
		if variable := variableAt(instr.Addr); variable != nil && !isVariable && encloses(t.home, variable.Parent()) {
			return []ssa.Value{variable}, true
		}
	case *ssa.MakeClosure:
		if !isMethodValue(instr) {
			return append(capturedAs(instr, v), instr), true
		}
		if !isVariable {
			return []ssa.Value{instr}, true
		}
	case *ssa.Extract:
		// Only a derived context comes in a tuple, before its cancel function.
		if instr.Index == 0 {
			next = []ssa.Value{instr}
		}
		return next, true
	case *ssa.Call:
		if t.derivedFrom(instr) == v && !slices.Contains(instr.Call.Args[1:], v) && instr.Call.Value != v {
			return []ssa.Value{instr}, true
		}
	}
	return nil, false
}

// derivedFrom returns h for h.Async(), ctx for context.WithCancel(ctx) and the like, or else nil.
func (p *program) derivedFrom(call *ssa.Call) ssa.Value {
	f := p.callee(&call.Call)
	if strings.HasPrefix(f.name(), "context.With") ||
		f.receiver() != nil && f.bound == 0 && f.obj.Name() == "Async" && p.objectOf(f.receiver().Type()) != "" {
		return call.Call.Args[0]
	}
	return nil
}

// certain reports whether a carrier is the same thing on every path.
func (t *tracker) certain(v ssa.Value) bool {
	v = resolve(v)
	if slices.Contains(t.seeds, v) {
		return true
	}
	switch v := v.(type) {
	case *ssa.MakeClosure:
		return true
	case *ssa.Extract:
		return t.certain(v.Tuple)
	case *ssa.Call:
		from := t.derivedFrom(v)
		return from != nil && t.certain(from)
	}
	return false
}

func (t *tracker) total() cost {
	c := t.dearestPath(t.home, t.anchor)
	if t.handle != nil {
		return t.shown(c)
	}
	for _, seed := range t.seeds {
		// Otherwise one path may hold the calls of several handles, or of none.
		if block := blockOf(seed, t.home); block != nil && block != t.anchor {
			return c.unsure()
		}
	}
	return c
}

func (t *tracker) dearestPath(fn *ssa.Function, start *ssa.BasicBlock) cost {
	byInstr := map[ssa.Instruction]cost{}
	byBlock := map[*ssa.BasicBlock]cost{}
	for _, u := range t.uses[fn] {
		if element, ok := u.instr.(*ssa.IndexAddr); ok && t.holdsHandles(u.carrier) {
			c, at := t.costOfElement(element)
			if !start.Dominates(at) {
				at = element.Block()
			}
			byBlock[at] = byBlock[at].plus(c)
			continue
		}
		byInstr[u.instr] = byInstr[u.instr].beside(t.costOf(u))
	}
	for instr, c := range byInstr {
		byBlock[instr.Block()] = byBlock[instr.Block()].plus(c)
	}
	// No edge leads to the block that returns after a recovered panic.
	return t.dearest(start, byBlock).plus(byBlock[fn.Recover])
}

// costOf charges a go or defer statement where it stands, since each makes one call.
func (t *tracker) costOf(u use) (c cost) {
	instr, isCall := u.instr.(ssa.CallInstruction)
	if !isCall || variableAt(u.carrier) != nil {
		return t.escape(u.carrier)
	}
	call := instr.Common()
	switch {
	case call.Value != u.carrier:
	case !call.IsInvoke():
		c = t.invoke(u.carrier)
	case !isNamed(u.carrier.Type(), "context", "Context"): // whose own methods are harmless
		c = t.escape(u.carrier)
	}
	for i, arg := range call.Args {
		if arg == u.carrier {
			c = c.beside(t.pass(instr, i))
		}
	}
	if !t.certain(u.carrier) {
		return c.unsure()
	}
	return c
}

// pass returns the cost of giving a call its argument i.
func (t *tracker) pass(instr ssa.CallInstruction, i int) cost {
	if call := instr.Value(); call != nil && i == 1 {
		switch object := t.objectOf(call.Type()); {
		case call == t.except:
			return nil
		case t.makesHandle(call, "In"):
			_, nested := t.callsThrough(call).split()
			return nested.plus(once(object, declaration))
		case t.makesHandle(call, "Within"):
			return t.follow(call).total().on(object)
		}
	}
	call := instr.Common()
	f, arg := t.callee(call), call.Args[i]
	u := t.usageOf(f, f.bound+i)
	c := t.apply(u, arg)
	if tx := u.Tx - 1 - f.bound; u.Tx > 0 && (tx < 0 || !t.isOwnTx(call.Args[tx])) {
		return c.repeated()
	}
	return c
}

func (t *tracker) apply(u usage, v ssa.Value) cost {
	switch {
	case !u.Known:
		return t.escape(v)
	case is[*types.Signature](v.Type()):
		return t.invoke(v).times(u.Cost.of(itself, invocation))
	}
	return u.Cost
}

// isOwnTx lets a summary assume that one parameter is the transaction, for its callers to check.
func (t *tracker) isOwnTx(v ssa.Value) bool {
	v = resolve(v)
	_, summarizing := t.seeds[0].(*ssa.Parameter)
	if _, isParam := v.(*ssa.Parameter); summarizing && isParam && t.tx == nil && v.Parent() == t.home {
		t.tx = v
	}
	return v == t.tx
}

// invoke returns the cost of one call of a function that is a carrier, or is held by one.
func (t *tracker) invoke(v ssa.Value) cost {
	if !t.carriers[v] {
		return nil
	}
	c, ok := t.perCall[v]
	if ok {
		return c
	}
	t.perCall[v] = t.anything() // which is what recursion finds
	switch v := v.(type) {
	case *ssa.Parameter:
		c = once(itself, invocation)
	case *ssa.MakeClosure:
		c = t.invokeClosure(v)
	case *ssa.ChangeType:
		c = t.invoke(v.X)
	case *ssa.UnOp:
		c = t.invoke(v.X)
	case *ssa.Phi:
		for _, edge := range v.Edges {
			c = c.or(t.invoke(edge))
		}
	case *ssa.Alloc, *ssa.FreeVar:
		stores, _ := storesTo(variableAt(v))
		for _, store := range stores {
			c = c.or(t.invoke(store.Val))
		}
	default:
		c = t.anything()
	}
	t.perCall[v] = c
	return c
}

func (t *tracker) invokeClosure(closure *ssa.MakeClosure) cost {
	if !isMethodValue(closure) {
		fn := closure.Fn.(*ssa.Function)
		return t.dearestPath(fn, fn.Blocks[0])
	}
	u, receiver := t.usageOf(t.functionOf(closure), 0), closure.Bindings[0]
	c := t.apply(u, receiver)
	if u.Tx > 0 {
		c = c.repeated()
	}
	if !t.certain(receiver) {
		c = c.unsure()
	}
	return c
}

// escape returns the cost of letting go of a carrier. A function can only be called.
func (t *tracker) escape(v ssa.Value) cost {
	if !is[*types.Signature](pointee(v.Type())) {
		return t.anything()
	}
	c := t.invoke(v).repeated()
	if closure, ok := v.(*ssa.MakeClosure); ok && closure.Fn.(*ssa.Function).Synthetic == "range-over-func yield" {
		return c
	}
	return c.unsure()
}

// anything is the most that can be done with the seed.
func (t *tracker) anything() cost {
	typ := t.seeds[0].Type()
	if t.handle != nil {
		typ = t.handle.Type()
	}
	switch {
	case t.objectOf(typ) != "":
		return anyCalls(itself).plus(t.reach(typ))
	case is[*types.Signature](typ):
		return once(itself, invocation).repeated().unsure()
	}
	return anyCalls(anyObject)
}
