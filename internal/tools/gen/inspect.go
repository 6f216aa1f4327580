package gen

import (
	"cmp"
	"fmt"
	"go/ast"
	"go/build/constraint"
	"go/types"
	"slices"
	"strings"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/internal/state/object"
	"github.com/suprema/suprema/internal/tools/directive"
)

type objectType struct {
	named    *types.Named
	name     string
	wireName string
	// constraint is the //go:build line of the file that declares the type.
	constraint string
	methods    []*method
}

func wireName(typeName string, marks directive.Marks) string {
	return cmp.Or(marks.Name, strings.ToLower(typeName))
}

func (o *objectType) fileName() string {
	return strings.TrimLeft(strings.ToLower(o.name), "_") + outputSuffix
}

type method struct {
	fn   *types.Func
	word directive.Word
	kind object.Kind
	// wireName is what calls name it by.
	wireName string
	doc      string
	pure     bool
	// params and results leave out the context, the error and the effect.
	params, results          []*types.Var
	context, variadic, fails bool
	twoStage, effectFails    bool
}

func givenName(v *types.Var) string {
	if v.Name() == "_" {
		return ""
	}
	return v.Name()
}

func (m *method) order() object.Order {
	names := func(variables []*types.Var) (names []string) {
		for _, v := range variables {
			names = append(names, givenName(v))
		}
		return names
	}
	return object.OrderOf(names(m.params), names(m.results))
}

// checkDirectives refuses the package's malformed and misplaced directives.
func (s *source) checkDirectives() {
	placed := map[*ast.CommentGroup]bool{}
	note := func(p *directive.Problem) {
		if p != nil {
			s.refuse(p.Pos, "%s", p.Message)
		}
	}
	s.eachType(func(_ *ast.TypeSpec, doc *ast.CommentGroup, _ *ast.File) {
		placed[doc] = true
		_, p := directive.OnType(doc)
		note(p)
	})
	for decl := range s.funcs() {
		if decl.Recv != nil {
			placed[decl.Doc] = true
			_, p := directive.OnMethod(decl.Doc)
			note(p)
		}
	}
	for _, file := range s.files {
		for _, group := range file.Comments {
			for _, comment := range group.List {
				// A tab after the slashes starts an example in a doc comment.
				if placed[group] || strings.HasPrefix(comment.Text, "//\t") {
					continue
				}
				d, p := directive.Parse(comment)
				if note(p); d.Word != "" {
					s.refuse(d.Pos, "//suprema:%s is attached to no method or type: put it on the line above one, with no blank line between", d.Word)
				}
			}
		}
	}
}

// inspect returns nil for a type that it refuses outright.
func (s *source) inspect(name string) (*objectType, error) {
	spec, doc, file := s.typeSpec(name)
	if spec == nil {
		return nil, errors.Newf("package %s declares no type %.80q outside its tests: check the spelling after -type", s.pkg.Name(), name)
	}
	var named *types.Named
	if obj := s.declared(name); obj != nil {
		named, _ = obj.Type().(*types.Named)
	}
	switch {
	case spec.Assign.IsValid() || named == nil:
		s.refuse(spec.Pos(), "%s is an alias: give -type the struct that it stands for", name)
		return nil, nil
	case spec.TypeParams != nil:
		s.refuse(spec.Pos(), "%s is generic: declare a struct without type parameters that holds it in a field", name)
		return nil, nil
	case structOf(named) == nil:
		s.refuse(spec.Pos(), "%s is not a struct: declare a struct that holds it in a field", name)
		return nil, nil
	}
	marks, _ := directive.OnType(doc)
	o := &objectType{named: named, name: name, wireName: wireName(name, marks), constraint: buildConstraint(file)}
	if err := object.CheckName("type", o.wireName); err != nil {
		s.refuse(spec.Pos(), "%v: choose one with //suprema:name", err)
	}
	s.checkState(named)
	before := len(s.refusals)
	understood := true
	for decl := range s.funcs() {
		if fn, ok := s.info.Defs[decl.Name].(*types.Func); ok && receives(fn, named) {
			d, problem := directive.OnMethod(decl.Doc)
			if problem != nil {
				understood = false
			} else if m := s.inspectMethod(o, fn, d.Word); m != nil {
				m.doc, m.pure = directive.Prose(decl.Doc), d.Pure || marks.Pure
				m.wireName = cmp.Or(d.Name, fn.Name())
				if i := slices.IndexFunc(o.methods, func(other *method) bool { return other.wireName == m.wireName }); i >= 0 {
					s.refuse(fn.Pos(), "%s and %s would both be called as %s: change one with //suprema:name", o.methods[i].fn.Name(), fn.Name(), m.wireName)
				}
				o.methods = append(o.methods, m)
			}
		}
	}
	if len(o.methods) == 0 && understood && len(s.refusals) == before {
		s.refuse(spec.Pos(), "%s has no operations: mark a method with //suprema:read, //suprema:update or //suprema:write", name)
	}
	return o, nil
}

