package objects

import (
	"cmp"
	"iter"

	"github.com/suprema/suprema/internal/state/persistent"
)

// A Map is an ordered map for an object's state. Cloning it takes constant
// time, and a commit stores only the entries that changed.
//
// The zero Map is empty and ready to use, and assignment makes an independent
// copy. Values are copied deeply on the way in and out: to change one, Get it,
// modify it and Put it back.
type Map[K cmp.Ordered, V any] struct{ entries persistent.Map[K, V] }

// Len returns the number of entries.
func (m Map[K, V]) Len() int { return m.entries.Len() }

// Get returns the value of key, or the zero value and false.
func (m Map[K, V]) Get(key K) (V, bool) { return m.entries.Get(key) }

// Put sets the value of key.
func (m *Map[K, V]) Put(key K, value V) { m.entries.Put(key, value) }

// Delete removes key, if it is there.
func (m *Map[K, V]) Delete(key K) { m.entries.Delete(key) }

// All yields the entries in key order, as they were when All was called.
func (m Map[K, V]) All() iter.Seq2[K, V] { return m.entries.All() }

// From is All, for the keys that are key or above.
func (m Map[K, V]) From(key K) iter.Seq2[K, V] { return m.entries.Ascend(key, nil) }

// Between is All, for the keys that are from or above, and below before.
func (m Map[K, V]) Between(from, before K) iter.Seq2[K, V] { return m.entries.Ascend(from, &before) }

// Backward is All in reverse.
func (m Map[K, V]) Backward() iter.Seq2[K, V] { return m.entries.Descend(nil) }

// BackwardFrom is Backward, for the keys that are key or below.
func (m Map[K, V]) BackwardFrom(key K) iter.Seq2[K, V] { return m.entries.Descend(&key) }

// First returns the entry with the lowest key, or false if there is none.
func (m Map[K, V]) First() (K, V, bool) { return first(m.All()) }

// Last returns the entry with the highest key, or false if there is none.
func (m Map[K, V]) Last() (K, V, bool) { return first(m.Backward()) }

func first[K, V any](entries iter.Seq2[K, V]) (key K, value V, found bool) {
	for key, value = range entries {
		return key, value, true
	}
	return key, value, false
}

// A Queue is a first-in, first-out queue for an object's state. Cloning it
// takes constant time, and a commit stores only what was pushed and popped.
//
// The zero Queue is empty and ready to use, and assignment makes an
// independent copy. Items are copied deeply on the way in and out.
type Queue[T any] struct{ items persistent.Queue[T] }

// Len returns the number of items.
func (q Queue[T]) Len() int { return q.items.Len() }

// Push adds an item at the back.
func (q *Queue[T]) Push(item T) { q.items.Push(item) }

// Peek returns the item at the front, or the zero value and false.
func (q Queue[T]) Peek() (T, bool) { return q.items.Peek() }

// Pop removes and returns the item at the front, or returns the zero value and false.
func (q *Queue[T]) Pop() (T, bool) {
	item, _ := q.items.Peek()
	return item, q.items.Drop()
}

// All yields the items from front to back, as they were when All was called.
func (q Queue[T]) All() iter.Seq[T] { return q.items.All() }
