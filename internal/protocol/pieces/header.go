package pieces

import "encoding/binary"

const (
	// kindMore and kindLast carry a part of a frame. No piece has parts of two.
	kindMore byte = iota + 1
	kindLast
	// kindAck answers a piece that the receiver has taken.
	kindAck
	// kindReset answers a piece of a stream that the receiver has lost, or has no room for.
	kindReset
)

// A header starts a Piece's Data: the kind, the stream in 8 bytes, and the rest as varints.
type header struct {
	kind   byte
	stream uint64
	// index numbers a stream's pieces from 0, and try the sendings of one piece. An answer repeats both.
	index, try uint64
	// have counts the leading pieces that the receiver has had, as far as the header's writer knows.
	have uint64
	// base is the first piece of the oldest frame that the sender does not know to have arrived.
	base uint64
}

func (h header) append(b []byte) []byte {
	b = binary.BigEndian.AppendUint64(append(b, h.kind), h.stream)
	for _, n := range [...]uint64{h.index, h.try, h.have, h.base} {
		b = binary.AppendUvarint(b, n)
	}
	return b
}

func parse(b []byte) (h header, data []byte, ok bool) {
	if len(b) < 9 || b[0] < kindMore || b[0] > kindReset {
		return h, nil, false
	}
	h.kind, h.stream, b = b[0], binary.BigEndian.Uint64(b[1:]), b[9:]
	for _, field := range [...]*uint64{&h.index, &h.try, &h.have, &h.base} {
		n, size := binary.Uvarint(b)
		if size <= 0 {
			return h, nil, false
		}
		*field, b = n, b[size:]
	}
	return h, b, true
}
