package vet

import (
	"fmt"
	"go/ast"
	"go/constant"
	"go/token"
	"go/types"
	"slices"
	"strings"

	"golang.org/x/tools/go/ssa"
	"golang.org/x/tools/go/types/typeutil"
)

var (
	kindNames  = [callKinds]string{"read", "write", "update"}
	boundNames = [callKinds]string{"Reads", "Writes", "Updates"}
)

// limits holds a bound for each kind of call.
type limits [callKinds]int64

// A declared is one call of In.
type declared struct {
	call   *ssa.Call
	syntax *ast.CallExpr
	// name is how messages refer to it.
	name string

	// given counts a bound that is not constant as unbounded, and marks it as computed.
	given    limits
	computed [callKinds]bool
	// kinds has the kind of each bound among the arguments.
	kinds []kind

	// needs includes the nested calls that may reach the object.
	needs [callKinds]count
}

func (d *declared) bare() bool { return len(d.kinds) == 0 && !d.computed[read] }

func (c *checker) checkBounds() {
	all := c.declarations()
	for _, d := range all {
		c.readBounds(d)
		own, beside := c.callsThrough(d.call), c.callsBeside(d.call)
		object := c.objectOf(d.call.Type())
		for k := range callKinds {
			nested := beside.of(object, k).plus(beside.of(anyObject, k))
			// A nested call is sure to be for this object only if no other could take it.
			if beside.of(object, declaration).Most > 0 || beside.of(anyObject, k).Most > 0 {
				nested.Shown = 0
			}
			d.needs[k] = own.of(itself, k).beside(nested)
		}
	}
	for _, d := range all {
		c.judge(d, slices.DeleteFunc(slices.Clone(all), func(other *declared) bool { return !c.sameObject(d.call, other.call) }))
	}
}

func (c *checker) declarations() (all []*declared) {
	ins := map[token.Pos]*ssa.Call{}
	for _, fn := range c.funcs {
		for instr := range instructions(fn) {
			if call, ok := instr.(*ssa.Call); ok && c.makesHandle(call, "In") {
				ins[call.Pos()] = call
			}
		}
	}
	for _, file := range c.pass.Files {
		ast.PreorderStack(file, nil, func(node ast.Node, stack []ast.Node) bool {
			if syntax, ok := node.(*ast.CallExpr); ok && ins[syntax.Lparen] != nil {
				all = append(all, &declared{call: ins[syntax.Lparen], syntax: syntax, name: nameOf(syntax, stack[len(stack)-1])})
			}
			return true
		})
	}
	return all
}

func nameOf(in *ast.CallExpr, parent ast.Node) string {
	if assign, ok := parent.(*ast.AssignStmt); ok {
		if i := slices.Index(assign.Rhs, ast.Expr(in)); i >= 0 && types.ExprString(assign.Lhs[i]) != "_" {
			return types.ExprString(assign.Lhs[i])
		}
	}
	return strings.TrimSuffix(types.ExprString(in.Fun), ".In")
}

func (c *checker) readBounds(d *declared) {
	info, args := c.pass.TypesInfo, d.syntax.Args
	understood := isTx(info.TypeOf(args[0])) && !d.syntax.Ellipsis.IsValid()
	for _, arg := range args[1:] {
		k, most := boundIn(info, arg)
		if k == callKinds {
			understood = false
			break
		}
		d.kinds = append(d.kinds, k)
		n := int64(unbounded)
		if value := info.Types[most].Value; value == nil {
			d.computed[k] = true
		} else if given, _ := constant.Int64Val(constant.ToInt(value)); given >= 0 {
			n = min(given, unbounded)
		}
		d.given[k] = min(d.given[k]+n, unbounded)
	}
	if !understood {
		d.computed = [callKinds]bool{true, true, true}
	}
	if !understood || d.bare() {
		d.given = limits{unbounded, unbounded, unbounded}
	}
}

// boundIn takes apart an expression such as client.Reads(2). It returns callKinds for any other.
func boundIn(info *types.Info, arg ast.Expr) (kind, ast.Expr) {
	if call, ok := ast.Unparen(arg).(*ast.CallExpr); ok {
		for k, name := range boundNames {
			if (function{obj: typeutil.StaticCallee(info, call)}).name() == clientPath+"."+name {
				return kind(k), call.Args[0]
			}
		}
	}
	return callKinds, nil
}

// sameObject reports whether two calls of In seem to declare one object in one
// transaction. A wrong yes only holds a finding back.
func (p *program) sameObject(a, b *ssa.Call) bool {
	return a == b || types.Identical(a.Type(), b.Type()) &&
		p.sameValue(a.Call.Args[1], b.Call.Args[1]) && p.sameValue(a.Call.Args[0], b.Call.Args[0])
}

