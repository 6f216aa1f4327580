package gen

import (
	"cmp"
	"fmt"
	"go/ast"
	"go/printer"
	"go/token"
	"go/types"
	"slices"
	"strings"

	"github.com/suprema/suprema/internal/tools/directive"
	"github.com/suprema/suprema/internal/tools/schema"
)

// Describe returns the schema of the named types of the package in dir, and of its errors.
func Describe(dir string, typeNames []string) (*schema.Schema, error) {
	return describe(dir, typeNames, loadImports)
}

func describe(dir string, typeNames []string, imports importLoader) (*schema.Schema, error) {
	src, objects, err := inspectAll(dir, typeNames, imports)
	if err != nil {
		return nil, err
	}
	d := describer{source: src, Schema: &schema.Schema{
		Format: schema.Format, Types: map[string]schema.Type{}, Structs: map[string]schema.Struct{},
		Sentinels: map[string]string{}, Errors: map[string]*schema.Shape{},
	}}
	for _, o := range objects {
		t := schema.Type{State: d.fields(o.named, true), Methods: map[string]schema.Method{}}
		for _, m := range o.methods {
			t.Methods[m.wireName] = schema.Method{Kind: m.kind.String(), Context: m.context, Variadic: m.variadic, Params: d.values(m.params), Results: d.values(m.results)}
		}
		d.Types[o.wireName] = t
	}
	d.errors()
	return d.Schema, nil
}

type describer struct {
	*source
	*schema.Schema
	// enclosing holds the types that are being described since the last struct, as a slice may be its own item.
	enclosing []types.Type
}

func (d describer) values(variables []*types.Var) (values []schema.Value) {
	for _, v := range variables {
		values = append(values, schema.Value{Name: givenName(v), Shape: *d.shape(v.Type(), false)})
	}
	return values
}

// name has the import path, since two packages may have one name.
func (d describer) name(t types.Type) string {
	return types.TypeString(types.Unalias(t), func(pkg *types.Package) string {
		if pkg == d.pkg {
			return ""
		}
		return pkg.Path()
	})
}

// shape says of go/types what package codec makes of a value, stored or sent.
func (d describer) shape(t types.Type, stored bool) *schema.Shape {
	if depth := slices.IndexFunc(d.enclosing, func(outer types.Type) bool { return types.Identical(outer, t) }); depth >= 0 {
		return &schema.Shape{Kind: fmt.Sprint("itself, from level ", depth)}
	}
	d.enclosing = append(slices.Clip(d.enclosing), t)
	switch u := t.Underlying().(type) {
	case *types.Basic:
		kind := cmp.Or(map[types.BasicKind]types.BasicKind{types.Int: types.Int64, types.Uint: types.Uint64}[u.Kind()], u.Kind())
		return &schema.Shape{Kind: types.Typ[kind].Name()}
	case *types.Pointer:
		return &schema.Shape{Kind: schema.Pointer, Elem: d.shape(u.Elem(), stored)}
	case *types.Slice:
		return &schema.Shape{Kind: schema.Slice, Elem: d.shape(u.Elem(), stored)}
	case *types.Array:
		return &schema.Shape{Kind: schema.Array, Len: u.Len(), Elem: d.shape(u.Elem(), stored)}
	case *types.Map:
		return &schema.Shape{Kind: schema.Map, Key: d.shape(u.Key(), stored), Elem: d.shape(u.Elem(), stored)}
	case *types.Struct:
		return d.structShape(t, stored)
	}
	if isAny(t) {
		return &schema.Shape{Kind: "any"}
	}
	return &schema.Shape{Kind: d.name(t)}
}

