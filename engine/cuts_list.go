package engine

import (
	"cmp"
	"hash/crc64"
	"runtime"
	"slices"
	"strings"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/protocol/wire"
)

const (
	// A page has at most pageItems objects, and about pageBytes of keys and states.
	pageItems, pageBytes = 2048, 64 << 10
	// scanStride is how many objects a scan looks at before it frees the mutex.
	scanStride = 1024
	// keyBytes is what a key costs in a listing.
	keyBytes = 16
)

// A listing is kept from its first page to its last. One that is made again is the same.
type listing struct {
	keys []string
	// large is the state of the object at largeAt, which takes several pages.
	large   largeState
	largeAt uint64
}

type largeState struct {
	data []byte
	sum  uint64
}

func (l *listing) bytes() int { return keyBytes*cap(l.keys) + len(l.large.data) }

// list makes a page of a settled cut.
func (s *cuts) list(c *cut, q *question) {
	what := q.request.Listing
	if _, err := q.family.encoder(what.Form); err != nil {
		s.conclude(c, q, &wire.CutAnswer{Err: fault.New(fault.BadCall, "home %s cannot give the states of %s: %v", s.cfg.Name, what.Type, err)})
		return
	}
	if l := c.listings[what]; l != nil {
		s.page(c, q, l)
		return
	}
	l := new(listing)
	s.run(func() {
		l.keys = s.scan(c, q.family, what)
		slices.Sort(l.keys)
		l.keys = slices.Compact(l.keys)
	}, func(bool) {
		if c.phase != cutFailed && c.listings[what] == nil {
			c.listings[what] = l
			s.charge(c, l.bytes())
		}
		s.start(c, q)
	})
}

// scan returns the keys of a listing, some perhaps twice. It lets writers in as it goes: a map's iterator still gives
// every key that stays in it, and a key that leaves meanwhile is pinned.
func (s *cuts) scan(c *cut, f *family, what wire.Listing) (keys []string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if what.Prefix == "" {
		room := len(f.objects) + len(c.pinned)/8
		s.mu.Unlock()
		keys = make([]string, 0, room)
		s.mu.Lock()
	}
	looked := 0
	look := func(key string, v *version) bool {
		if v != nil && strings.HasPrefix(key, what.Prefix) && (v.written || f.has(v) && what.Form != wire.Stored) {
			keys = append(keys, key)
		}
		if looked++; looked%scanStride == 0 {
			s.mu.Unlock()
			runtime.Gosched()
			s.mu.Lock()
		}
		return c.phase != cutFailed
	}
	for key, x := range f.objects {
		if !look(key, cmp.Or(c.pinned[objectName{f, key}], x.committed)) {
			return nil
		}
	}
	for name, v := range c.pinned {
		if name.family != f {
			v = nil
		}
		if !look(name.key, v) {
			return nil
		}
	}
	return keys
}

// encoder returns what gives a state in that form.
func (f *family) encoder(form wire.Form) (func(key string, v *version) ([]byte, error), error) {
	switch form {
	case wire.KeysOnly:
		return func(string, *version) ([]byte, error) { return nil, nil }, nil
	case wire.Stored:
		return func(_ string, v *version) ([]byte, error) { return f.stored(v.state) }, f.Unstorable
	case wire.JSON:
		return f.exported, f.Unstorable
	}
	return nil, errors.Newf("it does not know form %d", form)
}

func (s *cuts) page(c *cut, q *question, l *listing) {
	r := &q.request
	rest := l.keys[min(r.From, uint64(len(l.keys))):]
	keys, versions := rest[:min(len(rest), pageItems)], make([]*version, min(len(rest), pageItems))
	for i, key := range keys {
		versions[i] = s.versionOf(c, q.family, key)
	}
	var large largeState
	if l.largeAt == r.From {
		large = l.large
	}
	out := &wire.CutAnswer{Total: uint64(len(l.keys))}
	s.run(func() { large = q.fill(out, keys, versions, large) }, func(returned bool) {
		if !returned {
			out = &wire.CutAnswer{Err: fault.New(fault.Panic, "the code of type %s panicked at home %s", q.family.Name, s.cfg.Name)}
		}
		if c.listings[r.Listing] == l {
			before := l.bytes()
			if l.large, l.largeAt = large, r.From; !out.Partial && len(out.Items) == len(rest) {
				delete(c.listings, r.Listing)
				s.charge(c, -before)
			} else {
				s.charge(c, l.bytes()-before)
			}
		}
		s.conclude(c, q, out)
	})
}

// fill encodes as many leading objects as fit. first is the first one's state if that is known, and is returned if it goes on.
func (q *question) fill(out *wire.CutAnswer, keys []string, versions []*version, first largeState) (large largeState) {
	encode, _ := q.family.encoder(q.request.Listing.Form)
	bytes := 0
	for i := 0; i < len(keys) && bytes < pageBytes; i++ {
		state, err := first.data, error(nil)
		if i > 0 || state == nil {
			state, err = encode(keys[i], versions[i])
		}
		if err != nil {
			out.Items, out.Err = nil, fault.New(fault.BadCall, "the state of %s cannot be given: %v", &obj{family: q.family, key: keys[i]}, err)
			return largeState{}
		}
		if len(state) > pageBytes {
			if i > 0 {
				break
			}
			if large = first; first.data == nil {
				large = largeState{state, crc64.Checksum(state, crc64.MakeTable(crc64.ECMA))}
			}
			out.Sum, state = large.sum, state[min(q.request.Offset, uint64(len(state))):]
			out.Partial, state = len(state) > pageBytes, state[:min(len(state), pageBytes)]
			bytes = pageBytes
		}
		out.Items, bytes = append(out.Items, wire.Item{Key: keys[i], State: state, Expires: versions[i].expires}), bytes+len(keys[i])+len(state)
	}
	if !out.Partial {
		return largeState{}
	}
	return large
}
