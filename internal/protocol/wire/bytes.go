package wire

import (
	"bytes"

	"github.com/tinylib/msgp/msgp"
)

// Bytes is a byte string that may be longer than MaxItems. Decoding allocates
// only for bytes that are really in the frame.
type Bytes []byte

// IsZero reports whether b can be left out.
func (b Bytes) IsZero() bool { return len(b) == 0 }

// Msgsize implements msgp.Sizer.
func (b Bytes) Msgsize() int { return msgp.BytesPrefixSize + len(b) }

// MarshalMsg implements msgp.Marshaler.
func (b Bytes) MarshalMsg(buf []byte) ([]byte, error) { return msgp.AppendBytes(buf, b), nil }

// UnmarshalMsg implements msgp.Unmarshaler.
func (b *Bytes) UnmarshalMsg(buf []byte) ([]byte, error) {
	data, rest, err := msgp.ReadBytesZC(buf)
	*b = bytes.Clone(data)
	return rest, err
}
