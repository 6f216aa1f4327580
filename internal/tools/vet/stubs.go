package vet

import (
	"go/ast"
	"go/constant"
	"go/types"
	"strings"

	"golang.org/x/tools/go/analysis"
	"golang.org/x/tools/go/ssa"

	"github.com/suprema/suprema/internal/state/object"
)

// A localHandle is a handle type that was generated in this package.
type localHandle struct {
	object string
	stubs  []stub
}

// A stub is a generated method that makes one call.
type stub struct {
	kind kind
	// nests says that the method may be given a context that reaches other objects.
	nests bool
	// method is the object's own. It is nil if the stub has outlived it.
	method *types.Func
}

// findStubs reads kinds from the generated code, not from the directives,
// since the kind that a stub sends is the one that the home counts.
func (p *program) findStubs(pass *analysis.Pass) {
	scope := pass.Pkg.Scope()
	for _, file := range pass.Files {
		if !ast.IsGenerated(file) {
			continue
		}
		for _, decl := range funcDecls(file) {
			name, isAt := strings.CutSuffix(decl.Name.Name, "At")
			wireName := literalFields(pass.TypesInfo, decl, "Address")["Type"]
			if !isAt || wireName == nil {
				continue
			}
			h := &localHandle{object: constant.StringVal(wireName)}
			for _, suffix := range []string{"Handle", "Async"} {
				if obj, ok := scope.Lookup(name + suffix).(*types.TypeName); ok {
					p.handles[obj] = h
					p.findMethods(pass, file, obj, scope.Lookup(name))
				}
			}
		}
	}
}

func (p *program) findMethods(pass *analysis.Pass, file *ast.File, handle, state types.Object) {
	kinds := map[object.Kind]kind{object.Read: read, object.Write: write, object.Update: update}
	for _, decl := range funcDecls(file) {
		obj := pass.TypesInfo.Defs[decl.Name].(*types.Func)
		fields := literalFields(pass.TypesInfo, decl, "Method")
		if (function{obj: obj}).receiver() != handle || fields["Kind"] == nil {
			continue
		}
		number, _ := constant.Int64Val(fields["Kind"])
		s := stub{kind: kinds[object.Kind(number)]}
		s.nests = fields["Context"] != nil && s.kind != write
		if state != nil {
			method, _, _ := types.LookupFieldOrMethod(state.Type(), true, pass.Pkg, obj.Name())
			s.method, _ = method.(*types.Func)
		}
		p.stubs[obj] = s
		p.handles[handle].stubs = append(p.handles[handle].stubs, s)
	}
}

// literalFields returns the constant fields of the literal of one of client's types in decl.
func literalFields(info *types.Info, decl *ast.FuncDecl, typ string) map[string]constant.Value {
	fields := map[string]constant.Value{}
	for node := range ast.Preorder(decl) {
		if literal, ok := node.(*ast.CompositeLit); ok && isNamed(info.TypeOf(literal), clientPath, typ) {
			for _, element := range literal.Elts {
				if pair, ok := element.(*ast.KeyValueExpr); ok {
					fields[types.ExprString(pair.Key)] = info.Types[pair.Value].Value
				}
			}
		}
	}
	return fields
}

// nested returns the calls that one run of a stub's method makes on other objects.
func (p *program) nested(s stub) cost {
	if !s.nests {
		return nil
	}
	if s.method != nil {
		if f := p.functionOf(p.pkg.Prog.FuncValue(s.method)); f.body != nil && len(f.body.Params) > 1 {
			if u := p.usageOf(f, 1); u.Known {
				return u.Cost
			}
		}
	}
	return anyCalls(anyObject)
}

func (p *program) reach(handle types.Type) (total cost) {
	if fact := p.handleFacts[typeName(handle)]; fact != nil {
		return fact.Reach
	}
	for _, s := range p.handles[typeName(handle)].stubs {
		total = total.plus(p.nested(s))
	}
	return total.repeated().unsure()
}

// objectOf returns the wire name of a handle type's object, or "" for any other type.
func (p *program) objectOf(handle types.Type) string {
	if fact := p.handleFacts[typeName(handle)]; fact != nil {
		return fact.Object
	}
	if h := p.handles[typeName(handle)]; h != nil {
		return h.object
	}
	return ""
}

// makesHandle reports whether call is of the generated In or Within, as named.
func (p *program) makesHandle(call *ssa.Call, name string) bool {
	f := p.callee(&call.Call)
	if f.receiver() == nil || f.bound > 0 || f.obj.Name() != name || p.objectOf(call.Type()) == "" {
		return false
	}
	handle := typeName(call.Type())
	return f.obj.Pkg() == handle.Pkg() && f.receiver().Name() == strings.TrimSuffix(handle.Name(), "Handle")+"Ref"
}
