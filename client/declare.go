package client

import (
	"math"

	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/protocol/coord"
	"github.com/suprema/suprema/internal/protocol/wire"
	"github.com/suprema/suprema/internal/state/object"
	"github.com/suprema/suprema/internal/state/placement"
)

// A Bound is the most calls of one kind that a transaction makes on an object.
// The object is handed on after the last write or update that the bounds allow.
//
// An object declared with no bounds allows any calls, and is held to the end.
// One declared with some allows only those kinds.
type Bound struct {
	kind Kind
	most int
}

// Unbounded allows a kind of call without counting it.
const Unbounded = -1

// Reads allows up to n reads, or [Unbounded].
func Reads(n int) Bound { return Bound{Read, n} }

// Writes allows up to n writes, or [Unbounded].
func Writes(n int) Bound { return Bound{Write, n} }

// Updates allows up to n updates, or [Unbounded].
func Updates(n int) Bound { return Bound{Update, n} }

// Declare adds an object to the access set. Declaring one again adds the bounds.
// A stub's In method calls it. A mistake here is reported when the transaction begins.
func (tx *Tx) Declare(a Address, bounds ...Bound) Handle {
	if tx.view != nil {
		return Handle{outside: &viewed{tx.view, a}}
	}
	tx.mu.Lock()
	defer tx.mu.Unlock()
	if tx.stage != declaring {
		return Handle{tx: tx, index: declaredLate}
	}
	index := tx.indexOf(a)
	o := &tx.objects[index]
	if err := object.CheckName("home", a.Home); err != nil {
		tx.invalid = fault.Usage("%v", err)
	}
	if o.Placement == 0 {
		o.Placement = a.placement
	} else if a.placement != 0 && a.placement != o.Placement {
		o.Placement = placement.Mixed // Only its home knows whether a move has made both good.
	}
	if len(bounds) == 0 {
		o.Reads, o.Writes, o.Updates = Unbounded, Unbounded, Unbounded
	}
	for _, b := range bounds {
		total := [...]*int32{Read: &o.Reads, Write: &o.Writes, Update: &o.Updates}[b.kind]
		switch {
		case b.most < Unbounded:
			tx.invalid = fault.Usage("the %s bound of %s is %d: give a count, or Unbounded", b.kind, a, b.most)
		case b.most == Unbounded || *total == Unbounded || b.most > math.MaxInt32-int(*total):
			*total = Unbounded
		default:
			*total += int32(b.most)
		}
	}
	return Handle{tx: tx, index: index, plan: tx.plan}
}

// indexOf finds or adds an object.
func (tx *Tx) indexOf(a Address) int {
	if i := tx.index.Of(tx.objects, coord.Name{Home: a.Home, Type: a.Type, Key: a.Key}); i >= 0 {
		return i
	}
	tx.objects = append(tx.objects, coord.Object{Home: a.Home, Declared: wire.Declared{Type: a.Type, Key: a.Key}})
	return len(tx.objects) - 1
}

func address(o coord.Object) Address { return Address{Home: o.Home, Type: o.Type, Key: o.Key} }
