package persistent

import (
	"iter"
	"reflect"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/internal/state/codec"
)

// A Queue is a Map from consecutive positions, the first of which is head.
//
// It is stored as a CBOR array, and its changes as [number popped, [item pushed]].
// Positions are not stored, so a decoded queue may number its items differently.
type Queue[T any] struct {
	items Map[uint64, T]
	head  uint64
}

func (q Queue[T]) tail() uint64 { return q.head + uint64(q.items.size) }

// Len returns the number of items.
func (q Queue[T]) Len() int { return q.items.size }

// Push adds an item at the back.
func (q *Queue[T]) Push(item T) { q.items.Put(q.tail(), item) }

// Peek returns the item at the front, if there is one.
func (q Queue[T]) Peek() (T, bool) { return q.items.Get(q.head) }

// Drop removes the item at the front and reports whether there was one.
func (q *Queue[T]) Drop() bool {
	if !q.items.Delete(q.head) {
		return false
	}
	if q.head++; q.Len() == 0 {
		q.head = 0 // so that all empty queues are ==
	}
	return true
}

// All yields the items from front to back.
func (q Queue[T]) All() iter.Seq[T] {
	return func(yield func(T) bool) {
		q.items.All()(func(_ uint64, item T) bool { return yield(item) })
	}
}

// Elem implements codec.Collection.
func (*Queue[T]) Elem() reflect.Type { return reflect.TypeFor[T]() }

// Encode implements codec.Collection.
func (q *Queue[T]) Encode(e *codec.Encoder, old codec.Collection) (err error) {
	before, _ := old.(*Queue[T])
	pushed, continues := q.pushedSince(before)
	if !continues {
		e.Array(q.Len())
		q.items.root.each(func(position uint64, box *T) bool {
			err = q.items.encodeValue(e, position, box)
			return err == nil
		})
		return err
	}
	e.Delta()
	err = codec.Put(e, new(q.head-before.head))
	e.Array(len(pushed))
	for i := 0; err == nil && i < len(pushed); i++ {
		err = q.items.encodeValue(e, pushed[i].key, pushed[i].value)
	}
	return err
}

// pushedSince reports whether pops and pushes alone turn old into q, keeping some of it.
func (q *Queue[T]) pushedSince(old *Queue[T]) (pushed []change[uint64, T], continues bool) {
	if old == nil || q.head < old.head || q.head >= old.tail() || q.tail() < old.tail() {
		return nil, false
	}
	pushed = diff(nil, old.items.root, q.items.root)[q.head-old.head:]
	return pushed, uint64(len(pushed)) == q.tail()-old.tail()
}

// Decode implements codec.Collection.
func (q *Queue[T]) Decode(d *codec.Decoder, delta bool) error {
	var popped uint64
	if delta {
		if err := codec.Take(d, &popped); err != nil {
			return err
		}
	}
	for range popped {
		if !q.Drop() {
			return errors.New("the changes pop more items than the queue has")
		}
	}
	n, err := d.Array()
	if err != nil {
		return err
	}
	positions, boxes := make([]uint64, 0, min(n, trustedItems)), make([]*T, 0, min(n, trustedItems))
	for i := range n {
		positions, boxes = append(positions, q.tail()+uint64(i)), append(boxes, new(T))
		if err := codec.Take(d, boxes[i]); err != nil {
			return err
		}
		q.items.keep(positions[i], d.Unknown())
	}
	if q.Len() == 0 {
		q.items.root, q.items.size = build(positions, boxes), n
		return nil
	}
	for i, position := range positions {
		q.items.put(position, boxes[i], q.items.unknown.get(position))
	}
	return nil
}
