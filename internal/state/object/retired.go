package object

import (
	"reflect"

	"github.com/suprema/suprema/internal/state/codec"
)

// Standing says what a home does with a type.
type Standing uint8

// The standings.
const (
	Served Standing = iota
	// Retired objects are stored, and nothing else.
	Retired
	// Discarded objects are left out of snapshots.
	Discarded
)

// fieldless stands for the Go type that is gone, so all that is stored is unknown to it.
type fieldless struct{ _ byte }

// Retire defines a type that is no longer served.
func Retire(name string, standing Standing) Definition {
	stored, _ := codec.StateOf[fieldless]() // It has nothing that could be lost.
	whole := func(state State, unknown *codec.Unknown) ([]byte, error) {
		return stored.With(unknown).Encode(nil, state.(*fieldless))
	}
	return Definition{standing: standing, blueprint: &Blueprint{
		Name: name, GoType: reflect.TypeFor[fieldless](), Snapshot: whole,
		Encode:  func(_, state State, unknown *codec.Unknown) ([]byte, error) { return whole(state, unknown) },
		Zero:    func() State { return new(fieldless) },
		Methods: func(func(string) State) []Method { return nil },
		Clone:   func(State) State { return new(fieldless) },
		Same:    func(_, _ State) bool { return true },
		Decode: func(into State, based bool, unknown *codec.Unknown, data []byte) (codec.Decoded, error) {
			if standing == Discarded {
				return codec.Decoded{}, nil
			}
			return stored.With(unknown).Decode(into.(*fieldless), based, data)
		},
	}}
}
