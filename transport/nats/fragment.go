package nats

import (
	"bytes"
	"encoding/binary"
	"sync"
	"time"

	"github.com/cockroachdb/errors"
	"github.com/nats-io/nats.go"

	"github.com/suprema/suprema/transport"
)

const (
	// A fragment starts with the message's number (8 bytes), the message's
	// size (4) and the fragment's offset in it (4), all big-endian.
	fragmentHeaderSize = 16
	// Larger fragments would hold up other traffic on the connection for longer.
	maxFragmentSize = 1 << 20

	maxPartials     = 1024
	maxPartialBytes = 2 * transport.MaxMessageSize
	// fragmentOverhead is charged for each fragment held, so that tiny ones are bounded too.
	fragmentOverhead = 64
	partialLifetime  = 20 * time.Second
)

type fragment struct {
	number       uint64
	size, offset int
	data         []byte
}

// cut passes msg to emit in fragments of at most limit bytes. emit must not keep them.
func cut(number uint64, msg []byte, limit int, emit func([]byte) error) error {
	room := min(limit, maxFragmentSize) - fragmentHeaderSize
	if room <= 0 {
		return errors.Wrapf(nats.ErrMaxPayload, "the server carries only %d bytes", limit)
	}
	buf := make([]byte, fragmentHeaderSize, fragmentHeaderSize+room)
	binary.BigEndian.PutUint64(buf, number)
	binary.BigEndian.PutUint32(buf[8:], uint32(len(msg)))
	for offset := 0; offset < len(msg); offset += room {
		binary.BigEndian.PutUint32(buf[12:], uint32(offset))
		if err := emit(append(buf, msg[offset:min(offset+room, len(msg))]...)); err != nil {
			return err
		}
	}
	return nil
}

func parseFragment(b []byte) (fragment, bool) {
	if len(b) <= fragmentHeaderSize {
		return fragment{}, false
	}
	size, offset, data := binary.BigEndian.Uint32(b[8:]), binary.BigEndian.Uint32(b[12:]), b[fragmentHeaderSize:]
	if size > transport.MaxMessageSize || uint64(offset)+uint64(len(data)) > uint64(size) {
		return fragment{}, false
	}
	return fragment{number: binary.BigEndian.Uint64(b), size: int(size), offset: int(offset), data: data}, true
}

// An assembler joins fragments. NATS keeps one sender's messages in order, so
// a gap is a loss and ends the message. It holds only bytes that have arrived,
// and past its limits drops the message that has been still for longest.
type assembler struct {
	mu       sync.Mutex
	partials map[partialKey]*partial
	held     int
}

type partialKey struct {
	from   string
	number uint64
}

type partial struct {
	size, have int
	pieces     [][]byte
	touched    time.Time
}

// add keeps f, and returns the message if f completes it.
func (a *assembler) add(from string, f fragment, now time.Time) []byte {
	a.mu.Lock()
	defer a.mu.Unlock()
	key := partialKey{from, f.number}
	p := a.partials[key]
	if p == nil && f.offset == 0 {
		if a.partials == nil {
			a.partials = map[partialKey]*partial{}
		}
		p = &partial{size: f.size}
		a.partials[key] = p
	}
	if p == nil || f.offset != p.have || f.size != p.size {
		a.drop(key)
		return nil
	}
	p.pieces = append(p.pieces, f.data)
	p.have += len(f.data)
	p.touched = now
	a.held += len(f.data) + fragmentOverhead
	if p.have == p.size {
		a.drop(key)
		return bytes.Join(p.pieces, nil)
	}
	for len(a.partials) > maxPartials || a.held > maxPartialBytes {
		a.drop(a.stillest())
	}
	return nil
}

func (a *assembler) stillest() (stillest partialKey) {
	var oldest *partial
	for key, p := range a.partials {
		if oldest == nil || p.touched.Before(oldest.touched) {
			stillest, oldest = key, p
		}
	}
	return stillest
}

func (a *assembler) drop(key partialKey) {
	if p := a.partials[key]; p != nil {
		a.held -= p.have + fragmentOverhead*len(p.pieces)
		delete(a.partials, key)
	}
}

func (a *assembler) expire(now time.Time) {
	a.mu.Lock()
	defer a.mu.Unlock()
	for key, p := range a.partials {
		if now.Sub(p.touched) > partialLifetime {
			a.drop(key)
		}
	}
}
