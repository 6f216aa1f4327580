package main

import (
	"fmt"
	"go/types"
	"slices"
	"strings"
)

// declaration writes obj under name, without what another module cannot use.
func (s *surface) declaration(name string, obj types.Object) string {
	switch obj := obj.(type) {
	case *types.Func:
		return "func " + name + s.signature(obj) + " {}" // A generic function must have a body.
	case *types.Var:
		return "var " + name + " " + s.text(obj.Type())
	case *types.Const:
		typ, value := s.text(obj.Type()), obj.Val().ExactString()
		if basic, ok := obj.Type().Underlying().(*types.Basic); ok && basic.Info()&types.IsFloat != 0 {
			value = "1.0 * " + value // It is a fraction of integers.
		}
		if strings.HasPrefix(typ, "untyped ") {
			typ = ""
		}
		return fmt.Sprintf("const %s %s = %s", name, typ, value)
	}
	if alias, ok := obj.Type().(*types.Alias); ok {
		return fmt.Sprintf("type %s%s = %s", name, s.parameters(alias.TypeParams()), s.text(alias.Rhs()))
	}
	return s.definedType(name, obj.Type().(*types.Named))
}

func (s *surface) definedType(name string, t *types.Named) string {
	// A type that a program can neither name nor get has no members that it could use.
	open := s.public(t.Obj()) || s.obtainable[t.Obj()]
	head := "type " + name + s.parameters(t.TypeParams())
	var text string
	switch under := t.Underlying().(type) {
	case *types.Interface:
		return head + " " + s.interfaceType(under)
	case *types.Struct:
		if text = head + " struct{ _ [0]func() }"; open {
			text = s.structType(name, t)
		}
	default:
		text = head + " " + s.text(under)
	}
	if !open {
		return text
	}
	for _, method := range methodsOf(t) {
		receiver, parameters := name, method.Signature().RecvTypeParams()
		if parameters.Len() != t.TypeParams().Len() {
			parameters = t.TypeParams()
		}
		if types.NewMethodSet(t).Lookup(nil, method.Name()) == nil {
			receiver = "*" + name
		}
		text += fmt.Sprintf("\nfunc (%s%s) %s%s", receiver, arguments(parameters), method.Name(), s.signature(method))
	}
	return text
}

func (s *surface) interfaceType(t *types.Interface) string {
	if !t.IsMethodSet() {
		return s.text(t)
	}
	text, methods := "interface {\n", methodsOf(t)
	for _, method := range methods {
		text += method.Name() + s.signature(method) + "\n"
	}
	if len(methods) < t.NumMethods() {
		text += "unexported()\n"
	}
	return text + "}"
}

// structType keeps whether t has ==, and which of its fields a literal can set.
func (s *surface) structType(name string, t *types.Named) string {
	list := func(fields []*types.Var) (text string) {
		for _, field := range fields {
			text += field.Name() + " " + s.text(field.Type()) + "\n"
		}
		return text
	}
	direct, promoted := fieldsOf(t)
	parameters, body, embedded := s.parameters(t.TypeParams()), list(direct), ""
	if len(promoted) > 0 {
		body += "promoted_" + name + arguments(t.TypeParams()) + "\n"
		embedded = fmt.Sprintf("\ntype promoted_%s%s struct {\n%s}", name, parameters, list(promoted))
	}
	if !types.Comparable(t) {
		body += "_ [0]func()\n"
	}
	return fmt.Sprintf("type %s%s struct {\n%s}%s", name, parameters, body, embedded)
}

func (s *surface) signature(f *types.Func) string {
	return strings.TrimPrefix(s.text(f.Type()), "func")
}

func (s *surface) parameters(list *types.TypeParamList) string {
	return bracket(list, func(p *types.TypeParam) string { return p.Obj().Name() + " " + s.text(p.Constraint()) })
}

func arguments(list *types.TypeParamList) string {
	return bracket(list, func(p *types.TypeParam) string { return p.Obj().Name() })
}

func bracket(list *types.TypeParamList, spell func(*types.TypeParam) string) string {
	if list.Len() == 0 {
		return ""
	}
	var parts []string
	for p := range list.TypeParams() {
		parts = append(parts, spell(p))
	}
	return "[" + strings.Join(parts, ", ") + "]"
}

// methodsOf returns the exported methods of t and *t, promoted ones included.
func methodsOf(t types.Type) (methods []*types.Func) {
	if !types.IsInterface(t) {
		t = types.NewPointer(t)
	}
	for selection := range types.NewMethodSet(t).Methods() {
		if method := selection.Obj().(*types.Func); method.Exported() {
			methods = append(methods, method)
		}
	}
	return methods
}

// fieldsOf returns the exported fields of the struct t, and those promoted to it.
func fieldsOf(t types.Type) (direct, promoted []*types.Var) {
	structs := []*types.Struct{t.Underlying().(*types.Struct)}
	for i := 0; i < len(structs); i++ {
		for field := range structs[i].Fields() {
			if selected, _, _ := types.LookupFieldOrMethod(t, true, nil, field.Name()); field.Exported() && i == 0 {
				direct = append(direct, field)
			} else if field.Exported() && selected == field {
				promoted = append(promoted, field)
			}
			inner := field.Type().Underlying()
			if pointer, ok := inner.(*types.Pointer); ok {
				inner = pointer.Elem().Underlying()
			}
			if embedded, ok := inner.(*types.Struct); ok && field.Embedded() && !slices.Contains(structs, embedded) {
				structs = append(structs, embedded)
			}
		}
	}
	return direct, promoted
}
