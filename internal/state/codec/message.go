package codec

import (
	"reflect"

	"github.com/cockroachdb/errors"
)

// The two ends of a call may have different versions of a struct. An argument leaves out its zero fields,
// so a home that meets one it does not know must refuse it. A result has all its fields, so a caller can
// tell one that was added, which it ignores, from one that was renamed.

// A Message is a call's arguments, or its results.
type Message struct {
	Data []byte
}

// AppendArgument returns m with v added. On an error it returns m as it was.
func AppendArgument[T any](m Message, v T) (Message, error) {
	if out, ok := appendScalar(m.Data, &v); ok {
		m.Data = out
		return m, nil
	}
	return appendWalked(m, v, true)
}

// AppendResult is AppendArgument for a result.
func AppendResult[T any](m Message, v T) (Message, error) {
	if out, ok := appendScalar(m.Data, &v); ok {
		m.Data = out
		return m, nil
	}
	return appendWalked(m, v, false)
}

// appendWalked is apart from its callers so that only its own copy of v escapes.
func appendWalked[T any](m Message, v T, argument bool) (Message, error) {
	e := Encoder{argument: argument}
	if err := Put(&e, &v); err != nil {
		return m, err
	}
	m.Data = append(m.Data, e.buf...)
	return m, nil
}

// Results returns m, which has n results, as one item.
func (m Message) Results(n int) []byte {
	if n > 1 {
		return append(appendArray(nil, n), m.Data...)
	}
	return m.Data
}

// Append appends v to buf as a result. On an error it returns buf as it was.
func Append[T any](buf []byte, v T) ([]byte, error) {
	m, err := AppendResult(Message{Data: buf}, v)
	return m.Data, err
}

// TakeArgument decodes the first item of m, and removes it. v shares no memory with m.
func TakeArgument[T any](m *Message) (v T, err error) {
	v, m.Data, err = read[T](*m, true)
	return v, err
}

// SkipEmpty removes the first item of m if it is nil or an empty slice, and reports whether it was.
func (m *Message) SkipEmpty() bool {
	in := input{m.Data}
	skipped := in.empty()
	m.Data = in.data
	return skipped
}

// Read decodes the result that data starts with. v shares no memory with data.
func Read[T any](data []byte) (v T, rest []byte, err error) {
	return read[T](Message{Data: data}, false)
}

func read[T any](m Message, argument bool) (v T, rest []byte, err error) {
	in := input{m.Data}
	scalar, err := in.scalar(&v)
	if !scalar {
		return readWalked[T](m, argument)
	}
	if err != nil {
		var zero T
		return zero, nil, err
	}
	return v, in.data, nil
}

func readWalked[T any](m Message, argument bool) (T, []byte, error) {
	var v, zero T
	d := Decoder{input: input{m.Data}, argument: argument}
	if err := Take(&d, &v); err != nil {
		return zero, nil, err
	}
	return v, d.data, nil
}

// isZero reports whether a decoder would make v by leaving it alone. Unlike reflect's, it knows -0 from 0.
func (p *plan) isZero(v reflect.Value) bool {
	switch {
	case p.refused != nil || !v.IsZero():
		return false
	case v.CanFloat():
		return 1/v.Float() > 0
	case v.CanComplex():
		return 1/real(v.Complex()) > 0 && 1/imag(v.Complex()) > 0
	case p.kind == reflect.Array && !p.bytes:
		for i := range v.Len() {
			if !p.elem.isZero(v.Index(i)) {
				return false
			}
		}
	}
	for i := range p.fields {
		if f := &p.fields[i]; f.refused == nil && !f.isZero(f.of(v)) {
			return false
		}
	}
	return true
}

// strangeField consumes the value of a field that a message's struct does not have.
func (d *Decoder) strangeField(p *plan, name []byte) error {
	switch {
	case !d.argument:
		return d.skip()
	case d.empty():
		return nil
	}
	return errors.Newf("%s has no field %.80q here, and the caller has set it", p.typ, string(name))
}
