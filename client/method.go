package client

import (
	"encoding/json"

	"github.com/suprema/suprema/internal/state/codec"
	"github.com/suprema/suprema/internal/state/object"
)

// Kind says what a method may do to its object.
type Kind uint8

const (
	// Read may look at the state, and never modifies it.
	Read = Kind(object.Read)
	// Write may modify the state, and never looks at it.
	Write = Kind(object.Write)
	// Update may do both.
	Update = Kind(object.Update)
)

// String returns read, write or update.
func (k Kind) String() string { return object.Kind(k).String() }

// Method is a stub's description of a method. The home checks it against its own.
type Method struct {
	Name string
	Kind Kind
	// Context says that the method takes a context, and so may call other objects.
	Context bool
	// Pure says that the method has no effect outside its object, so it is safe to run again.
	Pure bool
	// Order names the parameters and results, so that a home that has them in another order refuses the call.
	Order string
}

// None is the result of a method that has none.
type None struct{}

// Args holds the encoded arguments of one call. The zero value has none.
type Args struct {
	encoded codec.Message
	json    bool
	err     error
}

// Arg returns a with v added.
func Arg[T any](a Args, v T) Args {
	if a.err == nil {
		a.err = codec.AppendArgument(&a.encoded, v)
	}
	return a
}

// JSONArgs returns the arguments in a JSON array, for a caller without stubs.
// The home converts them, and the result is JSON too: [json.RawMessage] takes any.
func JSONArgs(array json.RawMessage) Args {
	return Args{encoded: codec.Message{Data: array}, json: true}
}

func decode[R any](data []byte, isJSON bool) (result R, err error) {
	switch _, none := any(result).(None); {
	case none:
	case !isJSON:
		result, err = codec.ReadResults[R](data)
	case len(data) == 0:
		err = json.Unmarshal([]byte("null"), &result)
	default:
		err = json.Unmarshal(data, &result)
	}
	return result, err
}
