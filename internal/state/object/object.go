// Package object is the engine's view of an object type: state that it can
// clone and store, and methods that it can run, with the Go types erased.
package object

import (
	"context"
	"reflect"
)

// State is a pointer to one version of an object. The engine never lets two
// goroutines touch a State that is being modified, but once it is released any
// number may read, Clone, compare and Encode it at once.
type State = any

// Kind classifies a method, as in section 2.5 of the paper.
type Kind uint8

// The kinds, in the order that bounds are listed.
const (
	Read Kind = iota
	Write
	Update
	Kinds = 3
)

func (k Kind) String() string {
	switch k {
	case Read:
		return "read"
	case Write:
		return "write"
	case Update:
		return "update"
	}
	return "unknown"
}

// Args holds a call's arguments: a CBOR sequence, or a JSON array. The result
// is one value in the same encoding, or empty if the method has none.
type Args struct {
	Data []byte
	// Zones lists the time zones in CBOR.
	Zones []byte
	JSON  bool
	// Key is set by the home, for a Claim or a Recall.
	Key *Key
}

// An Effect is the part of a write that touches the state.
type Effect func(ctx context.Context, state State) error

// A Method has Run if it is a read or an update, and Stage if it is a write.
// Any error but a *BadCall is the method's own, and an ordinary result.
type Method struct {
	Name string
	Kind Kind
	// Overwrite marks a write whose effect replaces the whole state.
	Overwrite bool
	// Structs is for people: the structs within its parameters.
	Structs []Struct
	// Context is set if the method takes a context.
	Context bool
	// Pure is set if the method has no effect outside its object, and so may be run again.
	Pure bool
	// Signature is for people: "(cents int64) error".
	Signature string
	Order     Order

	Run func(ctx context.Context, state State, args Args) (result []byte, err error)
	// Stage decodes the arguments and, for a two-stage write, runs the first stage.
	Stage func(ctx context.Context, key string, args Args) (effect Effect, result []byte, err error)
}

// A Struct lists the fields of an argument, by their names in JSON.
type Struct struct {
	Name   string
	Fields []Field
}

// A Field has a Go type.
type Field struct{ Name, Type string }

// BadCall says that arguments could not be decoded or a result encoded. It is
// returned unwrapped, and aborts the transaction.
type BadCall struct{ Reason string }

func (e *BadCall) Error() string { return e.Reason }

// A Type is a family of objects, or a set of bound instances.
type Type struct {
	Name     string
	Standing Standing
	Methods  []Method
	// GoType is the struct whose fields are stored.
	GoType reflect.Type
	// Bound lists the keys of the bound instances. It is nil for a family.
	Bound []string
	// Homes, if set, lists the homes over which the family is spread.
	Homes []string

	// New returns a fresh initial state: the zero value for a family, a clone
	// of the registered value for a bound instance.
	New func(key string) State
	// Clone returns a deep copy that shares only resources and immutable parts.
	Clone func(State) State
	// Same reports whether two states are certainly indistinguishable.
	Same func(a, b State) bool
	// Encode returns what turns old into state. With old nil it returns the
	// whole state. Otherwise state descends from a Clone of old.
	Encode func(old, state State) ([]byte, error)
	// Snapshot, if set, stands in for Encode of a whole state outside any
	// transaction. Like Decode, it returns even if the user's code does not.
	Snapshot func(state State) ([]byte, error)
	// Decode reverses Encode, given an equal old, which it leaves unchanged.
	// unlogged reports that the state has a collection from elsewhere than data,
	// such as the initial value of an added field. A later replay may find another
	// there, so neither the state nor one decoded onto it may be Encode's old.
	Decode func(key string, old State, data []byte) (state State, unlogged bool, err error)
	// Unstorable, if set, says why the state would not survive Encode and Decode.
	Unstorable error
}
