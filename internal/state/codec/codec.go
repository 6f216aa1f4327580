// Package codec turns Go values into CBOR (RFC 8949) and back, losing nothing.
// Stored state is in this format, so it may grow but never change:
//
//	bool, integer, float   themselves; a float keeps its width and bits
//	complex                [real, imaginary]
//	string                 a text string, valid UTF-8 or not
//	[]byte, [n]byte        a byte string
//	slice, array           an array
//	map                    a map, sorted by encoded key
//	struct                 a map from field names; a tuple is an array
//	pointer                what it points to; [that] if that could itself be nil
//	nil                    null
//	time.Time              [Unix seconds, nanoseconds, offset in seconds]; see zone.go
//	big.Int                an integer or a bignum
//	big.Float              a byte string, from GobEncode
//	marshaling struct      a byte string from MarshalBinary, or text from MarshalText;
//	                       undefined for a zero that these cannot carry
//	protobuf message       a byte string, in its wire format
//	any                    null, or [type, value]; see dynamic.go
//
// Stored state has more: see [State], and the tags in item.go.
//
// The package walks values itself because the reflection of fxamacker/cbor
// obeys json tags, skips unexported fields, reads a nested null as zero, pads
// and truncates arrays, and overflows the stack on a cycle.
package codec

import (
	"bytes"
	"reflect"

	"github.com/cockroachdb/errors"
)

// MaxDepth is the most arrays, maps and structs that may enclose a value.
const MaxDepth = 10_000

// Put encodes *v as the next item of e.
func Put[T any](e *Encoder, v *T) error {
	if out, ok := appendScalar(e.buf, v); ok {
		e.buf = out
		return nil
	}
	return e.value(planOf(reflect.TypeFor[T]()), reflect.ValueOf(v).Elem(), reflect.Value{})
}

// Take decodes the next item of d into *v, which must be zero.
func Take[T any](d *Decoder, v *T) error {
	if d.found = nil; !d.atReference() {
		if scalar, err := d.scalar(v); scalar {
			return err
		}
	}
	return d.value(planOf(reflect.TypeFor[T]()), reflect.ValueOf(v).Elem(), reflect.Value{})
}

func appendScalar(buf []byte, pointer any) ([]byte, bool) {
	switch p := pointer.(type) {
	case *bool:
		return appendBool(buf, *p), true
	case *int:
		return appendInt(buf, int64(*p)), true
	case *int8:
		return appendInt(buf, int64(*p)), true
	case *int16:
		return appendInt(buf, int64(*p)), true
	case *int32:
		return appendInt(buf, int64(*p)), true
	case *int64:
		return appendInt(buf, *p), true
	case *uint:
		return appendHead(buf, majorUint, uint64(*p)), true
	case *uint8:
		return appendHead(buf, majorUint, uint64(*p)), true
	case *uint16:
		return appendHead(buf, majorUint, uint64(*p)), true
	case *uint32:
		return appendHead(buf, majorUint, uint64(*p)), true
	case *uint64:
		return appendHead(buf, majorUint, *p), true
	case *string:
		return appendString(buf, majorText, *p), true
	case *[]byte:
		if *p == nil {
			return append(buf, null), true
		}
		return appendString(buf, majorBytes, *p), true
	}
	return buf, false
}

// scalar decodes into pointer, if it is to a type that appendScalar knows.
func (in *input) scalar(pointer any) (known bool, err error) {
	switch p := pointer.(type) {
	case *bool:
		*p, err = in.bool()
	case *int:
		*p, err = readSigned[int](in)
	case *int8:
		*p, err = readSigned[int8](in)
	case *int16:
		*p, err = readSigned[int16](in)
	case *int32:
		*p, err = readSigned[int32](in)
	case *int64:
		*p, err = in.int()
	case *uint:
		*p, err = readUnsigned[uint](in)
	case *uint8:
		*p, err = readUnsigned[uint8](in)
	case *uint16:
		*p, err = readUnsigned[uint16](in)
	case *uint32:
		*p, err = readUnsigned[uint32](in)
	case *uint64:
		*p, err = in.uint()
	case *string:
		var text []byte
		text, err = in.string(majorText)
		*p = string(text)
	case *[]byte:
		if !in.null() {
			var content []byte
			content, err = in.string(majorBytes)
			*p = bytes.Clone(content)
		}
	default:
		return false, nil
	}
	return true, err
}

func readSigned[T int | int8 | int16 | int32](in *input) (T, error) {
	n, err := in.int()
	if int64(T(n)) != n {
		return 0, overflow(n, reflect.TypeFor[T]())
	}
	return T(n), err
}

func readUnsigned[T uint | uint8 | uint16 | uint32](in *input) (T, error) {
	n, err := in.uint()
	if uint64(T(n)) != n {
		return 0, overflow(n, reflect.TypeFor[T]())
	}
	return T(n), err
}

func overflow[N int64 | uint64](n N, t reflect.Type) error {
	return errors.Newf("%v does not fit in %s", n, t)
}
