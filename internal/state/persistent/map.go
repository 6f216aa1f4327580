package persistent

import (
	"cmp"
	"iter"
	"reflect"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/internal/state/codec"
	"github.com/suprema/suprema/internal/state/deep"
)

// A Map is an ordered map. Values are copied on the way in and on the way out,
// so nothing outside can modify one that versions share.
//
// It is stored as a CBOR map, and its changes as [{key: value put}, [key deleted]].
type Map[K cmp.Ordered, V any] struct {
	root *node[K, V]
	size int
	// unknown holds, for the few values that have them, the stored fields that V lacks.
	unknown *node[K, codec.Unknown]
}

// Len returns the number of entries.
func (m Map[K, V]) Len() int { return m.size }

// Get returns the value of key, if there is one.
func (m Map[K, V]) Get(key K) (value V, found bool) {
	if box := m.root.get(key); box != nil {
		return deep.Copy(*box), true
	}
	return value, false
}

// Put sets the value of key.
// It panics if the stored fields that V lacks could not follow.
func (m *Map[K, V]) Put(key K, value V) {
	box, u := new(deep.Copy(value)), m.unknown.get(key)
	if u != nil {
		var err error
		if u, err = codec.Replace(u, m.root.get(key), box); err != nil {
			panic(err)
		}
	}
	m.put(key, box, u)
}

func (m *Map[K, V]) put(key K, box *V, u *codec.Unknown) {
	var added bool
	if m.root, added = m.root.put(key, box); added {
		m.size++
	}
	m.keep(key, u)
}

func (m *Map[K, V]) keep(key K, u *codec.Unknown) {
	if u != nil {
		m.unknown, _ = m.unknown.put(key, u)
	} else if m.unknown != nil {
		m.unknown = m.unknown.delete(key)
	}
}

// Delete removes key and reports whether it was there.
func (m *Map[K, V]) Delete(key K) bool {
	root := m.root.delete(key)
	if root == m.root {
		return false
	}
	m.root, m.size = root, m.size-1
	m.keep(key, nil)
	return true
}

// All yields the entries in key order.
func (m Map[K, V]) All() iter.Seq2[K, V] {
	return func(yield func(K, V) bool) {
		m.root.each(func(key K, box *V) bool { return yield(key, deep.Copy(*box)) })
	}
}

// Ascend yields the entries from one key on, and stops before another if that is not nil.
func (m Map[K, V]) Ascend(from K, before *K) iter.Seq2[K, V] {
	return func(yield func(K, V) bool) {
		m.root.ascend(from, func(key K, box *V) bool {
			return (before == nil || cmp.Less(key, *before)) && yield(key, deep.Copy(*box))
		})
	}
}

// Descend yields the entries backwards, from a key if that is not nil.
func (m Map[K, V]) Descend(from *K) iter.Seq2[K, V] {
	return func(yield func(K, V) bool) {
		m.root.descend(from, func(key K, box *V) bool { return yield(key, deep.Copy(*box)) })
	}
}

// Elem implements codec.Collection.
func (*Map[K, V]) Elem() reflect.Type { return reflect.TypeFor[V]() }

// Key returns the type of the keys, for the JSON form.
func (*Map[K, V]) Key() reflect.Type { return reflect.TypeFor[K]() }

// Encode implements codec.Collection.
func (m *Map[K, V]) Encode(e *codec.Encoder, old codec.Collection) (err error) {
	if before, _ := old.(*Map[K, V]); before != nil && before.size > 0 && m.size > 0 {
		return m.encodeChanges(e, diff(nil, before.root, m.root))
	}
	e.Map(m.size)
	m.root.each(func(key K, box *V) bool {
		err = m.encodeEntry(e, &key, box)
		return err == nil
	})
	return err
}

func (m *Map[K, V]) encodeEntry(e *codec.Encoder, key *K, box *V) error {
	if err := codec.Put(e, key); err != nil {
		return err
	}
	return m.encodeValue(e, *key, box)
}

func (m *Map[K, V]) encodeValue(e *codec.Encoder, key K, box *V) error {
	e.Keep(m.unknown.get(key))
	return codec.Put(e, box)
}

func (m *Map[K, V]) encodeChanges(e *codec.Encoder, changes []change[K, V]) (err error) {
	deleted := 0
	for _, c := range changes {
		if c.value == nil {
			deleted++
		}
	}
	e.Delta()
	e.Map(len(changes) - deleted)
	for i := 0; err == nil && i < len(changes); i++ {
		if c := &changes[i]; c.value != nil {
			err = m.encodeEntry(e, &c.key, c.value)
		}
	}
	e.Array(deleted)
	for i := 0; err == nil && i < len(changes); i++ {
		if c := &changes[i]; c.value == nil {
			err = codec.Put(e, &c.key)
		}
	}
	return err
}

// trustedItems is the most that a length alone has a collection allocate.
const trustedItems = 64

// Decode implements codec.Collection.
func (m *Map[K, V]) Decode(d *codec.Decoder, delta bool) error {
	n, err := d.Map()
	if err != nil {
		return err
	}
	keys, boxes := make([]K, 0, min(n, trustedItems)), make([]*V, 0, min(n, trustedItems))
	for i := range n {
		var key K
		keys, boxes = append(keys, key), append(boxes, new(V))
		if err := codec.Take(d, &keys[i]); err != nil {
			return errors.Wrap(err, "map key")
		}
		if err := codec.Take(d, boxes[i]); err != nil {
			return err
		}
		m.keep(keys[i], d.Unknown())
	}
	if !delta && ascending(keys) {
		m.root, m.size = build(keys, boxes), n
		return nil
	}
	// Changes, or what a Go map stored in the order of its encoded keys.
	for i, key := range keys {
		m.put(key, boxes[i], m.unknown.get(key))
	}
	if delta {
		return m.decodeDeletions(d)
	}
	if m.size != n {
		return errors.New("a map key appears twice")
	}
	return nil
}

func ascending[K cmp.Ordered](keys []K) bool {
	for i := 1; i < len(keys); i++ {
		if !cmp.Less(keys[i-1], keys[i]) {
			return false
		}
	}
	return true
}

func (m *Map[K, V]) decodeDeletions(d *codec.Decoder) error {
	n, err := d.Array()
	for ; err == nil && n > 0; n-- {
		var key K
		if err = codec.Take(d, &key); err == nil && !m.Delete(key) {
			err = errors.New("the changes delete a key that the map does not have")
		}
	}
	return err
}
