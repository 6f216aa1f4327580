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
)

// keptBytes bounds the results that a key keeps at one home.
const keptBytes = 64 << 10

// A keyState is what Recall returns. It is replaced, never modified.
type keyState struct{ data []byte }

// ownTypes returns the families that every home has. A key is an object like any other, which its
// transaction creates: so it is there exactly if that committed, and its queue orders the repeats.
func ownTypes(now func() time.Time) []*object.Type {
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
	turns := keys
	turns.Name, keys.Methods = object.Turns, []object.Method{
		{Name: object.Claim, Kind: object.Update, Pure: true, Run: func(_ context.Context, s object.State, args object.Args) ([]byte, error) {
			return nil, s.(life).claim(args, now())
		}},
		{Name: object.Recall, Kind: object.Read, Pure: true, Run: onLife(func(l life, _ []byte) ([]byte, error) {
			return l.stateOf(l.version).(*keyState).data, nil
		})},
	}
	return []*object.Type{&keys, &turns}
}

func (l life) claim(args object.Args, now time.Time) error {
	const size = len(object.Fingerprint{})
	millis, n := binary.Uvarint(args.Data[min(size, len(args.Data)):])
	switch {
	case n <= 0 || millis > 1<<60:
		return &object.BadCall{Reason: "the claim of a key cannot be read"}
	case l.version.written:
		return fault.ErrKeyTaken
	}
	*l.version = version{state: &keyState{slices.Concat(args.Data[:size], args.Kept)}, written: true, expires: max(now.UnixMilli(), 0) + 1 + int64(millis)}
	return nil
}

// keptResults returns what a claim stores of calls, which is nothing if that is too much.
func keptResults(calls iter.Seq[*call]) (kept []byte) {
	for c := range calls {
		if !c.kept {
			continue
		}
		if len(kept)+len(c.result.Value) > keptBytes {
			return nil
		}
		kept = append(binary.AppendUvarint(kept, uint64(len(c.result.Value))), c.result.Value...)
	}
	return kept
}

func (c *call) isClaim() bool { return c.method.Name == object.Claim }

// awaitsResults reports whether c is a claim that has yet to get what it keeps.
func (c *call) awaitsResults() bool { return c.isClaim() && c.entry.txn.work.keptUnfinished > 0 }
