package fault

import (
	"reflect"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/internal/state/codec"
)

// valueBytes bounds the values of one error's chain.
const valueBytes = 64 << 10

// A value is one error of a chain, with its fields. The target of errors.As has its Go type, so none is registered.
type value struct {
	Type string
	Data []byte
}

func typeName(t reflect.Type) string {
	if t.Kind() == reflect.Pointer && t.Name() == "" {
		return "*" + typeName(t.Elem())
	}
	return t.PkgPath() + "." + t.Name()
}

func encodeValues(err error) (values []byte) {
	var add func(err error)
	add = func(err error) {
		var more []byte
		if remote, ok := err.(*remoteError); ok { //nolint:errorlint // This is the walk of the chain.
			more = remote.values
		} else if data, sendable := encodeValue(err); sendable {
			more, _ = codec.Append(nil, value{typeName(reflect.TypeOf(err)), data}) // Its fields always encode.
		}
		if len(values)+len(more) <= valueBytes {
			values = append(values, more...)
		}
		switch err := err.(type) { //nolint:errorlint // As above.
		case interface{ Unwrap() error }:
			add(err.Unwrap())
		case interface{ Unwrap() []error }:
			for _, cause := range err.Unwrap() {
				add(cause)
			}
		}
	}
	add(err)
	return values
}

// encodeValue leaves out this package's errors, which would be taken for the outcome of the caller's own transaction.
func encodeValue(err error) ([]byte, bool) {
	if err == nil {
		return nil, false
	}
	if t := reflect.TypeOf(err); t.Kind() == reflect.Pointer && t.Elem().PkgPath() == reflect.TypeFor[Fault]().PkgPath() {
		return nil, false
	}
	return codec.EncodeError(err)
}

// As lets errors.As find a method's typed error.
func (e *remoteError) As(target any) bool {
	if len(e.values) == 0 {
		return false
	}
	// The types that cockroachdb/errors knows come with their real causes.
	if e.cause != nil && errors.As(e.cause, target) {
		return true
	}
	into := reflect.ValueOf(target).Elem()
	for rest := e.values; len(rest) > 0; {
		v, after, err := codec.Read[value](rest)
		if rest = after; err != nil || v.Type != typeName(into.Type()) {
			continue
		}
		decoded, err := codec.DecodeError(v.Data, into.Type())
		if err == nil {
			into.Set(decoded)
		}
		return err == nil
	}
	return false
}
