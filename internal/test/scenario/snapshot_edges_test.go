package scenario

import (
	"bytes"
	"context"
	"io"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/internal/protocol/wire"
	"github.com/suprema/suprema/internal/protocol/wire/wiretest"
	"github.com/suprema/suprema/internal/storage/archive"
	"github.com/suprema/suprema/node"
	"github.com/suprema/suprema/objects/impl"
	"github.com/suprema/suprema/store"
)

func TestSnapshotsPastTheirAgeLeaveRoomForABackup(t *testing.T) {
	inBubble(t, func(c *cluster) {
		for range 256 {
			c.snapshot() // Its program forgets to close it.
		}
		time.Sleep(30 * time.Second)
		require.Zero(c, c.status("a").Counts.Snapshots)
		_, _, err := c.connect(c.net("")).Backup(c.ctx, io.Discard, nil)
		c.ok(err)
	}, func(cfg *node.Config) { cfg.Limits.SnapshotAge = time.Second })
}

func TestAReadOfASnapshotIsCancelledWhenThatCloses(t *testing.T) {
	ended, giveUp := new(atomic.Bool), new(chan struct{})
	inBubble(t, func(c *cluster) {
		*giveUp = make(chan struct{})
		defer close(*giveUp)
		s := c.snapshot()
		client.Issue[client.None](s.Tx().Declare(client.Address{Home: "a", Type: "waiter", Key: "w"}),
			client.Method{Name: "Wait", Kind: client.Read, Context: true}, client.Args{})
		synctest.Wait()
		s.Close()
		c.ok(c.nodes["a"].Close())
		time.Sleep(time.Minute)
		require.True(c, ended.Load(), "the method's context outlived both the snapshot and the node")
	}, func(cfg *node.Config) {
		cfg.Types = append(cfg.Types, impl.Family(impl.Spec[int]{Name: "waiter", Methods: []impl.Method[int]{{
			Name: "Wait", Kind: "read", Context: true,
			Run: func(ctx context.Context, _ *int, _ impl.Call) ([]byte, error) {
				select {
				case <-ctx.Done():
					ended.Store(true)
				case <-*giveUp:
				}
				return nil, nil
			}}}}))
	})
}

func TestMemoryOnlyHomesRestoredFromDifferentBackupsRefuseEachOther(t *testing.T) {
	t.Parallel()
	c, dir := newCluster(t, inProcess(t)), t.TempDir()
	move := func(c *cluster) error {
		tx := c.client.NewTx()
		wallet("a1").In(tx).Async().Withdraw(1)
		wallet("b1").In(tx).Async().Deposit(1)
		return tx.Commit(c.ctx)
	}
	c.pay(5, time.Time{}, "a1", "b1")
	c.ok(c.restore(c.backup(), "a", store.Dir(filepath.Join(dir, "a"))))
	c.ok(move(c))
	c.ok(c.restore(c.backup(), "b", store.Dir(filepath.Join(dir, "b"))))

	c = newCluster(t, inProcess(t), storedIn(dir)) // These hold 11 between them.
	c.aborted(move(c), client.ErrHomeLost)
}

func TestASnapshotLacksWhatAReportedCommitHasExpired(t *testing.T) {
	t.Parallel()
	c := newCluster(t, inProcess(t), storedIn(t.TempDir()))
	c.pay(5, time.Time{}, "a1", "b1")
	var hears atomic.Bool
	tx := c.filtered(func(to string, m *wire.Message) bool {
		return to != "b" || !wiretest.Is[wire.Commit](m) || hears.Load()
	}).NewTx()
	tx.Declare(wallet("a1").Address()).Async().ExpireAt(time.Unix(1, 0))
	tx.Declare(wallet("b1").Address()).Async().ExpireAt(time.Unix(1, 0))
	c.ok(tx.Commit(c.ctx))
	s := c.snapshot()
	hears.Store(true)
	require.Empty(t, c.listed(s, client.Selection{Type: "account"}))
}

func TestATransactionOnExpiredObjectsIsNotRefusedForTheirReapers(t *testing.T) {
	inBubble(t, func(c *cluster) {
		names := numbered("a", 200)
		c.pay(1, time.Now().Add(time.Millisecond), names...)
		time.Sleep(time.Millisecond)
		c.pay(1, time.Time{}, names...)
	}, func(cfg *node.Config) { cfg.Limits.Transactions = 100 })
}

