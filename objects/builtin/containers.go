package builtin

import "github.com/suprema/suprema/objects"

// A Cell holds one value, which starts as null.
//
//suprema:pure
type Cell struct{ value Value }

// Get returns the value.
//
//suprema:read
func (c *Cell) Get() Value { return c.value }

// Set replaces the value.
//
//suprema:overwrite
func (c *Cell) Set(value Value) { c.value = value }

// A Queue holds values, first in, first out.
//
//suprema:pure
type Queue struct{ items objects.Queue[Value] }

// Push adds a value at the back.
//
//suprema:write
func (q *Queue) Push(value Value) { q.items.Push(value) }

// Pop removes and returns the value at the front. It fails with [ErrEmptyQueue].
//
//suprema:update
func (q *Queue) Pop() (Value, error) { return front(q.items.Pop()) }

// Peek returns the value at the front. It fails with [ErrEmptyQueue].
//
//suprema:read
func (q *Queue) Peek() (Value, error) { return front(q.items.Peek()) }

// Len returns the number of values.
//
//suprema:read
func (q *Queue) Len() int { return q.items.Len() }

func front(value Value, found bool) (Value, error) {
	if !found {
		return Value{}, ErrEmptyQueue
	}
	return value, nil
}

// A Map holds values by key.
//
//suprema:pure
type Map struct{ entries objects.Map[string, Value] }

// Get returns the value of a key, or null if it has none.
//
//suprema:read
func (m *Map) Get(key string) Value {
	value, _ := m.entries.Get(key)
	return value
}

// Put sets the value of a key.
//
//suprema:write
func (m *Map) Put(key string, value Value) { m.entries.Put(key, value) }

// Delete removes a key, if it is there.
//
//suprema:write
func (m *Map) Delete(key string) { m.entries.Delete(key) }

// Len returns the number of keys.
//
//suprema:read
func (m *Map) Len() int { return m.entries.Len() }
