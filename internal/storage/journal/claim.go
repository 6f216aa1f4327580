package journal

import (
	"context"
	"math/rand/v2"
	"strconv"
	"time"

	"github.com/cockroachdb/errors"
	"github.com/nats-io/nats.go"

	"github.com/suprema/suprema/internal/base/chans"
	"github.com/suprema/suprema/internal/sentinel"
)

// candidate is a process that wants the log. It judges the owner by two signs
// of life: new messages, and answers to a ping. The ping keeps a standby from
// deposing a good owner that is only waiting for storage. A wrong judgement
// costs a failover and nothing more, since the claim is a fenced append.
type candidate struct {
	*storage
	cfg      Config
	patience *patience
	id       uint64
	replay   *replay

	first      header    // the head at the first look
	alive      time.Time // when the owner last showed life, or could not have
	reconnects uint64
}

// acquire replays the log and claims it.
func acquire(ctx context.Context, storage *storage, cfg Config, fresh func() (Machine, error)) (*Log, error) {
	c := &candidate{storage: storage, cfg: cfg, patience: newPatience(cfg, storage.standby), id: rand.Uint64()}
	for {
		log, err := c.run(ctx, fresh)
		if !errors.Is(err, errOvertaken) {
			return log, err
		}
		cfg.Logger.Info("compaction overtook the replay; starting again from the new snapshot")
	}
}

// run tries with one machine.
func (c *candidate) run(ctx context.Context, fresh func() (Machine, error)) (*Log, error) {
	err := c.patience.retry(ctx, func() (err error) {
		c.first, err = c.head(ctx)
		return err
	})
	if err != nil {
		return nil, err
	}
	c.alive = time.Now()
	if c.dir != nil {
		if err := c.dir.checkHead(c.first); err != nil {
			return nil, err
		}
	} else if c.standby {
		c.cfg.Logger.Info("standing by: following the log until its owner is gone")
	} else if !c.vacant(c.first) && c.ping(ctx, c.first.owner) == nil {
		return nil, errOwnerAlive() // spare the replay
	}

	machine, err := fresh()
	if err != nil {
		return nil, err
	}
	c.replay = &replay{stream: c.stream, patience: c.patience, machine: machine, heldBytes: c.cfg.Tuning.heldBytes}
	if err := c.replay.begin(ctx, c.first); err != nil {
		return nil, err
	}
	if err := c.replay.reach(ctx, c.first.seq); err != nil {
		return nil, err
	}
	if m, ok := machine.(checked); ok {
		if err := m.Restored(); err != nil {
			return nil, err
		}
	}
	if c.standby {
		c.cfg.Logger.Info("standing by: replayed the log")
	}
	for {
		log, err := c.round(ctx)
		if log != nil {
			return log, nil
		}
		if again, err := c.patience.note(ctx, err); !again && err != nil {
			return nil, err
		}
		if err := chans.Sleep(ctx, c.cfg.Tuning.Heartbeat/10); err != nil {
			return nil, err
		}
	}
}

// round catches up with the log, and claims it if the owner is gone.
func (c *candidate) round(ctx context.Context) (*Log, error) {
	// The owner may have lost NATS as we did, and deserves the time to return.
	if n := c.conn.Stats().Reconnects; n != c.reconnects || !c.conn.IsConnected() {
		c.reconnects, c.alive = n, time.Now()
	}
	if err := c.follow(ctx); err != nil {
		return nil, err
	}
	if gone, err := c.ownerGone(ctx); !gone {
		return nil, err
	}
	log, err := claim(ctx, c)
	if errors.Is(err, ErrFenced) { // someone else was first
		c.alive = time.Now()
		return nil, nil
	}
	return log, err
}

func (c *candidate) follow(ctx context.Context) error {
	before := c.replay.last
	defer func() {
		if c.replay.last != before {
			c.alive = time.Now()
		}
	}()
	if c.standby && !c.vacant(before) && time.Since(c.alive) < 2*c.cfg.Tuning.Heartbeat {
		// While all is well, any replica will do, and spares the JetStream API.
		batch, err := c.peek(ctx, before.seq+1)
		if err == nil {
			err = c.replay.apply(batch)
		}
		if behind := batchCost(batch) >= c.batchBytes/2; err != nil || !behind {
			return err
		}
	}
	head, err := c.head(ctx)
	if err != nil {
		return err
	}
	return c.replay.reach(ctx, head.seq)
}

func batchCost(batch []message) (cost int64) {
	for i := range batch {
		cost += batch[i].cost()
	}
	return cost
}

// vacant reports whether a log that ends with h has no owner.
func (c *candidate) vacant(h header) bool {
	return c.dir != nil || h.seq == 0 || h.flags&flagRelease != 0
}

func (c *candidate) ownerGone(ctx context.Context) (bool, error) {
	last, beat := c.replay.last, c.cfg.Tuning.Heartbeat
	if c.vacant(last) {
		return true, nil
	}
	// A dead owner may have left one message in flight, but not two.
	if !c.standby && last.seq > c.first.seq+1 {
		return false, errOwnerAlive()
	}
	if time.Since(c.alive) < beat*3/2 {
		return false, nil
	}
	switch err := c.ping(ctx, last.owner); {
	case err == nil && !c.standby:
		return false, errOwnerAlive()
	case err == nil:
		c.alive = time.Now()
		return false, nil
	case errors.Is(err, nats.ErrNoResponders) && !c.standby:
		return true, nil // its connection is closed: a restart after a crash
	}
	return time.Since(c.alive) >= 6*beat, nil
}

func errOwnerAlive() error {
	return sentinel.Because(ErrInUse, "another node is serving this home; stop it first, or start this one as a standby")
}

func (s *stream) pingSubject(owner uint64) string {
	return s.prefix + "ping-" + strconv.FormatUint(owner, 16)
}

func (c *candidate) ping(ctx context.Context, owner uint64) error {
	if !c.conn.IsConnected() {
		return nats.ErrDisconnected
	}
	ctx, cancel := context.WithTimeout(ctx, c.cfg.Tuning.Heartbeat)
	defer cancel()
	_, err := c.conn.RequestWithContext(ctx, c.pingSubject(owner), nil)
	return err
}

// claim appends the candidate's claim to the log as replayed, and returns the
// running log. It fails with ErrFenced if the log has moved on.
func claim(ctx context.Context, c *candidate) (*Log, error) {
	pings, err := c.conn.Subscribe(c.pingSubject(c.id), func(ping *nats.Msg) {
		_ = ping.Respond(nil) // a lost answer is asked for again
	})
	if err != nil {
		return nil, c.unavailable(err)
	}
	w := &writer{
		storage: c.storage, cfg: c.cfg, id: c.id,
		last: c.replay.last, growth: c.replay.growth, timeout: c.timeout,
	}
	w.giveUp = func(err error) error {
		_, err = c.patience.note(ctx, err)
		return err
	}
	if _, err := w.write(ctx, &message{header: header{flags: flagClaim}}); err != nil {
		_ = pings.Unsubscribe() // fails only on a closed connection
		return nil, err
	}
	w.giveUp = nil
	return startLog(w, pings, c.replay.machine), nil
}
