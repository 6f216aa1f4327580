package codec

import (
	"reflect"

	"github.com/cockroachdb/errors"
)

// The two ends of a call may have different versions of a struct. An argument leaves out its zero fields,
// so a home that meets one it does not know must refuse it. A result has all its fields, so a caller can
// tell one that was added, which it ignores, from one that was renamed.

type role uint8

const (
	result role = iota
	argument
	// failure is a result that is an error.
	failure
)

// A Message is a call's arguments, or its results.
type Message struct {
	Data []byte
	// Zones lists those of its times.
	Zones []byte
	// taken counts the bytes that have been removed from Data.
	taken int
}

// AppendArgument adds v to m. On an error it leaves m as it was.
func AppendArgument[T any](m *Message, v T) error { return appendTo(m, v, argument) }

// AppendResult is AppendArgument for a result.
func AppendResult[T any](m *Message, v T) error { return appendTo(m, v, result) }

func appendTo[T any](m *Message, v T, r role) error {
	if out, ok := appendScalar(m.Data, &v); ok {
		m.Data = out
		return nil
	}
	return appendWalked(m, v, r)
}

// appendWalked is apart from appendTo so that only its own copy of v escapes.
func appendWalked[T any](m *Message, v T, r role) error {
	e := Encoder{buf: make([]byte, 0, 64), role: r, offset: len(m.Data)}
	if err := Put(&e, &v); err != nil {
		return err
	}
	m.Data, m.Zones = append(m.Data, e.buf...), append(m.Zones, e.zones...)
	return nil
}

// Results returns m, which has n results, as one item. If it has zones, the length of Data and their list follow.
func (m Message) Results(n int) []byte {
	data := m.Data
	if n > 1 {
		data = append(appendArray(nil, n), data...)
	}
	if len(m.Zones) > 0 {
		data = append(appendHead(data, majorUint, uint64(len(m.Data))), m.Zones...)
	}
	return data
}

// ReadResults reverses [Message.Results].
func ReadResults[T any](data []byte) (v T, err error) {
	err = withZones(data, func(m Message) (rest []byte, err error) {
		v, rest, err = read[T](&m, result)
		return rest, err
	})
	return v, err
}

// withZones has read run again if zones turn out to follow the results.
func withZones(data []byte, read func(Message) (rest []byte, err error)) error {
	rest, err := read(Message{Data: data})
	if err != nil || len(rest) == 0 {
		return err
	}
	item, in := data[:len(data)-len(rest)], input{rest}
	size, err := in.uint()
	if err != nil || size > uint64(len(item)) {
		return errors.Newf("%d bytes follow the result", len(rest))
	}
	_, err = read(Message{Data: item, Zones: in.data, taken: int(size) - len(item)})
	return err
}

// Append appends v to buf as a result. On an error it returns buf as it was.
func Append[T any](buf []byte, v T) ([]byte, error) {
	m := Message{Data: buf}
	err := AppendResult(&m, v)
	return m.Data, err
}

// TakeArgument decodes the first item of m, and removes it. v shares no memory with m.
func TakeArgument[T any](m *Message) (T, error) {
	v, rest, err := read[T](m, argument)
	m.Data, m.taken = rest, m.taken+len(m.Data)-len(rest)
	return v, err
}

// SkipEmpty removes the first item of m if it is nil or an empty slice, and reports whether it was.
func (m *Message) SkipEmpty() bool {
	in := input{m.Data}
	skipped := in.empty()
	m.Data, m.taken = in.data, m.taken+len(m.Data)-len(in.data)
	return skipped
}

// Read decodes the result that data starts with. v shares no memory with data.
func Read[T any](data []byte) (v T, rest []byte, err error) {
	return read[T](&Message{Data: data}, result)
}

func read[T any](m *Message, r role) (v T, rest []byte, err error) {
	in := input{m.Data}
	scalar, err := in.scalar(&v)
	if !scalar {
		return readWalked[T](*m, r)
	}
	if err != nil {
		var zero T
		return zero, nil, err
	}
	return v, in.data, nil
}

func readWalked[T any](m Message, r role) (T, []byte, error) {
	var v, zero T
	d, err := m.decoder(r)
	if err == nil {
		err = Take(&d, &v)
	}
	if err != nil {
		return zero, nil, err
	}
	return v, d.data, nil
}

func (m Message) decoder(r role) (Decoder, error) {
	zones, err := readZones(m.Zones, m.taken+len(m.Data))
	return Decoder{input: input{m.Data}, role: r, zones: zones}, err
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
	case d.role != argument:
		return d.skip()
	case d.empty():
		return nil
	}
	return errors.Newf("%s has no field %.80q here, and the caller has set it", p.typ, string(name))
}
