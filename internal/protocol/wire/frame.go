package wire

import (
	"encoding/hex"

	"github.com/cockroachdb/errors"
	"github.com/tinylib/msgp/msgp"
)

// Version is the first byte of every frame.
const Version = 1

const (
	// MaxItems is the most elements that a list in a message may have.
	MaxItems = 131072
	// MaxValue is the most bytes of arguments or result that a message can carry.
	MaxValue = 100 << 20
)

// ErrVersion means that a frame is in a version that this build cannot read.
var ErrVersion = errors.New("unsupported wire version")

// Append adds m, unless it is nil, to a frame, starting one if it is empty.
func Append(frame []byte, m *Message) []byte {
	if len(frame) == 0 {
		frame = append(frame, Version)
	}
	if m != nil {
		m.Head().kind = m.kindNumber()
		frame, _ = m.MarshalMsg(frame) // No field of a Message can fail to encode.
	}
	return frame
}

// Parse calls handle for each message in frame, up to the first that is
// malformed. It reuses the Message and its Body, but nothing that the Body points to.
func Parse(frame []byte, handle func(*Message)) error {
	if len(frame) == 0 {
		return errors.New("empty frame")
	}
	if frame[0] != Version {
		return errors.Wrapf(ErrVersion, "got version %d, and this build speaks %d", frame[0], Version)
	}
	var m Message
	var bodies [len(blanks)]Body
	for rest := frame[1:]; len(rest) > 0; {
		kind, err := kindOf(rest)
		if i := int(kind) - 1; err != nil || i < 0 || i >= len(blanks) {
			m = Message{}
			rest, err = skipMap(rest)
		} else {
			bodies[i] = blanks[i](bodies[i])
			m = Message{Body: bodies[i]}
			rest, err = m.UnmarshalMsg(rest)
		}
		if err != nil {
			return errors.Wrap(err, "malformed message")
		}
		if m.Body != nil {
			handle(&m)
		}
	}
	return nil
}

func skipMap(data []byte) ([]byte, error) {
	if _, _, err := msgp.ReadMapHeaderBytes(data); err != nil {
		return nil, err
	}
	return msgp.Skip(data)
}

func (id TxID) String() string { return hex.EncodeToString(id[:]) }

// ParseTxID reverses TxID.String.
func ParseTxID(s string) (TxID, error) {
	raw, err := hex.DecodeString(s)
	if err != nil || len(raw) != len(TxID{}) {
		return TxID{}, errors.Newf("%.80q is not a transaction id: one starts with 32 hexadecimal digits", s)
	}
	return TxID(raw), nil
}

// Ended reports whether nothing further can happen to the transaction at the home.
func (s State) Ended() bool { return s >= Committed }
