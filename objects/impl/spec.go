// Package impl is called by the code that supremagen writes, and by nothing
// else. It keeps working for code written by every earlier supremagen.
package impl

import (
	"context"
	"reflect"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/internal/state/codec"
	"github.com/suprema/suprema/internal/state/object"
	"github.com/suprema/suprema/objects"
)

// A Spec describes the object type T.
type Spec[T any] struct {
	Name    string
	Methods []Method[T]
	// Detach turns a shallow copy into a deep one. It is nil if they are the same.
	Detach func(*Cloner, *T)
	// Same is given a nil Comparer if Detach is nil.
	Same func(c *Comparer, a, b *T) bool
}

// A Method has Run if it is a read or an update, and Stage if it is a write.
type Method[T any] struct {
	Name, Signature string
	// Order is that of client.Method.
	Order string
	// Kind is the word of its directive: read, update, write or overwrite.
	Kind    string
	Context bool
	// Pure says that the method has no effect outside its object.
	Pure bool
	// TwoStage asks for Stage to be given a blank receiver instead of nil.
	TwoStage bool

	Run   func(ctx context.Context, o *T, call Call) ([]byte, error)
	Stage func(ctx context.Context, blank *T, call Call) (Effect[T], error)
}

// An Effect is the part of a write that touches the state. Nil does nothing.
type Effect[T any] func(ctx context.Context, o *T) error

// Family defines a family of objects.
func Family[T any](s Spec[T]) objects.Type { return object.Family(s.blueprint()) }

// Bind defines a bound instance that starts as a clone of initial.
func Bind[T any](s Spec[T], name string, initial *T) objects.Type {
	if initial == nil {
		return object.Bind(s.blueprint(), name, nil)
	}
	return object.Bind(s.blueprint(), name, s.clone(initial))
}

func (s *Spec[T]) blueprint() *object.Blueprint {
	stored, unstorable := codec.StateOf[T]()
	return &object.Blueprint{
		Name:    s.Name,
		GoType:  reflect.TypeFor[T](),
		Zero:    func() object.State { return new(T) },
		Methods: s.methods,
		Clone:   func(state object.State) object.State { return s.clone(state.(*T)) },
		Same:    func(a, b object.State) bool { return s.same(a.(*T), b.(*T)) },
		Encode: func(old, state object.State, unknown *codec.Unknown) ([]byte, error) {
			before, _ := old.(*T)
			err := unstorable
			var data []byte
			if err == nil {
				data, err = stored.With(unknown).Encode(before, state.(*T))
			}
			if err != nil {
				return nil, errors.Wrapf(err, "encoding the state of type %s", s.Name)
			}
			return data, nil
		},
		Snapshot: func(state object.State, unknown *codec.Unknown) ([]byte, error) {
			return stored.With(unknown).Snapshot(state.(*T))
		},
		Decode: func(into object.State, based bool, unknown *codec.Unknown, data []byte) (codec.Decoded, error) {
			return stored.With(unknown).Decode(into.(*T), based, data)
		},
		Unstorable: unstorable,
	}
}

func (s *Spec[T]) clone(state *T) *T {
	if s.Detach == nil {
		return new(*state)
	}
	return ClonePointer(new(Cloner), state, s.Detach)
}

func (s *Spec[T]) same(a, b *T) bool {
	if s.Detach == nil {
		return s.Same(nil, a, b)
	}
	return a == b || SamePointer(new(Comparer), a, b, s.Same)
}

func (s *Spec[T]) methods(initial func(key string) object.State) []object.Method {
	methods := make([]object.Method, len(s.Methods))
	for i, m := range s.Methods {
		out := object.Method{Name: m.Name, Signature: m.Signature, Order: object.Order(m.Order),
			Context: m.Context, Pure: m.Pure, Overwrite: m.Kind == "overwrite"}
		title := s.Name + "." + m.Name + m.Signature
		switch m.Kind {
		case "read":
			out.Kind, out.Run = object.Read, m.run(title)
		case "update":
			out.Kind, out.Run = object.Update, m.run(title)
		default:
			out.Kind, out.Stage = object.Write, m.stage(title, initial)
		}
		out.Structs = m.structs()
		methods[i] = out
	}
	return methods
}

func (m Method[T]) run(title string) func(context.Context, object.State, object.Args) ([]byte, error) {
	return func(ctx context.Context, state object.State, args object.Args) ([]byte, error) {
		return m.Run(m.confine(ctx), state.(*T), newCall(title, args))
	}
}

func (m Method[T]) stage(title string, initial func(string) object.State) func(context.Context, string, object.Args) (object.Effect, []byte, error) {
	return func(ctx context.Context, key string, args object.Args) (object.Effect, []byte, error) {
		var blank *T
		if m.TwoStage {
			blank = initial(key).(*T)
		}
		effect, err := m.Stage(m.confine(ctx), blank, newCall(title, args))
		if err != nil {
			return nil, nil, err
		}
		return func(ctx context.Context, state object.State) error {
			if effect == nil {
				return nil
			}
			return effect(m.confine(ctx), state.(*T))
		}, nil, nil
	}
}
