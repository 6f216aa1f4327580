package bank

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/objects/builtin"
)

const (
	workers = 3
	// maxRush is the most transfers that a worker sends at once.
	maxRush = 6
)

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

// withDeadline often gives a short one, so that callers give up at every step, and during every fault.
func withDeadline(ctx context.Context, random *rand.Rand) (context.Context, context.CancelFunc) {
	timeout := 20 * time.Second
	switch roll := random.IntN(20); {
	case roll == 0:
		timeout = upTo(random, 10*time.Millisecond)
	case roll < 7:
		timeout = upTo(random, time.Second)
	}
	return context.WithTimeout(ctx, timeout)
}

// drawTransfer often asks for about as much as an account holds, so that the verdict depends on the transfers before it.
func drawTransfer(random *rand.Rand, accounts []Account) Op {
	order, most := random.Perm(len(accounts)), int64(Opening/5)
	if random.IntN(4) == 0 {
		most = 2 * Opening
	}
	return Op{From: accounts[order[0]], To: accounts[order[1]], Amount: 1 + random.Int64N(most)}
}

func (t *Teller) step(ctx context.Context, random *rand.Rand) {
	irrevocable, style := random.IntN(8) == 0, random.IntN(20)
	if style == 5 || style == 6 {
		t.rush(ctx, random)
		return
	}
	ctx, cancel := withDeadline(ctx, random)
	defer cancel()
	if style < 3 {
		t.Audit(ctx, irrevocable, t.Accounts)
		return
	}
	if style < 5 { // A read of one home alone needs no other's vote, so nothing else would show it stale.
		t.Audit(ctx, irrevocable, []Account{t.Accounts[random.IntN(len(t.Accounts))]})
		return
	}
	op := drawTransfer(random, t.Accounts)
	op.Irrevocable, op.OneGo = irrevocable, style < 11
	if x := t.open(op); op.OneGo {
		x.close(x.inOneGo(ctx))
	} else {
		x.close(x.stepByStep(ctx, upTo(random, 4*time.Millisecond), style == 11, style > 16))
	}
}

// rush sends several transfers in one go at the same moment, each with a deadline of its own.
// They go both ways between the same homes, so the client can group them, and either home may refuse.
func (t *Teller) rush(ctx context.Context, random *rand.Rand) {
	homes := func(op Op) [2]string {
		return [2]string{min(op.From.Home(), op.To.Home()), max(op.From.Home(), op.To.Home())}
	}
	ops := []Op{drawTransfer(random, t.Accounts)}
	for size := 3 + random.IntN(maxRush-2); len(ops) < size; {
		if op := drawTransfer(random, t.Accounts); homes(op) == homes(ops[0]) {
			ops = append(ops, op)
		}
	}
	var callers sync.WaitGroup
	for _, op := range ops {
		op.OneGo = true
		ctx, cancel := withDeadline(ctx, random)
		callers.Go(func() {
			defer cancel()
			x := t.open(op)
			x.close(x.inOneGo(ctx))
		})
	}
	callers.Wait()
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
	case errors.Is(err, client.ErrCascade):
		return Cascade
	case errors.Is(err, errDeclined):
		return Own
	case errors.Is(err, builtin.ErrInsufficientFunds):
		return Refused
	case errors.Is(err, client.ErrEvicted):
		return Evicted
	case errors.Is(err, client.ErrDraining):
		return "draining"
	case errors.Is(err, client.ErrUnreachable):
		return "unreachable"
	case errors.IsAny(err, context.DeadlineExceeded, client.ErrOverloaded): // A home may foresee it.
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

// stepByStep releases one account early and then dawdles. Declining after that
// starts a cascade, and so does a refusal if the payee came first.
func (x *errand) stepByStep(ctx context.Context, dawdle time.Duration, decline, payeeFirst bool) error {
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
	moves := []func(context.Context) error{
		func(ctx context.Context) error { return move(ctx, from, from.money.Withdraw) },
		func(ctx context.Context) error { return move(ctx, to, to.money.Deposit) },
	}
	if payeeFirst {
		slices.Reverse(moves)
	}
	return x.run(ctx, func(ctx context.Context) error {
		if err := moves[0](ctx); err != nil {
			return err
		}
		if time.Sleep(dawdle); decline {
			return errDeclined
		}
		return moves[1](ctx)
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
		if causeOf(err) == Refused {
			// The balance that was too low, if the abort has left that result.
			if balance, err := balances[0].Wait(ctx); err == nil {
				x.Views = append(x.Views, View{x.From, balance, Unread})
			}
		}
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
