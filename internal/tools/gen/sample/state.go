// Package sample has object types that exercise all that supremagen can write.
package sample

import (
	"io"
	"math/big"
	"net/netip"
	"time"

	"github.com/suprema/suprema/internal/tools/gen/sample/foreign"
	"github.com/suprema/suprema/objects"
	"github.com/suprema/suprema/objects/builtin"
)

//go:generate go tool supremagen -type Warehouse,Till,alarm

// A Warehouse has every shape of state.
type Warehouse struct {
	Name     string
	count    int
	ratio    float64
	bytes    []byte
	nested   map[string]map[int][]string
	weights  map[float64]bool
	shelves  [2][]*item
	index    map[string]*item
	head     *item
	tree     tree
	optional **int
	boxes    box[[]int]
	self     *Warehouse
	opened   time.Time
	total    big.Int
	share    *big.Rat
	peer     netip.Addr
	reading  foreign.Reading
	words    foreign.Words
	open     foreign.Open
	stock    objects.Map[string, []int]
	till     TillRef
	payees   []builtin.AccountRef
	embedded
}

type item struct {
	id         int
	prev, next *item
}

type tree map[string]tree

type box[T any] struct{ content T }

type embedded struct{ tags []string }

// Touch makes Warehouse an object type.
//
//suprema:update
func (w *Warehouse) Touch() { w.count++ }

// A Till has every shape of method, and resources.
//
//suprema:name cash-till
type Till struct {
	Cents   int64
	Notes   []string
	Printer io.Writer `suprema:"shared"`
	devices struct {
		beep func() `suprema:"shared"`
	}
}

// An alarm is unexported, and cannot be stored.
type alarm struct{ zone *time.Location }

// Zone returns the name of the time zone.
//
//suprema:read
func (a alarm) Zone() string { return a.zone.String() }
