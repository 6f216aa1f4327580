package stored

import (
	"runtime"
	"testing"

	"github.com/cockroachdb/errors"
	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/objects"
)

func misbehave(how string) error {
	switch how {
	case "panic":
		panic("broken")
	case "exit":
		runtime.Goexit()
	case "error":
		return errors.New("broken")
	}
	return nil
}

// A label always works. Its successors store alike, and misbehave as their text says.
type label struct {
	_    struct{} `suprema:"marshaled"`
	text string
}

func (l label) MarshalText() ([]byte, error)     { return []byte(l.text), nil }
func (l *label) UnmarshalText(text []byte) error { l.text = string(text); return nil }

type unreadable label

func (u unreadable) MarshalText() ([]byte, error)     { return []byte(u.text), nil }
func (u *unreadable) UnmarshalText(text []byte) error { return misbehave(string(text)) }

// The zero unwritable panics.
type unwritable struct {
	_    struct{} `suprema:"marshaled"`
	text *string
}

func (u unwritable) MarshalText() ([]byte, error)     { return []byte(*u.text), misbehave(*u.text) }
func (u *unwritable) UnmarshalText(text []byte) error { u.text = new(string(text)); return nil }

type holder[L any] struct{ Labels objects.Queue[L] }

func TestAMarshalerThatFailsIsAnErrorThatNamesItsObject(t *testing.T) {
	t.Parallel()
	for how, want := range map[string]string{"panic": "panicked: broken", "exit": "exited its goroutine", "error": "broken"} {
		sound := program(t, &holder[label]{})
		votes := log{}.vote(t, sound, 1, nil, &holder[label]{queueOf(label{text: how})}).commit(1)
		for _, l := range []log{votes, votes.snapshot(t, sound)} {
			_, err := l.replay(t, program(t, &holder[unreadable]{}))
			for _, part := range []string{"a/t/k", "stored.unreadable", want} {
				require.ErrorContains(t, err, part)
			}
			_, err = l.trySnapshot(t, program(t, &holder[unwritable]{}))
			for _, part := range []string{"t/k", "stored.unwritable", want} {
				require.ErrorContains(t, err, part)
			}
		}
	}
}

func TestAnAddedFieldWhoseZeroDoesNotMarshalStopsNoSnapshot(t *testing.T) {
	t.Parallel()
	type part struct{ N int }
	type early struct {
		Set   label
		Parts []part
	}
	type latePart struct {
		N     int
		Added [2]unwritable
	}
	type late struct {
		Set, Added unwritable
		Blank      label
		Parts      []latePart
	}
	l := log{}.vote(t, program(t, &early{}), 1, nil, &early{label{text: "x"}, []part{{7}}}).commit(1)
	typ := program(t, &late{})
	// The zeros are stored, so they no longer follow the initial value.
	state, _, err := program(t, &late{Blank: label{text: "new"}, Added: unwritable{text: new("y")}}).Decode("k", nil, l.committed(t, typ))
	require.NoError(t, err)
	require.Equal(t, &late{Set: unwritable{text: new("x")}, Parts: []latePart{{N: 7}}}, state)
}

// The zero amount has no text.
type amount label

func (a amount) MarshalText() ([]byte, error) {
	if a.text == "" {
		return nil, errors.New("no currency")
	}
	return []byte(a.text), nil
}
func (a *amount) UnmarshalText(text []byte) error { a.text = string(text); return nil }

func TestAnUntaggedRenameOfAFieldWhoseZeroDoesNotMarshalIsRefused(t *testing.T) {
	t.Parallel()
	h := commits(t, nil, func(o *struct{ Cents amount }) { o.Cents.text = "EUR 100" })
	_, err := changed[struct{ Funds amount }](t, h)
	require.ErrorContains(t, err, `no longer has the stored field "Cents"`)
}

func TestAZeroThatDoesNotMarshalStopsNoRollback(t *testing.T) {
	t.Parallel()
	type before struct {
		N     int
		Added amount
	}
	type after struct {
		N, Memo int
		Added   amount
	}
	h := compacted[after](t, commits(t, nil, func(o *struct{ N int }) { o.N = 7 }))
	require.Equal(t, &before{N: 7}, stateOf[before](t, h))
}
