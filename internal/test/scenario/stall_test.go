package scenario

import (
	"context"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cockroachdb/errors"
	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/internal/protocol/status"
	"github.com/suprema/suprema/internal/storage/embednats/natstest"
	"github.com/suprema/suprema/node"
	"github.com/suprema/suprema/store"
)

// retryUntilRefused has a caller give up again and again, and returns how often before ErrLimit.
func (c *cluster) retryUntilRefused(issue func(*client.Tx)) (attempts int, refusal error) {
	for ; attempts < 100; attempts++ {
		ctx, cancel := context.WithTimeout(c.ctx, 20*time.Millisecond)
		tx := c.client.NewTx()
		issue(tx)
		refusal = tx.Commit(ctx)
		cancel()
		if errors.Is(refusal, client.ErrLimit) {
			break
		}
	}
	return attempts, refusal
}

func TestHungMethodsCountAfterTheirCallersHaveGone(t *testing.T) {
	for want, limits := range map[int]node.Limits{4: {Transactions: 4}, 64: {}} {
		inBubble(t, func(c *cluster) {
			attempts, refusal := c.retryUntilRefused(func(tx *client.Tx) { c.x.In(tx).Async().Hang() })
			require.Equal(c, want, attempts)
			c.aborted(refusal, client.ErrLimit, "ended")
			require.Equal(c, want, c.status("a").Counts.Abandoned)
			if limits.Transactions == 0 {
				c.adds(c.z)
			}
			close(c.rig.Gate)
			synctest.Wait()
			c.holds(c.x, 0)
			require.Zero(c, c.status("a").Counts.Abandoned)
		}, func(cfg *node.Config) { cfg.Limits = limits })
	}
}

func TestStalledLogEndsInErrLimitAndThenResumes(t *testing.T) {
	t.Parallel()
	for name, test := range map[string]struct {
		limits node.Limits
		issue  func(ProbeAsync)
	}{
		"new states": {node.Limits{BufferBytes: 100 << 10}, func(x ProbeAsync) { x.Add(0) }},
		"reads":      {node.Limits{Transactions: 3}, func(x ProbeAsync) { x.Read() }},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			server := natstest.Start(t, natstest.JetStream())
			c := newCluster(t, inProcess(t), func(cfg *node.Config) {
				cfg.Store, cfg.Limits = store.JetStream(server.Connect()), test.limits
			})
			tx := c.client.NewTx()
			c.x.In(tx).Async().Tag("large", strings.Repeat("x", 40<<10))
			c.ok(tx.Commit(c.ctx))
			server.Stop()
			_, refusal := c.retryUntilRefused(func(tx *client.Tx) { test.issue(c.x.In(tx).Async()) })
			c.aborted(refusal, client.ErrLimit)

			server.Restart()
			c.awaitStatus("a", func(s status.Home) bool { return s.Counts.BufferedBytes == 0 })
			c.adds(c.x)
		})
	}
}

func TestOneStateMayOutweighTheBuffer(t *testing.T) {
	t.Parallel()
	c := newCluster(t, inProcess(t), storedIn(t.TempDir()), func(cfg *node.Config) { cfg.Limits.BufferBytes = 10 << 10 })
	for _, group := range []string{"a", "b", "c", "d"} {
		tx := c.client.NewTx()
		c.x.In(tx).Async().Tag(group, strings.Repeat("x", 4<<10))
		c.ok(tx.Commit(c.ctx))
		c.awaitStatus("a", func(s status.Home) bool { return s.Counts.BufferedBytes == 0 })
	}
}
