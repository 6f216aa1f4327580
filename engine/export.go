package engine

import (
	"bytes"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/internal/state/codec"
	"github.com/suprema/suprema/internal/state/object"
)

// exported gives a state in its JSON form.
func (f *family) exported(key string, v *version) ([]byte, error) {
	stored, err := f.stored((&obj{family: f, key: key}).stateOf(v))
	if err != nil {
		return nil, err
	}
	return codec.AppendJSON(nil, f.GoType, stored)
}

// compare is the first half of an import, and changes nothing.
func (l life) compare(args []byte) ([]byte, error) { return l.offer(args, false) }
func (l life) take(args []byte) ([]byte, error)    { return l.offer(args, true) }

func (l life) offer(args []byte, take bool) ([]byte, error) {
	offer, _, err := codec.Read[object.Offer](args)
	if err != nil || offer.Expires < 0 {
		return nil, &object.BadCall{Reason: "an object to import cannot be read"}
	}
	state, found, err := l.find(offer)
	if err != nil {
		return nil, &object.BadCall{Reason: err.Error()}
	}
	if take && (found == object.Absent || found == object.Different && offer.Replace) {
		*l.version = version{state: state, expires: offer.Expires, written: true}
	}
	return codec.Append(nil, found)
}

// find returns the state that is offered, and how the object stands to it. States are equal if they are stored alike.
func (l life) find(offer object.Offer) (state object.State, _ object.Found, _ error) {
	f := l.family
	if f.Unstorable != nil {
		return nil, 0, f.Unstorable
	}
	offered, err := codec.ReadJSON(f.GoType, offer.State)
	if err == nil {
		state, _, err = f.Decode(l.key, nil, offered)
	}
	if err == nil {
		offered, err = f.stored(state) // Now with every field, and in order.
	}
	if err != nil {
		return nil, 0, errors.Wrap(err, "state")
	}
	if f.has(l.version) {
		// A state that cannot be stored is merely different, so that an import can mend it.
		if held, err := f.stored(l.stateOf(l.version)); err == nil && bytes.Equal(held, offered) && l.version.expires == offer.Expires {
			return state, object.Equal, nil
		}
	}
	if l.version.written {
		return state, object.Different, nil
	}
	return state, object.Absent, nil
}
