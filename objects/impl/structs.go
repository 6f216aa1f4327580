package impl

import (
	"cmp"
	"context"
	"encoding"
	"encoding/json"
	"reflect"
	"regexp"
	"strings"

	"github.com/suprema/suprema/internal/state/object"
)

// structs describes the structs within a method's parameters. Generated code of
// every release takes all its arguments and stops at a bad call, so one shows their types.
func (m Method[T]) structs() []object.Struct {
	if m.Signature == "" || strings.HasPrefix(m.Signature, "()") {
		return nil
	}
	var params []reflect.Type
	probe := Call{params: &params, err: &object.BadCall{}}
	if m.Run != nil {
		_, _ = m.Run(context.Background(), nil, probe)
	} else {
		_, _ = m.Stage(context.Background(), nil, probe)
	}
	own, _, _ := strings.Cut(reflect.TypeFor[T]().String(), ".")
	list := structList{own: regexp.MustCompile(`\b` + regexp.QuoteMeta(own) + `\.`), seen: map[reflect.Type]bool{}}
	for _, t := range params {
		list.add(t)
	}
	return list.found
}

type structList struct {
	// own matches the name of the object's package, which signatures leave out.
	own   *regexp.Regexp
	seen  map[reflect.Type]bool
	found []object.Struct
}

func (l *structList) name(t reflect.Type) string { return l.own.ReplaceAllString(t.String(), "") }

func (l *structList) add(t reflect.Type) {
	switch reflect.New(t).Interface().(type) {
	case json.Unmarshaler, encoding.TextUnmarshaler:
		return // Its fields are not what a caller writes.
	}
	if l.seen[t] {
		return
	}
	switch l.seen[t] = true; t.Kind() {
	case reflect.Pointer, reflect.Slice, reflect.Array, reflect.Map:
		l.add(t.Elem())
	case reflect.Struct:
		members, s := membersOf(t, map[reflect.Type]bool{}), object.Struct{Name: l.name(t)}
		for _, f := range members {
			s.Fields = append(s.Fields, object.Field{Name: f.Name, Type: l.name(f.Type)})
		}
		l.found = append(l.found, s)
		for _, f := range members {
			l.add(f.Type)
		}
	}
}

// membersOf returns the fields of a struct as encoding/json names them, with those of embedded structs in line.
func membersOf(t reflect.Type, enclosing map[reflect.Type]bool) (members []reflect.StructField) {
	enclosing[t] = true
	for f := range t.Fields() {
		tagged, _, _ := strings.Cut(f.Tag.Get("json"), ",")
		inner := f.Type
		if inner.Kind() == reflect.Pointer {
			inner = inner.Elem()
		}
		switch embedded := f.Anonymous && tagged == "" && inner.Kind() == reflect.Struct; {
		case f.Tag.Get("json") == "-", embedded && enclosing[inner]:
		case embedded:
			members = append(members, membersOf(inner, enclosing)...)
		case f.IsExported():
			f.Name = cmp.Or(tagged, f.Name)
			members = append(members, f)
		}
	}
	return members
}
