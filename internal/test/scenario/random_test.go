package scenario

import (
	"context"
	"flag"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/anishathalye/porcupine"
	"github.com/cockroachdb/errors"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/node"
	"github.com/suprema/suprema/store"
	"github.com/suprema/suprema/tracing"
)

var seedFlag = flag.Uint64("seed", 0, "the seed of the random workloads; 0 picks one")

type action int

const (
	reading action = iota
	adding
	writing
	computing
	replacing
	actions
)

type step struct {
	object   int
	action   action
	argument int
	result   int
}

// probes is the sequential specification: one transaction is one operation.
func probes() porcupine.Model {
	return porcupine.Model{
		Init: func() any { return [3]int{} },
		Step: func(state, input, _ any) (bool, any) {
			values := state.([3]int)
			for _, s := range input.([]step) {
				value := &values[s.object]
				switch s.action {
				case adding:
					*value += s.argument
				case computing:
					*value = s.argument * s.argument
				case writing, replacing:
					*value = s.argument
				}
				if s.action <= adding && s.result != *value {
					return false, nil
				}
			}
			return true, values
		},
	}
}

func TestTheModelRejectsAStaleRead(t *testing.T) {
	require.False(t, porcupine.CheckOperations(probes(), []porcupine.Operation{
		{Input: []step{{action: writing, argument: 1}}, Call: 1, Return: 2},
		{Input: []step{{action: reading, result: 0}}, Call: 3, Return: 4},
	}))
}

var errQuit = errors.New("quit")

func (c *cluster) randomTransaction(rng *rand.Rand, quits float64) ([]step, error) {
	var opts []client.TxOption
	if rng.IntN(8) == 0 {
		opts = append(opts, client.Irrevocable())
	}
	tx, refs := c.client.NewTx(opts...), []ProbeRef{c.x, c.y, c.z}
	steps := make([]step, 1+rng.IntN(4))
	handles := make([]ProbeHandle, len(steps))
	for i := range steps {
		s := step{object: rng.IntN(len(refs)), action: action(rng.IntN(int(actions))), argument: rng.IntN(1 << 20)}
		bound := [...]func(int) client.Bound{client.Reads, client.Updates, client.Writes, client.Writes, client.Writes}[s.action]
		steps[i], handles[i] = s, refs[s.object].In(tx, bound([]int{1, 1, 1, 2, client.Unbounded}[rng.IntN(5)]))
	}
	collect := make([]func() error, len(steps))
	issue := func(i int) {
		s, h := &steps[i], handles[i].Async()
		switch s.action {
		case reading:
			collect[i] = collector(c.ctx, h.Read(), &s.result)
		case adding:
			collect[i] = collector(c.ctx, h.Add(s.argument), &s.result)
		case writing:
			collect[i] = collector(c.ctx, h.Write(s.argument), &client.None{})
		case computing:
			collect[i] = collector(c.ctx, h.Compute(s.argument), &client.None{})
		default:
			collect[i] = collector(c.ctx, h.Replace(s.argument), &client.None{})
		}
	}
	var err error
	if rng.IntN(3) == 0 {
		for i := range steps {
			issue(i)
		}
		err = tx.Commit(c.ctx)
	} else {
		err = tx.Run(c.ctx, func(context.Context) error {
			for i := range steps {
				if issue(i); rng.IntN(4) > 0 {
					if err := collect[i](); err != nil {
						return err
					}
				}
			}
			if rng.Float64() < quits {
				return errQuit
			}
			return nil
		})
	}
	for i := 0; err == nil && i < len(steps); i++ {
		err = collect[i]()
	}
	if len(opts) > 0 {
		assert.NotErrorIs(c, err, client.ErrCascade)
	}
	return steps, err
}

func collector[R any](ctx context.Context, p *client.Pending[R], into *R) func() error {
	return func() (err error) {
		*into, err = p.Wait(ctx)
		return err
	}
}

func (c *cluster) randomLoad(quits float64) {
	const workers, each = 6, 40
	seed := *seedFlag
	if seed == 0 {
		seed = rand.Uint64()
	}
	c.Logf("-seed %d", seed)
	var (
		clock   atomic.Int64
		mu      sync.Mutex
		history []porcupine.Operation
		running sync.WaitGroup
	)
	for worker := range workers {
		running.Go(func() {
			rng := rand.New(rand.NewPCG(seed, uint64(worker)))
			for range each {
				began := clock.Add(1)
				steps, err := c.randomTransaction(rng, quits)
				if err != nil {
					assert.True(c, quits > 0 && errors.IsAny(err, errQuit, client.ErrCascade), "%v", err)
					continue
				}
				mu.Lock()
				history = append(history, porcupine.Operation{ClientId: worker, Input: steps, Call: began, Return: clock.Add(1)})
				mu.Unlock()
			}
		})
	}
	running.Wait()
	require.Greater(c, len(history), workers*each/4)
	require.True(c, porcupine.CheckOperations(probes(), history), "the history is not strictly serializable")

	c.ok(c.client.Close())
	spans := map[string]uint64{}
	for _, s := range c.finishedSpans() {
		spans[s.Name()]++
	}
	a, b := c.status("a").Counts, c.status("b").Counts
	require.Equal(c, quits == 0, a.Aborted+b.Aborted == 0)
	require.Zero(c, a.Live+b.Live+a.Queued+b.Queued)
	require.Positive(c, min(a.AccessWaits, a.CommitWaits, a.BackgroundReleases))
	require.Equal(c, a.AccessWaits+b.AccessWaits, spans[tracing.SpanWaitAccess])
	require.Equal(c, a.CommitWaits+b.CommitWaits, spans[tracing.SpanWaitCommit])
	require.Equal(c, a.BackgroundReleases+b.BackgroundReleases, spans[tracing.SpanReleaseReadOnly]+spans[tracing.SpanReleaseLastWrite])
}

func TestRandomLoadNeverAborts(t *testing.T) {
	everywhere(t, func(c *cluster) { c.randomLoad(0) })
}

func TestRandomLoadWithAborts(t *testing.T) {
	everywhere(t, func(c *cluster) { c.randomLoad(0.2) })
}

func TestRandomLoadOnDurableHomes(t *testing.T) {
	everywhere(t, func(c *cluster) { c.randomLoad(0.2) }, func(cfg *node.Config) { cfg.Store = store.Dir(t.TempDir()) })
}
