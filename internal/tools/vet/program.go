package vet

import (
	"go/ast"
	"go/types"
	"slices"

	"golang.org/x/tools/go/analysis"
	"golang.org/x/tools/go/ssa"
)

const (
	modulePath  = "github.com/suprema/suprema"
	clientPath  = modulePath + "/client"
	objectsPath = modulePath + "/objects"
)

// A funcFact summarizes a function by parameter. A receiver is the first.
type funcFact struct {
	Usages  []usage
	Effects []effects
	// Impurity is one effect that it has outside its parameters, or "".
	Impurity string
}

// A handleFact marks a generated handle type, waiting or asynchronous.
type handleFact struct {
	// Object is the wire name of the object type, by which nested calls find their target.
	Object string
	// Reach is what any number of calls to its methods can do to other objects.
	Reach cost
}

func (*funcFact) AFact()   {}
func (*handleFact) AFact() {}

// A program is one package in SSA form, with what is known of its imports.
type program struct {
	pkg   *ssa.Package
	funcs []*ssa.Function

	funcFacts   map[types.Object]*funcFact
	handleFacts map[types.Object]*handleFact
	handles     map[types.Object]*localHandle
	stubs       map[*types.Func]stub

	usages   map[*ssa.Parameter]usage
	effects  map[*ssa.Parameter]effects
	leads    map[*ssa.Function][]lead
	declared map[*ssa.Call]cost
	graphs   map[*ssa.BasicBlock]*pathGraph
}

// summarize returns nil for a package that is not worth the time. Its functions
// then have no facts, which is always safe.
func summarize(pass *analysis.Pass) *program {
	if !usersOwn(pass.Module) && !importsClient(pass.Pkg, map[*types.Package]bool{}) {
		return nil
	}
	p := &program{
		funcFacts: map[types.Object]*funcFact{}, handleFacts: map[types.Object]*handleFact{},
		handles: map[types.Object]*localHandle{}, stubs: map[*types.Func]stub{},
		usages: map[*ssa.Parameter]usage{}, effects: map[*ssa.Parameter]effects{},
		declared: map[*ssa.Call]cost{}, graphs: map[*ssa.BasicBlock]*pathGraph{},
		leads: map[*ssa.Function][]lead{},
	}
	for _, imported := range pass.AllObjectFacts() {
		switch fact := imported.Fact.(type) {
		case *funcFact:
			p.funcFacts[imported.Object] = fact
		case *handleFact:
			p.handleFacts[imported.Object] = fact
		}
	}
	p.build(pass)
	p.findStubs(pass)
	p.export(pass)
	return p
}

func usersOwn(m *analysis.Module) bool {
	return m != nil && m.Version == "" && !slices.Contains([]string{"", "std", "cmd"}, m.Path)
}

func importsClient(pkg *types.Package, seen map[*types.Package]bool) bool {
	if seen[pkg] {
		return false
	}
	seen[pkg] = true
	return slices.ContainsFunc(pkg.Imports(), func(imported *types.Package) bool {
		return imported.Path() == clientPath || importsClient(imported, seen)
	})
}

// build does the work of the buildssa analyzer, which would do it for every dependency.
func (p *program) build(pass *analysis.Pass) {
	prog := ssa.NewProgram(pass.Fset, 0)
	for _, imported := range pass.Pkg.Imports() {
		prog.CreatePackage(imported, nil, nil, true)
	}
	p.pkg = prog.CreatePackage(pass.Pkg, pass.Files, pass.TypesInfo, false)
	p.pkg.Build()
	p.funcs = withClosures(p.pkg.Func("init"))
	for _, file := range pass.Files {
		for _, decl := range funcDecls(file) {
			if fn := prog.FuncValue(pass.TypesInfo.Defs[decl.Name].(*types.Func)); fn != nil {
				p.funcs = append(p.funcs, withClosures(fn)...)
			}
		}
	}
}

func (p *program) export(pass *analysis.Pass) {
	for _, fn := range p.funcs {
		obj, _ := fn.Object().(*types.Func)
		if obj == nil || !obj.Exported() || len(fn.Blocks) == 0 {
			continue
		}
		f := function{obj: obj, body: fn}
		fact := &funcFact{Impurity: p.impurityOf(f, map[*ssa.Function]bool{})}
		for i := range fn.Params {
			fact.Usages = append(fact.Usages, p.usageOf(f, i))
			fact.Effects = append(fact.Effects, p.effectsOf(f, i))
		}
		pass.ExportObjectFact(obj, fact)
	}
	for obj, h := range p.handles {
		pass.ExportObjectFact(obj, &handleFact{Object: h.object, Reach: p.reach(obj.Type())})
	}
}

func funcDecls(file *ast.File) (decls []*ast.FuncDecl) {
	for _, decl := range file.Decls {
		if fn, ok := decl.(*ast.FuncDecl); ok {
			decls = append(decls, fn)
		}
	}
	return decls
}

// A function is what a call runs. The zero value is one that is not known.
type function struct {
	// obj is nil for a function literal.
	obj *types.Func
	// body is nil outside this package.
	body *ssa.Function
	// bound is 1 for a method value, whose receiver is not among the arguments.
	bound int
}

func (p *program) functionOf(v ssa.Value) (f function) {
	v = resolve(v)
	if closure, ok := v.(*ssa.MakeClosure); ok {
		v = closure.Fn
	}
	fn, ok := v.(*ssa.Function)
	if !ok || fn == nil {
		return f
	}
	if obj, ok := fn.Object().(*types.Func); ok {
		f.obj, f.bound = obj.Origin(), len(fn.FreeVars)
		fn = p.pkg.Prog.FuncValue(f.obj)
	}
	if fn != nil && fn.Pkg == p.pkg && len(fn.Blocks) > 0 {
		f.body = fn
	}
	return f
}

func (p *program) callee(call *ssa.CallCommon) function {
	if call.IsInvoke() {
		return function{}
	}
	return p.functionOf(call.Value)
}

// name returns a name such as sort.Ints or bytes.Buffer.Reset, with the whole import path.
func (f function) name() string {
	if f.obj == nil || f.obj.Pkg() == nil {
		return ""
	}
	if receiver := f.receiver(); receiver != nil {
		return f.obj.Pkg().Path() + "." + receiver.Name() + "." + f.obj.Name()
	}
	return f.obj.Pkg().Path() + "." + f.obj.Name()
}

func (f function) receiver() types.Object {
	if f.obj == nil || f.obj.Signature().Recv() == nil {
		return nil
	}
	return typeName(pointee(f.obj.Signature().Recv().Type()))
}

func typeName(t types.Type) types.Object {
	if named, ok := types.Unalias(t).(*types.Named); ok {
		return named.Obj()
	}
	return nil
}

func isNamed(t types.Type, path, name string) bool {
	obj := typeName(t)
	return obj != nil && obj.Pkg() != nil && obj.Pkg().Path() == path && obj.Name() == name
}

// pointee returns what t points to, or t if it is no pointer.
func pointee(t types.Type) types.Type {
	if pointer, ok := t.Underlying().(*types.Pointer); ok {
		return pointer.Elem()
	}
	return t
}

func is[T types.Type](t types.Type) bool {
	_, ok := t.Underlying().(T)
	return ok
}