func TestAHomeThatCannotJoinASnapshotHoldsOthersWritersBriefly(t *testing.T) {
	inBubble(t, func(c *cluster) {
		// Its messages for b are each lost for 3 seconds.
		first := map[wire.TxID]time.Time{}
		slow := c.filtered(func(to string, m *wire.Message) bool {
			if to != "b" || !wiretest.Is[wire.Cut](m) {
				return true
			}
			id := m.Body.Head().Tx
			if first[id].IsZero() {
				first[id] = time.Now()
			}
			return time.Since(first[id]) >= 3*time.Second
		})
		opening := background(func() error { _, err := slow.Snapshot(c.ctx, "a", "b"); return err })
		var longest time.Duration
		for len(opening) == 0 {
			began := time.Now()
			c.adds(c.x)
			longest = max(longest, time.Since(began))
			time.Sleep(50 * time.Millisecond)
		}
		require.Less(c, longest, 2*time.Second)
	})
}

// A bag marshals its members in no fixed order, as gob and protobuf do a map's.
type bag struct {
	_       struct{} `suprema:"marshaled"`
	members []byte
}

var bagTurns atomic.Int32

func (b *bag) MarshalBinary() ([]byte, error) {
	cut := int(bagTurns.Add(1)) * 1000 % max(len(b.members), 1)
	return append(bytes.Clone(b.members[cut:]), b.members[:cut]...), nil
}

func (b *bag) UnmarshalBinary(data []byte) error { b.members = bytes.Clone(data); return nil }

type bagged struct{ Bag bag }

func TestALostPageDoesNotMixTwoEncodingsOfALargeState(t *testing.T) {
	const half = 50_000
	repeated := false
	inBubble(t, func(c *cluster) {
		tx := c.client.NewTx()
		client.Issue[client.None](tx.Declare(client.Address{Home: "a", Type: "bagged", Key: "k"}), client.Method{Name: "Fill", Kind: client.Update}, client.Args{})
		c.ok(tx.Commit(c.ctx))
		// The first answer for the state's last piece goes to another request.
		c.client = c.connect(&filter{Transport: c.net(""), pass: func(_ string, m *wire.Message) bool {
			if cut := wiretest.As[wire.Cut](m); cut.Request.Offset > 0 && !repeated {
				cut.Tx[0], repeated = cut.Tx[0]+1, true
			}
			return true
		}})
		r, err := archive.NewReader(bytes.NewReader(c.backup()))
		c.ok(err)
		_, batch, err := r.Next()
		c.ok(err)
		require.True(c, repeated)
		require.Equal(c, half, bytes.Count(batch.States[0], []byte("x")), "the backup succeeded, with a state that the object never had")
	}, func(cfg *node.Config) {
		cfg.Types = append(cfg.Types, impl.Family(impl.Spec[bagged]{Name: "bagged", Methods: []impl.Method[bagged]{{
			Name: "Fill", Kind: "update",
			Run: func(_ context.Context, o *bagged, _ impl.Call) ([]byte, error) {
				o.Bag.members = []byte(strings.Repeat("x", half) + strings.Repeat("y", half))
				return nil, nil
			}}}}))
	})
}

func TestASnapshotsLargeResultCrossesASlowLinkOnce(t *testing.T) {
	onNarrowLine(t, narrowValue, func(c *cluster) {
		data, err := CourierAt("a", "c").In(c.snapshot().Tx()).Give(c.ctx, narrowValue)
		c.ok(err)
		require.Len(c, data, narrowValue)
	})
}

func TestAListingCrossesASlowLinkOnce(t *testing.T) {
	names := numbered("b"+strings.Repeat("-", 200), narrowValue/200)
	onNarrowLine(t, 2*narrowValue*5/4, func(c *cluster) {
		for some := range slices.Chunk(names, 50) {
			c.pay(1, time.Time{}, some...)
		}
		s, err := c.client.Snapshot(c.ctx, "b")
		c.ok(err)
		defer s.Close()
		require.Len(c, c.listed(s, client.Selection{Type: "account"}), len(names))
	})
}
