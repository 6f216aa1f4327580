package bank

import (
	"context"
	"path/filepath"
	"sync"
	"time"

	"github.com/cockroachdb/errors"
	"github.com/nats-io/nats.go"
	"golang.org/x/sync/errgroup"

	"github.com/suprema/suprema/bench/internal/deploy"
)

const (
	// floorGroups are in flight at once, so that one gathers while the other waits for the disks.
	floorGroups = 2
	// floorGroupSize keeps a group within the largest NATS message.
	floorGroupSize = 1 << 15
	floorTimeout   = 30 * time.Second
)

// floor pays only what Suprema's protocol cannot avoid. All waiting transfers leave as one
// group, which costs two round trips to each of its homes and one append at each. It has
// no queues, versions, refusals or recovery, so it is a bound and no design.
type floor struct {
	*run
	conn    *nats.Conn
	homes   []string
	waiting chan floorTransfer
}

type floorTransfer struct {
	transfer
	done chan error
}

func openFloor(ctx context.Context, r *run) (_ ledger, err error) {
	var dir string
	if r.Durable {
		if dir, err = deploy.TempDir(r.env, r.cleanup); err != nil {
			return nil, err
		}
	}
	f := &floor{run: r, homes: r.homeNames(), waiting: make(chan floorTransfer, r.Clients)}
	if f.conn, err = r.deployBare(ctx, deploy.Config{Transport: r.Transport}); err != nil {
		return nil, err
	}
	for _, home := range f.homes {
		var setup floorSetup
		if r.Durable {
			setup.Dir = filepath.Join(dir, home)
		}
		if err := r.deployment.Launch(ctx, floorProgram(), home, setup); err != nil {
			return nil, err
		}
	}
	var senders sync.WaitGroup
	for range floorGroups {
		senders.Go(func() { f.sendGroups(ctx) })
	}
	r.cleanup.Add(func() error { close(f.waiting); senders.Wait(); return nil })
	return f, nil
}

func (f *floor) transfer(_ context.Context, t transfer) (outcome, error) {
	done := make(chan error, 1)
	f.waiting <- floorTransfer{t, done}
	return outcome{}, <-done
}

func (f *floor) sendGroups(ctx context.Context) {
	var group []floorTransfer
	for first := range f.waiting {
		group = f.gather(append(group[:0], first))
		err := f.commit(ctx, group)
		for _, t := range group {
			t.done <- err
		}
	}
}

// gather adds the transfers that are waiting now. The channel stays open while any is unanswered.
func (f *floor) gather(group []floorTransfer) []floorTransfer {
	for len(group) < floorGroupSize {
		select {
		case t := <-f.waiting:
			group = append(group, t)
		default:
			return group
		}
	}
	return group
}

func (f *floor) commit(ctx context.Context, group []floorTransfer) error {
	bodies := map[string][]byte{}
	for i, body := range f.split(group) {
		if body != nil {
			bodies[f.homes[i]] = body
		}
	}
	ctx, cancel := context.WithTimeout(ctx, floorTimeout)
	defer cancel()
	// A lone home agrees on a stamp with nobody.
	if len(bodies) > 1 {
		if err := f.ask(ctx, floorPropose, bodies); err != nil {
			return err
		}
	}
	return f.ask(ctx, floorRun, bodies)
}

// split returns the changes for each home.
func (f *floor) split(group []floorTransfer) [][]byte {
	bodies := make([][]byte, f.Homes)
	for _, t := range group {
		from, to := t.from%f.Homes, t.to%f.Homes
		bodies[from] = appendEntry(bodies[from], t.from, -t.amount)
		bodies[to] = appendEntry(bodies[to], t.to, t.amount)
	}
	return bodies
}

// ask makes one round trip to all the homes at once.
func (f *floor) ask(ctx context.Context, step string, bodies map[string][]byte) error {
	var requests errgroup.Group
	for home, body := range bodies {
		requests.Go(func() error {
			reply, err := f.conn.RequestWithContext(ctx, home+step, body)
			if err == nil && len(reply.Data) > 0 {
				err = errors.Newf("%s", reply.Data)
			}
			return errors.Wrapf(err, "home %s", home)
		})
	}
	return requests.Wait()
}

func (f *floor) verify(ctx context.Context, want []int64, _ int64) error {
	got := map[int]int64{}
	for i, home := range f.homes {
		var changes map[int]int64
		if err := f.deployment.Ask(ctx, home, struct{}{}, &changes); err != nil {
			return err
		}
		for account := i; account < f.Accounts; account += f.Homes {
			got[account] = f.Opening + changes[account]
		}
	}
	return compare(got, want)
}
