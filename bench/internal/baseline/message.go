package baseline

import (
	"encoding/binary"

	"github.com/suprema/suprema/bench/internal/workload"
)

type verb uint64

const (
	// operate runs one read or write at the object's home.
	operate verb = iota + 1
	lock
	unlock

	propose
	fix
	prepare
	finish

	open
	validate
	tryLock
	publish

	// The replies.
	done
	busy
	stale
)

// One message serves every baseline, as a request and as its reply.
type message struct {
	verb verb
	// call is repeated in the reply. With 0 there is none.
	call  uint64
	txn   uint64
	clock uint64
	items []item
}

type item struct {
	object         workload.Object
	value, version uint64
	flags          flags
}

type flags uint64

const (
	writes flags = 1 << iota
	// last says that the home hands the object on after this operation.
	last
	shared
	// versioned says that the object must still have the item's version.
	versioned
)

func (f flags) when(condition bool) flags {
	if condition {
		return f
	}
	return 0
}

func (i item) is(f flags) bool { return i.flags&f != 0 }

func (m *message) encode(buf []byte) []byte {
	put := func(words ...uint64) {
		for _, w := range words {
			buf = binary.AppendUvarint(buf, w)
		}
	}
	put(uint64(m.verb), m.call, m.txn, m.clock)
	for _, i := range m.items {
		put(uint64(i.object), i.value, i.version, uint64(i.flags))
	}
	return buf
}

func decode(buf []byte) (m message, ok bool) {
	ok = true
	next := func() uint64 {
		w, n := binary.Uvarint(buf)
		buf, ok = buf[max(n, 0):], ok && n > 0
		return w
	}
	m = message{verb: verb(next()), call: next(), txn: next(), clock: next()}
	for ok && len(buf) > 0 {
		m.items = append(m.items, item{workload.Object(next()), next(), next(), flags(next())})
	}
	return m, ok
}
