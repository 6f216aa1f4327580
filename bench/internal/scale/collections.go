package scale

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/suprema/suprema/bench/internal/deploy"
	"github.com/suprema/suprema/bench/internal/measure"
	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/objects/builtin"
)

// A Collection is a built-in type that holds many entries.
type Collection struct {
	Name string
	open func(size int, seed uint64) collection
}

// A collection issues calls, and knows what they should leave.
type collection interface {
	add(tx *client.Tx, entry int)
	// change alters one entry. Over any two changes the size stays the same.
	change(tx *client.Tx, n int)
	verify(ctx context.Context, tx *client.Tx) error
}

// Collections returns the map and the queue.
func Collections() []Collection {
	return []Collection{
		{"map", func(size int, seed uint64) collection {
			return &mapModel{builtin.MapAt(home, "big"), make([]int, size), rand.New(rand.NewPCG(seed, 0))}
		}},
		{"queue", func(int, uint64) collection { return &queueModel{ref: builtin.QueueAt(home, "big")} }},
	}
}

// A Cost is the mean cost of a transaction that changes one entry.
type Cost struct {
	Time time.Duration
	// LogBytes is 0 in memory.
	LogBytes float64
}

// Change fills a collection, and then has one client change it a number of times.
func (c Collection) Change(ctx context.Context, env measure.Env, durable bool, size, changes int) (cost Cost, err error) {
	storage := deploy.Memory
	if durable {
		storage = deploy.Metered
	}
	err = withHome(ctx, env, storage, func(d *deploy.Deployment) error {
		model := c.open(size, env.Seed)
		// commit makes calls numbered from 0 to n-1, so many to a transaction.
		commit := func(n, perTx int, call func(*client.Tx, int)) error {
			for first := 0; first < n; first += perTx {
				tx := d.Client.NewTx()
				for i := first; i < min(first+perTx, n); i++ {
					call(tx, i)
				}
				if err := tx.Commit(ctx); err != nil {
					return err
				}
			}
			return nil
		}
		// The warm-up gives a small collection's processes the start that filling gives a large one's.
		if err := cmp.Or(commit(size, batch, model.add), commit(changes/4, 1, model.change)); err != nil {
			return err
		}
		before, err := d.Report(ctx, home)
		if err != nil {
			return err
		}
		if _, err := d.Measure(ctx, env, func() error {
			start := time.Now()
			defer func() { cost.Time = time.Since(start) / time.Duration(changes) }()
			return commit(changes, 1, model.change)
		}); err != nil {
			return err
		}
		after, err := d.Report(ctx, home)
		if err != nil {
			return err
		}
		cost.LogBytes = float64(after.Count-before.Count) / float64(changes)
		return model.verify(ctx, d.Client.NewTx())
	})
	return cost, err
}

// Keys and values have one length at every size.
func key(n int) string { return fmt.Sprintf("%08d", n) }

func value(n int) builtin.Value {
	v, _ := builtin.ValueOf(key(n)) // A string always marshals.
	return v
}

type mapModel struct {
	ref builtin.MapRef
	// puts counts the changes to each key, which is also its value.
	puts   []int
	random *rand.Rand
}

func (m *mapModel) add(tx *client.Tx, entry int) {
	m.ref.In(tx, client.Writes(1)).Async().Put(key(entry), value(m.puts[entry]))
}

func (m *mapModel) change(tx *client.Tx, _ int) {
	entry := m.random.IntN(len(m.puts))
	m.puts[entry]++
	m.add(tx, entry)
}

// verify checks the size, and every key that was changed.
func (m *mapModel) verify(ctx context.Context, tx *client.Tx) error {
	calls := m.ref.In(tx, client.Reads(client.Unbounded)).Async()
	size, reads := calls.Len(), map[int]*client.Pending[builtin.Value]{}
	for entry, puts := range m.puts {
		if puts > 0 {
			reads[entry] = calls.Get(key(entry))
		}
	}
	err := cmp.Or(tx.Commit(ctx), expect(ctx, "the map's size", size, len(m.puts)))
	for entry, read := range reads {
		err = cmp.Or(err, expect(ctx, "key "+key(entry), read, value(m.puts[entry])))
	}
	return err
}

type queueModel struct {
	ref            builtin.QueueRef
	pushed, popped int
}

func (q *queueModel) add(tx *client.Tx, _ int) {
	q.ref.In(tx, client.Writes(1)).Async().Push(value(q.pushed))
	q.pushed++
}

func (q *queueModel) change(tx *client.Tx, n int) {
	if n%2 == 0 {
		q.add(tx, n)
		return
	}
	q.ref.In(tx, client.Updates(1)).Async().Pop()
	q.popped++
}

func (q *queueModel) verify(ctx context.Context, tx *client.Tx) error {
	calls := q.ref.In(tx, client.Reads(2)).Async()
	size, front := calls.Len(), calls.Peek()
	return cmp.Or(tx.Commit(ctx), expect(ctx, "the queue's size", size, q.pushed-q.popped), expect(ctx, "the queue's front", front, value(q.popped)))
}
