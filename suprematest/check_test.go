package suprematest_test

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/objects"
	"github.com/suprema/suprema/objects/impl"
	"github.com/suprema/suprema/suprematest"
	"github.com/suprema/suprema/suprematest/internal/specimen"
)

// A spy keeps what the kit says, in place of failing the test.
type spy struct {
	testing.TB
	mu           sync.Mutex
	errors, logs []string
}

func (s *spy) keep(list *[]string, args []any) {
	s.mu.Lock()
	defer s.mu.Unlock()
	*list = append(*list, fmt.Sprint(args...))
}

func (s *spy) Error(args ...any) { s.keep(&s.errors, args) }
func (s *spy) Log(args ...any)   { s.keep(&s.logs, args) }
func (s *spy) Failed() bool      { return len(s.errors) > 0 }

// observe runs use on a cluster, and returns all that the kit said by the end of its cleanup.
func observe(t *testing.T, typ objects.Type, use func(*testing.T, *client.Client)) *spy {
	s := new(spy)
	t.Run("cluster", func(t *testing.T) {
		s.TB = t
		use(t, suprematest.Start(s, suprematest.Homes{"a": {typ}}))
	})
	return s
}

func onFaulty(t *testing.T, c *client.Client, issue func(specimen.FaultyAsync)) error {
	tx := c.NewTx()
	issue(specimen.FaultyAt("a", "k").In(tx).Async())
	return tx.Commit(t.Context())
}

func TestEachFaultIsReportedOnce(t *testing.T) {
	type calls = specimen.FaultyAsync
	for name, fault := range map[string]struct {
		issue  func(calls)
		want   string
		aborts bool
	}{
		"read of a number":     {func(f calls) { f.Look() }, "the read Faulty.Look modified the field hits:", false},
		"read of a slice":      {func(f calls) { f.Best() }, "the read Faulty.Best modified the field inner.scores[]:", false},
		"read of a collection": {func(f calls) { f.Next() }, "the read Faulty.Next modified the field orders:", false},
		"logged write":         {func(f calls) { f.Add(-5) }, "the write Faulty.Add read the field hits to set hits:", true},
		"write after a read":   {func(f calls) { f.Hits(); f.Add(1 << 32) }, "the write Faulty.Add read the field hits to set hits:", true},
		"write of a map":       {func(f calls) { f.Count("k") }, "the write Faulty.Count read the field counts[] to set counts[]:", true},
		"write of a string":    {func(f calls) { f.Rename("new") }, "the write Faulty.Rename read the field name to set history[]:", true},
		"effect":               {func(f calls) { f.Order() }, "the write Faulty.Order read the field hits to set orders[]:", true},
		"first stage":          {func(f calls) { f.SetName("new") }, "the write Faulty.SetName modified the field name of its first stage's receiver", false},
		"lossy marshaler":      {func(f calls) { f.SetLabel("x", 1) }, "after Faulty.SetLabel, the field label.size would not survive a restart", false},
		"failing marshaler":    {func(f calls) { f.SetLabel("x", -1) }, "after Faulty.SetLabel, the state cannot be stored and restored: encoding the state of type faulty: label:", false},
	} {
		t.Run(name, func(t *testing.T) {
			said := observe(t, specimen.FaultyType(), func(t *testing.T, c *client.Client) {
				require.NoError(t, onFaulty(t, c, func(f calls) { f.Fill() }))
				for range 2 {
					if err := onFaulty(t, c, fault.issue); fault.aborts {
						require.ErrorIs(t, err, client.ErrAborted)
					} else {
						require.NoError(t, err)
					}
				}
				var hits *client.Pending[int]
				require.NoError(t, onFaulty(t, c, func(f calls) { hits = f.Hits() }))
				got, err := hits.Wait(t.Context())
				require.NoError(t, err)
				assert.Equal(t, 1, got, "no fault may reach the committed state")
			})
			require.Len(t, said.errors, 1)
			assert.Contains(t, said.errors[0], fault.want)
		})
	}
}

