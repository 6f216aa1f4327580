package engine

import (
	"bytes"
	"context"
	"encoding/binary"
	"iter"
	"slices"
	"time"

	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/state/object"
	"github.com/suprema/suprema/internal/state/placement"
)

// keptBytes bounds the results that a key keeps at one home.
const keptBytes = 64 << 10

// A keyState holds its anchors as one field, then the fingerprint and the kept results. It is replaced, never modified.
type keyState struct{ data []byte }

func newKeyState(anchors []byte, rest ...[]byte) *keyState {
	data := object.AppendField(make([]byte, 0, 2+len(anchors)+len(object.Fingerprint{})), anchors)
	for _, part := range rest {
		data = append(data, part...)
	}
	return &keyState{data}
}

// splitKey returns nothing for a key that is absent.
func splitKey(v *version) (anchors, claim []byte) {
	if !v.written {
		return nil, nil
	}
	anchors, claim, _ = object.CutField(v.state.(*keyState).data)
	return anchors, claim
}

// An anchor stands for an object of the transaction that claimed a key: its type, a zero byte and the hash of its key.
// When the object moves, the key sends an heir with it, which is named by the anchor and then the key's text.
type anchor []byte

const hashBytes = 8

func (a anchor) typ() string  { return string(a[:len(a)-hashBytes-1]) }
func (a anchor) hash() uint64 { return binary.BigEndian.Uint64(a[len(a)-hashBytes:]) }

func anchorsOf(key *version) iter.Seq[anchor] {
	return func(yield func(anchor) bool) {
		for rest, _ := splitKey(key); ; {
			end := bytes.IndexByte(rest, 0) + 1 + hashBytes
			if end <= hashBytes || end > len(rest) || !yield(rest[:end]) {
				return
			}
			rest = rest[end:]
		}
	}
}

func (f *family) holdsKeys() bool { return f.Name == object.Keys || f.Name == object.Heirs }

// keyTypes returns families that every home has. A key is an object like any other, which its
// transaction creates: so it is there exactly if that committed, and its queue orders the repeats.
func keyTypes(now func() time.Time) []*object.Type {
	keys := object.Type{
		Name:   object.Keys,
		New:    func(string) object.State { return new(keyState) },
		Clone:  func(s object.State) object.State { return new(*s.(*keyState)) },
		Same:   func(a, b object.State) bool { return bytes.Equal(a.(*keyState).data, b.(*keyState).data) },
		Encode: func(_, s object.State) ([]byte, error) { return s.(*keyState).data, nil },
		Decode: func(_ string, _ object.State, data []byte) (object.State, bool, error) {
			return &keyState{bytes.Clone(data)}, false, nil
		},
	}
	turns, heirs := keys, keys
	turns.Name, heirs.Name, keys.Methods = object.Turns, object.Heirs, []object.Method{
		{Name: object.Claim, Kind: object.Update, Pure: true, Run: func(_ context.Context, s object.State, args object.Args) ([]byte, error) {
			return nil, s.(life).claim(args, now())
		}},
		{Name: object.Recall, Kind: object.Read, Pure: true, Run: func(_ context.Context, s object.State, args object.Args) ([]byte, error) {
			return s.(life).recall(args), nil
		}},
	}
	return []*object.Type{&keys, &turns, &heirs}
}

// brief gives a call on a key what the home knows of the transaction's other objects. Those
// cannot move while it is live, so neither can their heirs.
func (c *catalog) brief(call *call, entries iter.Seq[*entry]) {
	key, heirs := new(object.Key), c.types[object.Heirs]
	for e := range entries {
		f, from := e.obj.family, len(key.Anchors)
		if f.Bound != nil || object.IsOwn(f.Name) {
			continue
		}
		key.Anchors = binary.BigEndian.AppendUint64(append(append(key.Anchors, f.Name...), 0), placement.Hash(e.obj.key))
		if heirs.written == 0 {
			continue
		}
		if v := c.committed(heirs, string(key.Anchors[from:])+call.entry.obj.key); v.written && !v.expiredAt(c.cfg.Now().UnixMilli()) {
			_, claim := splitKey(v)
			key.Inherited = append(key.Inherited, claim)
		}
	}
	call.args.Key = key
}

func (l life) claim(args object.Args, now time.Time) error {
	const size = len(object.Fingerprint{})
	millis, n := binary.Uvarint(args.Data[min(size, len(args.Data)):])
	switch {
	case n <= 0 || millis > 1<<60:
		return &object.BadCall{Reason: "the claim of a key cannot be read"}
	case l.version.written:
		return fault.ErrKeyTaken
	case len(args.Key.Inherited) > 0:
		return fault.ErrKeyTaken
	}
	*l.version = version{state: newKeyState(args.Key.Anchors, args.Data[:size], args.Key.Kept), written: true, expires: max(now.UnixMilli(), 0) + 1 + int64(millis)}
	return nil
}

func (l life) recall(args object.Args) (claims []byte) {
	if _, own := splitKey(l.version); own != nil {
		claims = object.AppendField(claims, own)
	}
	for i := 0; args.Key != nil && i < len(args.Key.Inherited); i++ {
		if claim := args.Key.Inherited[i]; !bytes.Contains(claims, claim) {
			claims = object.AppendField(claims, claim)
		}
	}
	return claims
}

// keptResults returns what a claim stores of calls, which is nothing if that is too much.
func keptResults(calls iter.Seq[*call]) (kept []byte) {
	for c := range calls {
		if c.kept == 0 {
			continue
		}
		if len(kept)+len(c.result.Value) > keptBytes {
			return nil
		}
		kept = object.AppendField(binary.AppendUvarint(kept, uint64(c.kept)), c.result.Value)
	}
	return kept
}

func (c *call) isClaim() bool { return c.method.Name == object.Claim }
func (c *call) isOnKey() bool { return c.isClaim() || c.method.Name == object.Recall }

// awaitsResults reports whether c is a claim that has yet to get what it keeps.
func (c *call) awaitsResults() bool { return c.isClaim() && c.entry.txn.work.keptUnfinished > 0 }

func (t *txn) allEntries(yield func(*entry) bool) {
	for i := range t.entries {
		if !yield(&t.entries[i]) {
			return
		}
	}
}

// allEntries gives each once.
func (m *member) allEntries(yield func(*entry) bool) {
	for i := range m.calls {
		e := m.calls[i].entry
		if !slices.ContainsFunc(m.calls[:i], func(c memberCall) bool { return c.entry == e }) && !yield(e) {
			return
		}
	}
}
