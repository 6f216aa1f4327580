package sim

import (
	"flag"
	"maps"
	"os"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"
)

var (
	seeds      = flag.Uint64("seeds", 1000, "how many seeds to run")
	first      = flag.Uint64("first", 1, "the first seed")
	only       = flag.String("only", "", "count only the violations whose text has this")
	invariants = flag.Bool("invariants", true, "check the homes' invariants after every step")
	seed       = flag.Uint64("seed", 0, "replay this seed, and print every event")
)

func TestSeeds(t *testing.T) {
	if *seed != 0 {
		_, err := Run(*seed, *invariants, os.Stdout)
		require.NoError(t, err)
		return
	}
	defer debug.SetGCPercent(debug.SetGCPercent(800)) // The live heap is tiny.
	t.Logf("seeds %d to %d; replay one with -seed", *first, *first+*seeds-1)
	var (
		next     atomic.Uint64
		digest   atomic.Uint64
		failures atomic.Int32
		mu       sync.Mutex
		events   = map[string]int{}
		runners  sync.WaitGroup
	)
	for range runtime.GOMAXPROCS(0) {
		runners.Go(func() {
			for n := next.Add(1); n <= *seeds && failures.Load() == 0; n = next.Add(1) {
				result, err := Run(*first+n-1, *invariants, nil)
				if err != nil && strings.Contains(err.Error(), *only) {
					failures.Add(1)
					t.Error(err)
				}
				digest.Add(result.Digest)
				mu.Lock()
				for name, count := range result.Events {
					events[name] += count
				}
				mu.Unlock()
			}
		})
	}
	runners.Wait()
	if t.Failed() {
		return
	}
	t.Logf("digest %016x: it stays the same if every message and its time do", digest.Load())
	for _, name := range slices.Sorted(maps.Keys(events)) {
		t.Logf("%9d %s", events[name], name)
	}
	if *seeds < 1000 {
		return
	}
	for _, name := range []string{
		"committed", "outcome unknown", "aborted: cascade", "aborted: evicted", "aborted: home_lost", "aborted: unreachable",
		"client killed", "pause", "partition", "durable home crashed", "memory-only home crashed", "takeover", "twin", "home gone for good",
		"log stalled", "snapshot", "sweep", "resolve", "survivors agree", "conditional commit", "sent in one message", "nested call",
		"start without the log", "start on an older copy", "part of a large value", "pure transaction run again", "aborted: impure",
		"group", "forecast", "third round", "member refused", heldUp, "snapshot read", "listing", "clock set back",
		"plan", "watch", "never woken",
		"object moved", "sent on", "step refused", "move finished by another run", "emptied home switched off",
	} {
		require.Positive(t, events[name], "no seed exercised %q", name)
	}
}

func TestSeedReplaysExactly(t *testing.T) {
	digests := map[uint64]bool{}
	for seed := range uint64(50) {
		once, err := Run(seed, true, nil)
		require.NoError(t, err)
		again, err := Run(seed, true, nil)
		require.NoError(t, err)
		require.Equal(t, once, again, "seed %d", seed)
		digests[once.Digest] = true
	}
	require.Len(t, digests, 50, "different seeds give different runs")
}
