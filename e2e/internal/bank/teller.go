package bank

import (
	"context"
	"fmt"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/objects/builtin"
)

const workers = 3

var errDeclined = errors.New("the teller declined")

// A Teller runs transactions through one client.
type Teller struct {
	// Name must be unique in a history.
	Name     string
	Client   *client.Client
	Accounts []Account
	// Record hears of each step before it is taken, so a kill loses nothing that a home could know.
	Record func(Op)

	serial atomic.Int64
}

// Work runs random transactions until ctx ends, and lets the last ones finish.
func (t *Teller) Work(ctx context.Context, seed uint64) {
	var working sync.WaitGroup
	for worker := range uint64(workers) {
		working.Go(func() {
			for random := rand.New(rand.NewPCG(seed, worker)); ctx.Err() == nil; {
				t.step(context.WithoutCancel(ctx), random)
				time.Sleep(upTo(random, 8*time.Millisecond)) // Leaves the machine time for the homes' clocks.
			}
		})
	}
	working.Wait()
}

func upTo(random *rand.Rand, most time.Duration) time.Duration {
	return time.Duration(random.Int64N(int64(most)))
}

func (t *Teller) step(ctx context.Context, random *rand.Rand) {
	// Short deadlines make callers give up at every step, and during every fault.
	timeout := 20 * time.Second
	switch roll := random.IntN(20); {
	case roll == 0:
		timeout = upTo(random, 10*time.Millisecond)
	case roll < 7:
		timeout = upTo(random, time.Second)
	}
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()

	irrevocable, style := random.IntN(8) == 0, random.IntN(20)
	if style < 3 {
		t.Audit(ctx, irrevocable, t.Accounts)
		return
	}
	if style < 5 { // A read of one home alone needs no other's vote, so nothing else would show it stale.
		t.Audit(ctx, irrevocable, []Account{t.Accounts[random.IntN(len(t.Accounts))]})
		return
	}
	order := random.Perm(len(t.Accounts))
	x := t.open(Op{From: t.Accounts[order[0]], To: t.Accounts[order[1]], Amount: 1 + random.Int64N(Opening/5), Irrevocable: irrevocable})
	if style < 11 {
		x.close(x.inOneGo(ctx))
	} else {
		x.close(x.stepByStep(ctx, upTo(random, 4*time.Millisecond), style == 11))
	}
}

// Audit reads accounts in one transaction.
func (t *Teller) Audit(ctx context.Context, irrevocable bool, accounts []Account) Op {
	x := t.open(Op{Irrevocable: irrevocable})
	tills := make([]till, len(accounts))
	for i, a := range accounts {
		tills[i] = till{a, a.money().In(x.tx, client.Reads(1)), a.ledger().In(x.tx, client.Reads(1))}
	}
	x.close(x.run(ctx, func(ctx context.Context) error {
		for _, t := range tills {
			if err := x.look(ctx, t); err != nil {
				return err
			}
		}
		return nil
	}))
	return x.Op
}

// An errand is an Op in progress.
type errand struct {
	Op
	tx     *client.Tx
	record func(Op)
}

func (t *Teller) open(op Op) *errand {
	op.ID, op.Teller, op.Start = fmt.Sprintf("%s-%d", t.Name, t.serial.Add(1)), t.Name, Now()
	var opts []client.TxOption
	if op.Irrevocable {
		opts = append(opts, client.Irrevocable())
	}
	t.Record(op)
	return &errand{op, t.Client.NewTx(opts...), t.Record}
}

func (x *errand) reach(step *time.Duration) {
	*step, x.TxID = Now(), x.tx.ID()
	x.record(x.Op)
}

func (x *errand) close(err error) {
	if x.Outcome = OutcomeOf(err); err != nil {
		x.Cause, x.Err = causeOf(err), err.Error()
	}
	x.reach(&x.End)
}

func causeOf(err error) string {
	switch {
	case errors.IsAny(err, errDeclined, builtin.ErrInsufficientFunds):
		return Own
	case errors.Is(err, client.ErrCascade):
		return Cascade
	case errors.Is(err, client.ErrEvicted):
		return Evicted
	case errors.Is(err, client.ErrDraining):
		return "draining"
	case errors.Is(err, client.ErrUnreachable):
		return "unreachable"
	case errors.Is(err, context.DeadlineExceeded):
		return "deadline"
	}
	return Unexpected
}

func (x *errand) run(ctx context.Context, body func(context.Context) error) error {
	return x.tx.Run(ctx, func(ctx context.Context) error {
		x.reach(&x.Began)
		if err := body(ctx); err != nil {
			return err
		}
		x.reach(&x.Committing)
		return nil
	})
}

func (x *errand) look(ctx context.Context, t till) error {
	view, err := t.look(ctx)
	if err == nil {
		x.Views = append(x.Views, view)
	}
	return err
}

func (x *errand) declare(a Account, ledger ...client.Bound) till {
	return till{a, a.money().In(x.tx, client.Reads(1), client.Updates(1)), a.ledger().In(x.tx, ledger...)}
}

// stepByStep releases the payer early and then dawdles. Declining after that starts a cascade.
func (x *errand) stepByStep(ctx context.Context, dawdle time.Duration, decline bool) error {
	id, err := builtin.ValueOf(x.ID)
	if err != nil {
		return err
	}
	from, to := x.declare(x.From, client.Reads(1), client.Writes(1)), x.declare(x.To, client.Reads(1), client.Writes(1))
	move := func(ctx context.Context, t till, change func(context.Context, int64) error) error {
		if err := x.look(ctx, t); err != nil {
			return err
		}
		if err := change(ctx, x.Amount); err != nil {
			return err
		}
		return t.ledger.Push(ctx, id)
	}
	return x.run(ctx, func(ctx context.Context) error {
		if err := move(ctx, from, from.money.Withdraw); err != nil {
			return err
		}
		if time.Sleep(dawdle); decline {
			return errDeclined
		}
		return move(ctx, to, to.money.Deposit)
	})
}

// inOneGo sends all calls with the commit, and the ledgers' entries as logged writes.
func (x *errand) inOneGo(ctx context.Context) error {
	id, err := builtin.ValueOf(x.ID)
	if err != nil {
		return err
	}
	from, to := x.declare(x.From, client.Writes(1)), x.declare(x.To, client.Writes(1))
	balances := []*client.Pending[int64]{from.money.Async().Balance(), to.money.Async().Balance()}
	from.money.Async().Withdraw(x.Amount)
	to.money.Async().Deposit(x.Amount)
	from.ledger.Async().Push(id)
	to.ledger.Async().Push(id)
	x.reach(&x.Committing)
	if err := x.tx.Commit(ctx); err != nil {
		return err
	}
	for i, a := range []Account{x.From, x.To} {
		switch balance, err := balances[i].Wait(context.WithoutCancel(ctx)); {
		case err == nil:
			x.Views = append(x.Views, View{a, balance, Unread})
		case !errors.Is(err, client.ErrResultLost):
			return errors.Newf("committed, yet a result is: %v", err)
		}
	}
	return nil
}
