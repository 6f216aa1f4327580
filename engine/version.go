package engine

import (
	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/state/object"
)

// A version is one state of an object, or its absence. Only its writer may modify it, until that releases it.
type version struct {
	// state is nil for an object that is absent.
	state object.State
	// writer is the transaction that released it, until that commits.
	writer *txn
	// expires is in Unix milliseconds, or zero.
	expires int64
	// written says that some transaction made the state, so a durable home's log has it.
	written bool
	// unlogged says that replay took part of it from the program, so no diff may rest on it.
	unlogged bool
}

// stateOf returns v's state, to be read.
func (x *obj) stateOf(v *version) object.State {
	if v.state == nil {
		return x.family.New(x.key)
	}
	return v.state
}

// subject returns what m runs on. Unless m is a read, v is the caller's own.
func (x *obj) subject(m *object.Method, v *version) object.State {
	switch {
	case isLifecycle(m):
		return life{x, v}
	case m.Kind != object.Read:
		x.create(v)
	}
	return x.stateOf(v)
}

func (x *obj) create(v *version) {
	if !v.written {
		v.state, v.written = x.family.New(x.key), true
	}
}

// copyOf returns v, to be modified. whole says that the log lacks it.
func (x *obj) copyOf(v *version) (own *version, whole bool) {
	if v.written {
		return &version{state: x.family.Clone(v.state), written: true, expires: v.expires}, v.unlogged
	}
	return new(version), true
}

// same reports whether no method of the type's own could tell a from b.
func (x *obj) same(a, b *version) bool { return x.family.Same(x.stateOf(a), x.stateOf(b)) }

// encode returns v, which descends from a copy of from unless it is whole, as the log will hold it.
func (x *obj) encode(from, v *version, whole bool) ([]byte, *fault.Fault) {
	if !v.written {
		return nil, nil
	}
	var old object.State
	if !whole {
		old = from.state
	}
	patch, err := x.family.Encode(old, v.state)
	if err != nil {
		return nil, fault.New(fault.BadCall, "the state of %s cannot be stored: %v", x, err)
	}
	return patch, nil
}

// stored encodes a whole state outside any transaction.
func (f *family) stored(state object.State) ([]byte, error) {
	if f.Snapshot != nil {
		return f.Snapshot(state)
	}
	return f.Encode(nil, state)
}
