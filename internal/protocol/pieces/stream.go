package pieces

import (
	"bytes"
	"time"

	"github.com/suprema/suprema/internal/base/list"
	"github.com/suprema/suprema/transport"
)

// A stream is the receiving end of a lane. It holds only bytes that have arrived.
type stream struct {
	link list.Link[*stream]
	from address
	id   uint64
	// have counts the leading pieces. frame holds those of the unfinished frame.
	have  uint64
	frame [][]byte
	early map[uint64]arrival
	bytes int
	heard time.Time
}

type arrival struct {
	data []byte
	last bool
}

const (
	// streamBytes is about what an empty stream costs.
	streamBytes = 256
	// maxStreamBytes is more than any sender's message and window together.
	maxStreamBytes = 2 * transport.MaxMessageSize
)

func (e *Endpoint) receive(from address, h header, data []byte) (frames [][]byte) {
	answer := header{kind: kindReset, stream: h.stream, index: h.index, try: h.try}
	s := e.arriving[from]
	// A sender numbers its streams upwards, so this is a late piece of one that it has dropped.
	if s != nil && s.id != h.stream && s.id-h.stream < 1<<32 {
		return nil
	}
	refused := e.held >= e.cfg.HeldBytes && (s == nil || s != e.oldest() || s.bytes > maxStreamBytes)
	if s != nil && (refused || s.id != h.stream || s.have < h.have) {
		e.dropStream(s)
		s = nil
	}
	if refused || s == nil && h.have > h.base {
		e.send(from, answer, nil)
		return nil
	}
	if s == nil {
		s = &stream{from: from, id: h.stream, have: h.base}
		e.arriving[from], e.held = s, e.held+streamBytes
		e.streams.Add(&s.link, s)
	}
	s.heard = e.cfg.Now()
	before := s.bytes
	frames = s.add(h.index, arrival{data, h.kind == kindLast})
	e.held += s.bytes - before
	answer.kind, answer.have = kindAck, s.have
	e.send(from, answer, nil)
	return frames
}

// oldest returns the stream that may go on when too much is held, so that some frame is always finished.
func (e *Endpoint) oldest() *stream {
	for s := range e.streams.All() {
		if s.bytes > 0 {
			return s
		}
	}
	return nil
}

func (s *stream) add(index uint64, a arrival) (frames [][]byte) {
	if _, repeated := s.early[index]; repeated || index < s.have {
		return nil
	}
	s.bytes += len(a.data) + pieceOverhead
	if index > s.have {
		if s.early == nil {
			s.early = map[uint64]arrival{}
		}
		s.early[index] = a
		return nil
	}
	for ok := true; ok; a, ok = s.early[s.have] {
		delete(s.early, s.have)
		s.have, s.frame = s.have+1, append(s.frame, a.data)
		if !a.last {
			continue
		}
		whole := a.data
		if len(s.frame) > 1 {
			whole = bytes.Join(s.frame, nil)
		}
		s.bytes -= len(whole) + pieceOverhead*len(s.frame)
		frames, s.frame = append(frames, whole), nil
	}
	return frames
}

func (e *Endpoint) dropStream(s *stream) {
	e.held -= s.bytes + streamBytes
	delete(e.arriving, s.from)
	e.streams.Remove(&s.link)
}