func (d describer) structShape(t types.Type, stored bool) *schema.Shape {
	if elem := collectionElem(t); elem != nil {
		if args := types.Unalias(structOf(t).Field(0).Type()).(*types.Named).TypeArgs(); args.Len() > 1 {
			return &schema.Shape{Kind: schema.ObjectsMap, Key: d.shape(args.At(0), stored), Elem: d.shape(elem, stored)}
		}
		return &schema.Shape{Kind: schema.Queue, Elem: d.shape(elem, stored)}
	}
	path, name := packageOf(t)
	if d.isStandIn(t) {
		name = strings.TrimSuffix(name, "Ref")
		_, doc, _ := d.typeSpec(name)
		marks, _ := directive.OnType(doc)
		return &schema.Shape{Kind: "reference to " + wireName(name, marks)}
	}
	byFields := stored && path == d.pkg.Path() && !slices.ContainsFunc(fieldsOf(t), func(f structField) bool { return f.tag.Marshaled })
	if isMessage(t) || immutable(t) || !byFields && (marshals(t, "Binary") || marshals(t, "Text")) {
		return &schema.Shape{Kind: d.name(t)}
	}
	return d.fields(t, stored)
}

func (d describer) fields(t types.Type, stored bool) *schema.Shape {
	shape := &schema.Shape{Kind: schema.Fields, Struct: d.name(t)}
	if stored {
		shape.Struct = "stored " + shape.Struct // Its marshalers may count in one form and not in the other.
	}
	if _, begun := d.Structs[shape.Struct]; begun {
		return shape
	}
	s := schema.Struct{Fields: []schema.Value{}}
	d.Structs[shape.Struct], d.enclosing = s, nil
	for _, f := range fieldsOf(t) {
		if s.Dropped, s.Erased = append(s.Dropped, f.tag.Dropped...), append(s.Erased, f.tag.Erased...); !f.blank() && !f.tag.Shared {
			s.Fields = append(s.Fields, schema.Value{Name: f.Name(), Was: f.tag.Was, Shape: *d.shape(f.Type(), stored)})
		}
	}
	d.Structs[shape.Struct] = s
	return shape
}

func implementsError(t types.Type) bool {
	return !invalid(t) && types.Implements(t, types.Universe.Lookup("error").Type().Underlying().(*types.Interface))
}

func (d describer) errors() {
	for _, name := range d.pkg.Scope().Names() {
		switch obj := d.declared(name).(type) {
		case *types.Const:
			if implementsError(obj.Type()) {
				d.Sentinels[name] = fmt.Sprintf("%s(%s)", d.name(obj.Type()), obj.Val().ExactString())
			}
		case *types.TypeName:
			t := obj.Type()
			if !implementsError(t) {
				t = types.NewPointer(t)
			}
			if !obj.IsAlias() && implementsError(t) && !slices.ContainsFunc(fieldsOf(obj.Type()), structField.hidden) {
				d.Errors[d.name(t)] = d.shape(obj.Type(), false)
			}
		}
	}
	for _, assigned := range d.info.InitOrder {
		if v := assigned.Lhs[0]; len(assigned.Lhs) == 1 && v.Name() != "_" && implementsError(v.Type()) {
			d.Sentinels[v.Name()] = d.expression(assigned.Rhs)
		}
	}
}

// expression writes what makes an error, with constants and other packages' names spelled out.
func (d describer) expression(e ast.Expr) string {
	if value := d.info.Types[e].Value; value != nil {
		return value.ExactString()
	}
	switch e := e.(type) {
	case *ast.SelectorExpr:
		if obj := d.info.Uses[e.Sel]; obj != nil && obj.Pkg() != nil && obj.Pkg() != d.pkg {
			return obj.Pkg().Path() + "." + obj.Name()
		}
	case *ast.Ident:
		// Variables are described in the order of their initialization, and their names do not matter.
		if made, known := d.Sentinels[e.Name]; known {
			return made
		}
	case *ast.CallExpr:
		args := make([]string, len(e.Args))
		for i, arg := range e.Args {
			args[i] = d.expression(arg)
		}
		return d.expression(e.Fun) + "(" + strings.Join(args, ", ") + ")"
	}
	var text strings.Builder
	_ = printer.Fprint(&text, token.NewFileSet(), e) // A Builder takes all.
	return text.String()
}