func TestAFailedTestNamesTheWritesThatRanMasked(t *testing.T) {
	mentionsRaise := func(line string) bool {
		return strings.Contains(line, "masked state") && strings.HasSuffix(line, ": Faulty.Raise")
	}
	for _, fails := range []bool{false, true} {
		said := observe(t, specimen.FaultyType(), func(t *testing.T, c *client.Client) {
			require.NoError(t, onFaulty(t, c, func(f specimen.FaultyAsync) {
				if f.Raise(1); fails {
					f.Look()
				}
			}))
		})
		assert.Equal(t, fails, slices.ContainsFunc(said.logs, mentionsRaise))
	}
}

func TestStaleStubsThatAliasAreReported(t *testing.T) {
	type Basket struct {
		Shelf map[string]int `suprema:"shared"`
		items []string
	}
	// This is what supremagen wrote before Basket had a slice: it has no Detach.
	stale := impl.Bind(impl.Spec[Basket]{
		Name: "basket",
		Same: func(_ *impl.Comparer, a, b *Basket) bool { return a == b },
		Methods: []impl.Method[Basket]{{Name: "Add", Kind: "update", Run: func(_ context.Context, b *Basket, _ impl.Call) ([]byte, error) {
			b.items = append(b.items, "pear")
			return nil, nil
		}}},
	}, "k", &Basket{Shelf: map[string]int{}})

	said := observe(t, stale, func(t *testing.T, c *client.Client) {
		tx := c.NewTx()
		basket := tx.Declare(client.Address{Home: "a", Type: "basket", Key: "k"})
		client.Issue[client.None](basket, client.Method{Name: "Add", Kind: client.Update}, client.Args{})
		require.NoError(t, tx.Commit(t.Context()))
	})
	require.Len(t, said.errors, 1)
	assert.Contains(t, said.errors[0], "after Basket.Add, a clone shares the field items with its original")
}

func TestAnUnstorableTypeIsOnlyNoted(t *testing.T) {
	said := observe(t, specimen.ClockType(), func(t *testing.T, c *client.Client) {
		tx := c.NewTx()
		specimen.ClockAt("a", "k").In(tx).Async().Reset()
		require.NoError(t, tx.Commit(t.Context()))
	})
	assert.Empty(t, said.errors)
	require.Len(t, said.logs, 1)
	assert.Contains(t, said.logs[0], "specimen.Clock works only on a memory-only home")
}

func TestSoundMethodsRunOnceAndSeeNoMasks(t *testing.T) {
	const likeAMask = 0xA5C3<<48 + 1
	var out strings.Builder
	c := suprematest.Start(t, suprematest.Homes{"a": {specimen.BindSound("k", &specimen.Sound{Out: &out})}})
	ref, err := specimen.LocateSound(t.Context(), c, "k")
	require.NoError(t, err)

	tx := c.NewTx()
	sound := ref.In(tx).Async()
	sound.Fill(likeAMask)
	sound.Note("a")
	sound.Shout("b")
	summary := sound.Summary()
	require.NoError(t, tx.Commit(t.Context()))

	got, err := summary.Wait(t.Context())
	require.NoError(t, err)
	assert.Equal(t, specimen.Summary{
		Name: "B", Serial: likeAMask, Notes: []string{"a"}, Counts: map[string]int{"kept": 1, "set": 20}, Ints: []int{7, 10, 2, 2},
	}, got)
	assert.Equal(t, "abB?", out.String())
}

func TestAPanicIsLoggedWithItsStack(t *testing.T) {
	said := observe(t, specimen.FaultyType(), func(t *testing.T, c *client.Client) {
		require.ErrorIs(t, onFaulty(t, c, func(f specimen.FaultyAsync) { f.Best() }), client.ErrPanic)
	})
	require.Len(t, said.logs, 1)
	assert.Contains(t, said.logs[0], "specimen.(*Faulty).Best")
}
