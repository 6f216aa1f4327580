package record

import (
	"slices"

	"github.com/tinylib/msgp/msgp"

	"github.com/suprema/suprema/internal/sentinel"
	"github.com/suprema/suprema/internal/state/codec"
	"github.com/suprema/suprema/internal/state/object"
)

// Version is the newest format. A record starts with the oldest that can hold it,
// so a log stays readable to the first release until it has something that this would misread.
const Version = 2

func (r *Record) version() byte {
	if r.Objects != nil && (len(r.Objects.Expires) > 0 || r.Objects.Type == object.Tables) ||
		r.Vote != nil && slices.ContainsFunc(r.Vote.Entries, func(e Entry) bool { return e.Deleted || e.Expires != 0 || object.IsOwn(e.Type) }) {
		return 2
	}
	return 1
}

// Why a log cannot be replayed. Package store exports these.
var (
	ErrCorrupt     = sentinel.New("the log is corrupt")
	ErrNewerFormat = sentinel.New("the log has a newer format than this release reads")
)

// Append adds the encoding of r to buf.
func Append(buf []byte, r *Record) []byte {
	buf, _ = r.MarshalMsg(append(buf, r.version())) // No field of a Record can fail to encode.
	return buf
}

// Parse reverses Append.
func Parse(data []byte) (*Record, error) {
	if len(data) == 0 {
		return nil, sentinel.Because(ErrCorrupt, "a record is empty")
	}
	if data[0] == 0 || data[0] > Version {
		return nil, sentinel.Because(ErrNewerFormat, "a record has format %d, not 1 to %d: run the newer release that wrote it", data[0], Version)
	}
	var r Record
	if err := unmarshal(&r, data[1:]); err != nil {
		return nil, err
	}
	return &r, nil
}

func unmarshal(into msgp.Unmarshaler, data []byte) error {
	// Decoding allocates a list before it reads it, so first check that the items are there.
	_, err := msgp.Skip(data)
	if err == nil {
		_, err = into.UnmarshalMsg(data)
	}
	if err != nil {
		return sentinel.Because(ErrCorrupt, "a record is malformed: %v", err)
	}
	return nil
}

// ParseTable returns one that can be used.
func ParseTable(data []byte) (t Table, _ error) {
	if err := unmarshal(&t, data); err != nil {
		return t, err
	}
	if !t.Table.Valid() || slices.ContainsFunc(t.Slots, func(slot uint32) bool { return int(slot) >= len(t.Table.Owners) }) {
		return t, sentinel.Because(ErrCorrupt, "a table of slots is malformed")
	}
	return t, nil
}

// ParseCargo takes no data for no objects.
func ParseCargo(data []byte) (c Cargo, _ error) {
	if len(data) == 0 {
		return nil, nil
	}
	if err := unmarshal(&c, data); err != nil {
		return nil, err
	}
	if slices.ContainsFunc(c, func(o Objects) bool { return !o.Fits() }) {
		return nil, sentinel.Because(ErrCorrupt, "the objects of a move are malformed")
	}
	return c, nil
}

// Add appends an object.
func (o *Objects) Add(key string, state []byte, expires int64) {
	state, zones := codec.SplitZones(state)
	if zones != nil {
		o.Zones = append(append(o.Zones, make([][]byte, len(o.Keys)-len(o.Zones))...), zones)
	}
	if expires != 0 && o.Expires == nil {
		o.Expires = make([]int64, len(o.Keys))
	}
	if o.Keys, o.States = append(o.Keys, key), append(o.States, state); o.Expires != nil {
		o.Expires = append(o.Expires, expires)
	}
}

// Fits reports whether its lists are of one length.
func (o *Objects) Fits() bool {
	return len(o.States) == len(o.Keys) && (len(o.Expires) == 0 || len(o.Expires) == len(o.Keys))
}

// State returns what Add was given for the object at i.
func (o *Objects) State(i int) []byte {
	if i >= len(o.Zones) {
		return o.States[i]
	}
	return codec.JoinZones(o.States[i], o.Zones[i])
}

// Expiry returns the time of the object at i, or zero.
func (o *Objects) Expiry(i int) int64 {
	if len(o.Expires) == 0 {
		return 0
	}
	return o.Expires[i]
}
