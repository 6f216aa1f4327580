package tcp

import (
	"bufio"
	"encoding/binary"
	"io"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/transport"
)

// A frame is a 4-byte big-endian header: either the length of the message that
// follows, or one of these signals, with nothing after it.
const (
	frameHeaderSize = 4

	signalPing  = 0xFFFFFFFF // keeps an idle connection alive
	signalProbe = 0xFFFFFFFE // asks for signalAlive
	signalAlive = 0xFFFFFFFD

	readBufferSize = 32 << 10
)

var errBadFrame = errors.New("malformed frame")

// readFrame returns a message, or a signal other than zero.
func readFrame(r *bufio.Reader) (msg []byte, signal uint32, err error) {
	header, err := r.Peek(frameHeaderSize)
	if err != nil {
		return nil, 0, err
	}
	length := binary.BigEndian.Uint32(header)
	_, _ = r.Discard(frameHeaderSize) // cannot fail after Peek
	switch {
	case length >= signalAlive:
		return nil, length, nil
	case length > transport.MaxMessageSize:
		return nil, 0, errors.Wrapf(errBadFrame, "length %d", length)
	}
	msg, err = readBody(r, int(length))
	return msg, 0, err
}

// readBody trusts a declared size only as far as four times the bytes that have arrived.
func readBody(r *bufio.Reader, size int) ([]byte, error) {
	head, err := r.Peek(min(size, r.Size()))
	if err != nil {
		return nil, err
	}
	var body []byte
	for arrived := len(head); len(body) < size; arrived = len(body) {
		grown := make([]byte, min(size, 4*arrived))
		if _, err := io.ReadFull(r, grown[copy(grown, body):]); err != nil {
			return nil, err
		}
		body = grown
	}
	return body, nil
}
