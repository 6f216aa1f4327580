// Package specimen has object types that keep every promise, and ones that break each.
package specimen

import (
	"io"
	"math"
	"math/big"
	"net/netip"
	"strings"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/objects"
	"github.com/suprema/suprema/objects/builtin"
)

//go:generate go tool supremagen -type Sound,Faulty,Clock,Claimant

// Sound has many shapes of state, and does all that a write may.
type Sound struct {
	name    string
	serial  uint64
	total   int
	notes   []string
	counts  map[string]int
	weights map[float64]float64
	ring    *link
	same    *link
	opened  time.Time
	sum     big.Int
	share   *big.Rat
	peer    netip.Addr
	payee   builtin.AccountRef
	stock   objects.Map[string, []int]
	orders  objects.Queue[string]
	Out     io.Writer `suprema:"shared"`
}

type link struct {
	n    int
	next *link
}

// Fill gives every field a value.
//
//suprema:update
func (s *Sound) Fill(serial uint64) {
	s.name, s.serial, s.total = "filled", serial, 7
	s.counts = map[string]int{"kept": 1, "set": 2, "deleted": 3}
	s.weights = map[float64]float64{1: math.NaN()}
	s.ring = &link{n: 1, next: &link{n: 2}}
	s.ring.next.next, s.same = s.ring, s.ring
	s.opened, s.share, s.peer = time.Now(), big.NewRat(4, 2), netip.MustParseAddr("::1")
	s.sum.Sub(big.NewInt(5), big.NewInt(5))
	s.payee = builtin.AccountAt("a", "alice")
	s.stock.Put("pear", []int{1})
	s.orders.Push("first")
}

// Note is a write that touches most fields, and has a side effect.
//
//suprema:write
func (s *Sound) Note(text string) error {
	s.name = text
	s.notes = append(s.notes, s.name)
	if s.counts == nil {
		s.counts = map[string]int{}
	}
	s.counts["set"] = 20
	delete(s.counts, "deleted")
	s.ring.n = 10
	s.sum.SetInt64(3)
	s.stock.Put(text, nil)
	s.orders.Push(text)
	_, err := io.WriteString(s.Out, text)
	return err
}

// Shout is a write in two stages, each with a side effect.
//
//suprema:write
func (s *Sound) Shout(text string) (func(*Sound) error, error) {
	_, err := io.WriteString(s.Out, text)
	return func(s *Sound) error {
		s.name = strings.ToUpper(text)
		_, err := io.WriteString(s.Out, s.name)
		return err
	}, err
}

// A Summary is what [Sound.Summary] returns.
type Summary struct {
	Name   string
	Serial uint64
	Notes  []string
	Counts map[string]int
	Ints   []int
}

// Summary is a read with a side effect.
//
//suprema:read
func (s *Sound) Summary() (Summary, error) {
	_, err := io.WriteString(s.Out, "?")
	return Summary{s.name, s.serial, s.notes, s.counts, []int{s.total, s.same.n, s.ring.next.n, s.orders.Len()}}, err
}

// Faulty breaks a promise in each method but Fill and Hits.
type Faulty struct {
	hits    int
	name    string
	history []string
	counts  map[string]uint64
	inner   *struct{ scores []int }
	orders  objects.Queue[int]
	label   Label
}

// Fill gives the fields values.
//
//suprema:update
func (f *Faulty) Fill() {
	f.hits, f.name, f.counts = 1, "old", map[string]uint64{"k": 1}
	f.inner = &struct{ scores []int }{[]int{1, 2}}
	f.orders.Push(1)
}

// Hits returns a field.
//
//suprema:read
func (f *Faulty) Hits() int { return f.hits }

// Look counts its calls.
//
//suprema:read
func (f *Faulty) Look() { f.hits++ }

// Best modifies a slice behind a pointer.
//
//suprema:read
func (f *Faulty) Best() { f.inner.scores[0] = f.inner.scores[1] }

// Next modifies a collection.
//
//suprema:read
func (f *Faulty) Next() { f.orders.Pop() }

// Add computes from a number.
//
//suprema:write
func (f *Faulty) Add(n int) { f.hits += n }

// Count computes from an entry of a map.
//
//suprema:write
func (f *Faulty) Count(key string) { f.counts[key]++ }

// Rename copies a string.
//
//suprema:write
func (f *Faulty) Rename(name string) { f.history, f.name = append(f.history, "was "+f.name), name }

// Order copies a number into a collection, in its effect.
//
//suprema:write
func (*Faulty) Order() func(*Faulty) { return func(f *Faulty) { f.orders.Push(f.hits) } }

// Raise only tests the state, which leaves no trace.
//
//suprema:write
func (f *Faulty) Raise(n int) {
	if n > f.hits {
		f.hits = n
	}
}

// SetName has an effect that uses the wrong receiver.
//
//suprema:write
func (f *Faulty) SetName(name string) func(*Faulty) { return func(*Faulty) { f.name = name } }

// SetLabel stores what a Label may lose or refuse.
//
//suprema:update
func (f *Faulty) SetLabel(text string, size int) { f.label = Label{text: text, size: size} }

// A Label has a marshaler that forgets its size.
type Label struct {
	_    struct{} `suprema:"marshaled"`
	text string
	size int
}

// MarshalText refuses a negative size.
func (l Label) MarshalText() ([]byte, error) {
	if l.size < 0 {
		return nil, errors.New("negative size")
	}
	return []byte(l.text), nil
}

// UnmarshalText reverses MarshalText.
func (l *Label) UnmarshalText(text []byte) error {
	l.text = string(text)
	return nil
}

// A Clock can be cloned, but not stored.
type Clock struct{ zone *time.Location }

// Reset sets the zone.
//
//suprema:overwrite
func (c *Clock) Reset() { c.zone = time.UTC }
