package scenario

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/internal/protocol/status"
	"github.com/suprema/suprema/node"
	"github.com/suprema/suprema/objects"
	"github.com/suprema/suprema/objects/builtin"
)

func withQueues(cfg *node.Config) {
	queues := builtin.QueueType()
	if cfg.Name != "c" {
		queues = objects.Spread(queues, "a", "b")
	}
	cfg.Types = append(cfg.Types, queues)
}

func TestAnObjectLargerThanAnyMessageOrLimitMoves(t *testing.T) {
	t.Parallel()
	const items, itemBytes = 19, 60_000 // NATS carries 1 MiB.
	f := newFleet(t, overNATS(t), withQueues, func(cfg *node.Config) { cfg.Limits.ValueBytes = 64 << 10 })
	queue, item := builtin.QueueOn(client.Spread("a", "b"), traveller("ac", "abc")), f.value(`"`+strings.Repeat("x", itemBytes)+`"`)
	tx := f.client.NewTx()
	for range items {
		queue.In(tx).Async().Push(item)
	}
	f.ok(tx.Commit(f.ctx))
	pops := func(left int) {
		tx := f.newcomer().client.NewTx()
		first, length := queue.In(tx).Async().Pop(), queue.In(tx).Async().Len()
		f.ok(tx.Commit(f.ctx))
		f.is(left)(length.Wait(f.ctx))
		got, err := first.Wait(f.ctx)
		f.ok(err)
		require.Equal(t, item, got)
	}

	f.launch("c", func(cfg *node.Config) { cfg.Limits.BufferBytes = 512 << 10 })
	moved, err := f.mover.Move(f.ctx, "queue", []string{"a", "b", "c"}, client.MoveOptions{})
	f.is(1)(moved.Objects, err)
	pops(items - 1)
	f.launch("c")
	pops(items - 2)
	require.Zero(t, f.family("a").Share.Moves, "the accounts stay as they were")
	f.awaitStatus("a", func(s status.Home) bool { return s.Counts.BufferedBytes == 0 })
}

func TestATakerWithALowerLimitOnValuesTakesItsSlots(t *testing.T) {
	t.Parallel()
	f, keys := newFleet(t, inProcess(t)), travellers(1000, "ac", "abc")
	f.launch("c", func(cfg *node.Config) { cfg.Limits.ValueBytes = 64 })
	f.deposit(1, keys...)
	require.Equal(t, len(keys), f.spread("a", "b", "c").Objects)
}