func buildConstraint(file *ast.File) string {
	for _, group := range file.Comments {
		for _, comment := range group.List {
			if comment.Pos() < file.Package && constraint.IsGoBuild(comment.Text) {
				return comment.Text
			}
		}
	}
	return ""
}

func receives(fn *types.Func, named *types.Named) bool {
	receiver := fn.Signature().Recv()
	return receiver != nil && (types.Identical(receiver.Type(), named) || types.Identical(receiver.Type(), types.NewPointer(named)))
}

// inspectMethod returns nil for a method that is no operation.
func (s *source) inspectMethod(o *objectType, fn *types.Func, word directive.Word) *method {
	title := o.name + "." + fn.Name()
	kind, operation := word.Kind()
	switch {
	case word == "" && fn.Exported():
		s.refuse(fn.Pos(), "%s has no directive: mark it //suprema:read, //suprema:update, //suprema:write or //suprema:overwrite, "+
			"or //suprema:ignore if transactions do not call it", title)
		return nil
	case !operation:
		return nil
	case !fn.Exported():
		s.refuse(fn.Pos(), "%s is unexported, so transactions cannot call it: export it, or remove its directive", title)
	case fn.Name() == "Release" || fn.Name() == "Async":
		s.refuse(fn.Pos(), "the name %s is reserved for a method of %sHandle: rename %s", fn.Name(), o.name, title)
	case kind != object.Read && types.Identical(fn.Signature().Recv().Type(), o.named):
		s.refuse(fn.Pos(), "%s would modify only a copy of the object: give it the pointer receiver *%s", title, o.name)
	}

	m := &method{fn: fn, word: word, kind: kind, variadic: fn.Signature().Variadic()}
	for i, param := range variables(fn.Signature().Params()) {
		switch {
		case isNamed(param.Type(), "context", "Context") && i == 0:
			m.context = true
		case isNamed(param.Type(), "context", "Context"):
			s.refuse(param.Pos(), "%s takes a context after another parameter: make it the first", title)
		default:
			m.params = append(m.params, param)
			s.checkSendable(param, fmt.Sprintf("parameter %s of %s", paramName(param, len(m.params)), title))
		}
	}
	m.results = variables(fn.Signature().Results())
	if last := len(m.results) - 1; last >= 0 && isError(m.results[last].Type()) {
		m.results, m.fails = m.results[:last], true
	}
	if kind == object.Write {
		s.inspectEffect(o, m)
	}
	for i, result := range m.results {
		if isError(result.Type()) {
			s.refuse(result.Pos(), "%s returns an error before another result: make it the last", title)
		} else {
			s.checkSendable(result, fmt.Sprintf("result %d of %s", i+1, title))
		}
	}
	return m
}

func (s *source) inspectEffect(o *objectType, m *method) {
	results := m.results
	if m.results = nil; len(results) == 0 {
		return
	}
	effect, _ := results[0].Type().Underlying().(*types.Signature)
	m.twoStage = len(results) == 1 && effect != nil &&
		effect.Params().Len() == 1 && types.Identical(effect.Params().At(0).Type(), types.NewPointer(o.named))
	m.effectFails = m.twoStage && effect.Results().Len() == 1 && isError(effect.Results().At(0).Type())
	if !m.twoStage || effect.Results().Len() > 0 && !m.effectFails {
		s.refuse(results[0].Pos(), "the write %[1]s.%[2]s may return only an error and its effect, func(*%[1]s) or func(*%[1]s) error: "+
			"to return a value, mark it //suprema:update", o.name, m.fn.Name())
	}
}

// paramName names the parameter at a position, counted from 1, even if its source does not.
func paramName(param *types.Var, position int) string {
	if param.Name() == "" || param.Name() == "_" {
		return fmt.Sprintf("arg%d", position)
	}
	return param.Name()
}
