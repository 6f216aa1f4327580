package codec

import (
	"bytes"
	"encoding"
	"math/big"
	"reflect"
	"time"

	"github.com/cockroachdb/errors"
	"github.com/fxamacker/cbor/v2"

	"github.com/suprema/suprema/internal/state/protobuf"
)

// opaque encodes a struct whose fields are its own business.
func (e *Encoder) opaque(p *plan, v reflect.Value) (err error) {
	if e.marshaler = p.typ; p.form == asTime {
		e.noteTime(v.Addr().Interface().(*time.Time))
	}
	if e.containsZeros && p.hasMarshaler() && v.IsZero() {
		err = e.containedZero(p, v)
	} else {
		e.buf, err = appendOpaque(e.buf, p, v)
	}
	// Many a type for what may be absent, such as uuid.NullUUID, cannot read what it writes for that.
	if err != nil && p.hasMarshaler() && v.IsZero() {
		e.buf, err = append(e.buf, undefined), nil
	}
	return err
}

// containedZero works on a copy of the buffer's header, so that the Encoder stays on its caller's stack.
func (e *Encoder) containedZero(p *plan, v reflect.Value) error {
	buf, marshaler := e.buf, p.typ
	err := contain(&marshaler, func() (err error) {
		buf, err = appendOpaque(buf, p, v)
		return err
	})
	e.buf = buf
	return err
}

func appendOpaque(buf []byte, p *plan, v reflect.Value) ([]byte, error) {
	var content []byte
	var err error
	major := majorBytes
	switch pointer := v.Addr().Interface(); p.form {
	case asTime:
		t := pointer.(*time.Time)
		_, offset := t.Zone()
		return appendInt(appendInt(appendInt(appendArray(buf, 3), t.Unix()), int64(t.Nanosecond())), int64(offset)), nil
	case asBigInt:
		content, err = cbor.Marshal(pointer)
		return append(buf, content...), err
	case asBigFloat:
		content, err = pointer.(*big.Float).GobEncode()
	case asProtobuf:
		content, err = protobuf.Marshal(v.Addr())
	case asBinary:
		content, err = pointer.(binaryCoder).MarshalBinary()
	default:
		major = majorText
		content, err = pointer.(textCoder).MarshalText()
	}
	if err == nil {
		// Better to refuse a value now than to store what cannot be read.
		err = p.unmarshal(reflect.New(p.typ).Interface(), major, content)
	}
	if err != nil {
		return buf, errors.Wrapf(err, "marshaling %s", p.typ)
	}
	return appendString(buf, major, content), nil
}

func (d *Decoder) opaque(p *plan, v reflect.Value) error {
	v.SetZero()
	d.marshaler = p.typ
	pointer := v.Addr().Interface()
	switch p.form {
	case asTime:
		return d.time(pointer.(*time.Time))
	case asBigInt:
		return d.bigInt(pointer.(*big.Int))
	}
	if p.hasMarshaler() && d.is(undefined) {
		return nil
	}
	major := majorBytes
	if _, canText := pointer.(textCoder); p.form == asText || canText && d.at(majorText) {
		major = majorText
	}
	content, err := d.string(major)
	if err != nil {
		return err
	}
	return errors.Wrapf(p.unmarshal(pointer, major, content), "unmarshaling %s", p.typ)
}

func (p *plan) unmarshal(pointer any, major byte, content []byte) error {
	content = bytes.Clone(content)
	if p.form == asProtobuf {
		return protobuf.Unmarshal(reflect.ValueOf(pointer), content)
	}
	if major == majorText {
		return pointer.(encoding.TextUnmarshaler).UnmarshalText(content)
	}
	if f, ok := pointer.(*big.Float); ok {
		return f.GobDecode(content)
	}
	return pointer.(encoding.BinaryUnmarshaler).UnmarshalBinary(content)
}

func (d *Decoder) time(t *time.Time) error {
	var parts [3]int64
	z := d.zones[len(d.data)]
	err := d.exactly(len(parts))
	for i := 0; err == nil && i < len(parts); i++ {
		parts[i], err = d.int()
	}
	seconds, nanoseconds, offset := parts[0], parts[1], parts[2]
	if err == nil && (nanoseconds < 0 || nanoseconds >= int64(time.Second)) {
		err = errors.Newf("%d nanoseconds are out of range", nanoseconds)
	}
	if err != nil {
		return errors.Wrap(err, "not a time")
	}
	*t = z.place(time.Unix(seconds, nanoseconds), int(offset))
	return nil
}

func (d *Decoder) bigInt(n *big.Int) error {
	const tagBignum, tagNegativeBignum = 2, 3
	ahead := d.input
	if len(d.data) > 0 && !d.at(majorUint) && !d.at(majorNegative) && !ahead.tag(tagBignum) && !ahead.tag(tagNegativeBignum) {
		return mismatch(d.data[0], "an integer")
	}
	rest, err := cbor.UnmarshalFirst(d.data, n)
	d.data = rest
	return errors.Wrap(err, "not an integer")
}
