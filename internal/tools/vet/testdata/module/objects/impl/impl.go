// Package impl has what the generated code of flat types needs.
package impl

import (
	"context"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/objects"
)

type (
	Cloner        struct{}
	Comparer      struct{}
	Call          struct{ args []any }
	Effect[T any] func(context.Context, *T) error
	Spec[T any]   struct {
		Name    string
		Methods []Method[T]
		Detach  func(*Cloner, *T)
		Same    func(c *Comparer, a, b *T) bool
	}
	Method[T any] struct {
		Name, Signature, Kind string
		Order                 string
		Context, TwoStage     bool
		Run                   func(context.Context, *T, Call) ([]byte, error)
		Stage                 func(context.Context, *T, Call) (Effect[T], error)
	}
)

func Family[T any](s Spec[T]) objects.Type {
	return func(ctx context.Context, method string, args []any) {
		for _, m := range s.Methods {
			if m.Name == method && m.Run != nil {
				m.Run(ctx, new(T), Call{args})
			}
		}
	}
}

func Bind[T any](s Spec[T], _ string, _ *T) objects.Type { return Family(s) }

func Arg[T any](c *Call, _ string) (v T) {
	v, c.args = c.args[0].(T), c.args[1:]
	return v
}

func Return[T any](*Call, T)                             {}
func (*Call) Check() error                               { return nil }
func (*Call) Result() ([]byte, error)                    { return nil, nil }
func MarshalRef(client.Address) ([]byte, error)          { return nil, nil }
func UnmarshalRef(*client.Address, string, []byte) error { return nil }