func (p *program) sameValue(a, b ssa.Value) bool {
	a, b = resolve(a), resolve(b)
	switch a := a.(type) {
	case *ssa.Const:
		b, ok := b.(*ssa.Const)
		return ok && a.Value != nil && b.Value != nil && a.Value.ExactString() == b.Value.ExactString()
	case *ssa.UnOp:
		return loaded(a) != nil && loaded(b) != nil && p.sameValue(a.X, loaded(b))
	case *ssa.FieldAddr:
		b, ok := b.(*ssa.FieldAddr)
		return ok && a.Field == b.Field && p.sameValue(a.X, b.X)
	case *ssa.Call:
		f := p.callee(&a.Call)
		if b, ok := b.(*ssa.Call); ok && f == p.callee(&b.Call) && (strings.HasSuffix(f.name(), "At") || strings.HasSuffix(f.name(), "On")) {
			return slices.EqualFunc(a.Call.Args, b.Call.Args, p.sameValue)
		}
	}
	return a == b
}

// judge reports on d. Its twins, d among them, declare the same object, so their bounds add.
func (c *checker) judge(d *declared, twins []*declared) {
	var exceeded, loose []string
	tight, lends, delays := d.given, lendsBounds(d, twins), false
	for k := range callKinds {
		switch needs := d.needs[k]; {
		case d.computed[k]:
		case needs.Shown > d.given[k] && c.exceedTogether(twins, k):
			tight[k] = needs.Most
			exceeded = append(exceeded, fmt.Sprintf("allows %s but can get %s", calls(d.given[k], k), describeNeed(needs)))
		case needs.Most < d.given[k] && !lends:
			tight[k], delays = needs.Most, delays || k != read
			loose = append(loose, fmt.Sprintf("allows %s but gets %s", calls(d.given[k], k), atMost(needs.Most)))
		}
	}
	pos := d.syntax.Lparen
	switch {
	case c.readsSnapshot(d.call):
		if d.needs[write].Shown+d.needs[update].Shown > 0 {
			c.report("snapshot", pos, d.name+" is in a snapshot, which can only be read")
		}
	case c.comesTooLate(d.call):
		c.report("late", pos, d.name+" is declared after its transaction has begun: declare it before, or use Plan")
	case d.needs == [callKinds]count{} && !lends:
		c.report("unused", pos, d.name+" is declared but never called: remove it from the transaction")
	case len(exceeded) > 0:
		c.report("exceeded", pos, fmt.Sprintf("bound can be exceeded: %s %s", d.name, strings.Join(exceeded, ", and ")), c.fix(d, tight))
	case c.goesInOneGo(d.call):
	case d.bare():
		// With no end to its writes or updates, no bounds would release the object sooner.
		if tight[write] < unbounded && tight[update] < unbounded {
			c.report("missing", pos, fmt.Sprintf("missing bounds delay release: %s needs only %s", d.name, tight.source("")), c.fix(d, tight))
		}
	case len(loose) > 0:
		lead := "loose bound"
		if delays {
			lead += " delays release"
		}
		c.report("loose", pos, fmt.Sprintf("%s: %s %s", lead, d.name, strings.Join(loose, ", and ")), c.fix(d, tight))
	}
}

// lendsBounds reports whether calls through a twin may depend on d's bounds.
func lendsBounds(d *declared, twins []*declared) bool {
	for _, twin := range twins {
		for k := range callKinds {
			if twin != d && d.given[k] > 0 && (twin.needs[k].Most > twin.given[k] || twin.computed[k]) {
				return true
			}
		}
	}
	return false
}

func (p *program) exceedTogether(twins []*declared, k kind) bool {
	if len(twins) == 1 {
		return true
	}
	var ins []*ssa.Call
	var given int64
	for _, twin := range twins {
		if twin.call.Block() != twins[0].call.Block() {
			return false
		}
		ins, given = append(ins, twin.call), given+twin.given[k]
	}
	return p.callsThrough(ins...).of(itself, k).Shown > given
}

func calls(n int64, k kind) string {
	switch n {
	case 0:
		return "no " + kindNames[k] + "s"
	case 1:
		return "1 " + kindNames[k]
	case unbounded:
		return "unbounded " + kindNames[k] + "s"
	}
	return fmt.Sprintf("%d %ss", n, kindNames[k])
}

func atMost(n int64) string {
	if n == 0 {
		return "none"
	}
	return fmt.Sprint("at most ", n)
}

func describeNeed(c count) string {
	if c.Most > c.Shown {
		return fmt.Sprint(c.Shown, " or more")
	}
	return fmt.Sprint(c.Shown)
}
