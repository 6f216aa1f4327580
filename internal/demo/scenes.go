package demo

import (
	"context"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/objects/builtin"
)

// The scenes' accounts each open with this much.
const sceneOpening = 1000

func playScenes(ctx context.Context, c *client.Client, t *tracers, out *report) error {
	s := stage{c, t}
	if err := s.earlyRelease(ctx, out); err != nil {
		return err
	}
	return s.cascade(ctx, out)
}

func move(method func(context.Context, int64) error, amount int64) step {
	return func(ctx context.Context) error { return method(ctx, amount) }
}

func read(account builtin.AccountHandle, into *int64) step {
	return func(ctx context.Context) (err error) {
		*into, err = account.Balance(ctx)
		return err
	}
}

func push(queue builtin.QueueHandle, text string) step {
	return func(ctx context.Context) error {
		value, err := builtin.ValueOf(text)
		if err != nil {
			return err
		}
		return queue.Push(ctx, value)
	}
}

func mark(at *time.Time) step {
	return func(context.Context) error {
		*at = time.Now()
		return nil
	}
}

// earlyRelease has three transactions use what a slow one is done with, before it
// commits (sections 2.2 and 2.7).
func (s stage) earlyRelease(ctx context.Context, out *report) error {
	const rent, wages = 400, 250
	alice, bob, outbox := builtin.AccountAt("a", "alice"), builtin.AccountAt("b", "bob"), builtin.QueueAt("c", "outbox")
	if err := fund(ctx, s.client, sceneOpening, alice, bob); err != nil {
		return err
	}
	once := client.Updates(1)
	pay, audit, earn, notify := s.client.NewTx(), s.client.NewTx(), s.client.NewTx(), s.client.NewTx()
	var (
		ofAlice, ofBob        int64
		deposited, committing time.Time
		pushed, earned        = make(cue), make(cue)
	)
	err := s.play(ctx, releaseFigure,
		part{name: "pay rent", tx: pay, steps: []step{
			s.io("check for fraud", 50), move(alice.In(pay, once).Withdraw, rent),
			s.io("look up payee", 45), move(bob.In(pay, once).Deposit, rent),
			s.io("write receipt", 35), pushed.await, push(outbox.In(pay, client.Writes(1)), "receipt"),
			s.io("tell the bank", 60), earned.await, mark(&committing),
		}},
		part{name: "audit, read-only", tx: audit, steps: []step{
			s.io("fetch last report", 58), read(alice.In(audit, client.Reads(1)), &ofAlice),
			s.io("note it down", 47), read(bob.In(audit, client.Reads(1)), &ofBob), s.io("compare", 17),
		}},
		part{name: "pay wages", tx: earn, steps: []step{
			move(alice.In(earn, once).Deposit, wages), mark(&deposited), earned.give, s.io("print payslip", 75),
		}},
		part{name: "send a notice", tx: notify, steps: []step{
			s.io("compose", 25), push(outbox.In(notify, client.Writes(1)), "notice"), pushed.give, s.io("archive a copy", 125),
		}},
	)
	if err != nil {
		return err
	}
	if ofAlice != sceneOpening-rent || ofBob != sceneOpening+rent {
		return errors.Newf("the audit saw %d and %d, which is not the state between the rent and the wages", ofAlice, ofBob)
	}
	if _, err := expectBalances(ctx, s.client, []builtin.AccountRef{alice, bob}, []int64{sceneOpening - rent + wages, sceneOpening + rent}); err != nil {
		return err
	}
	out.line("early release", "a deposit ran %s before the transaction ahead of it asked to commit", milliseconds(committing.Sub(deposited)))
	return nil
}

// cascade has an overdraft credit an account before it is refused. It takes down
// a transaction that spent the credit, but not an irrevocable one (sections 2.3 and 2.4).
func (s stage) cascade(ctx context.Context, out *report) error {
	const credit, price, cash = 5000, 3000, 100
	carol, dave := builtin.AccountAt("c", "carol"), builtin.AccountAt("a", "dave")
	if err := fund(ctx, s.client, sceneOpening, carol, dave); err != nil {
		return err
	}
	once := client.Updates(1)
	overdraw, spend, dispense := s.client.NewTx(), s.client.NewTx(), s.client.NewTx(client.Irrevocable())
	var (
		seen  int64
		spent = make(cue)
		till  = dave.In(dispense, client.Reads(1), once)
	)
	err := s.play(ctx, cascadeFigure,
		part{name: "overdraw", tx: overdraw, want: builtin.ErrInsufficientFunds, steps: []step{
			s.io("look up payee", 50), move(dave.In(overdraw, once).Deposit, credit),
			s.io("check for fraud", 75), spent.await, move(carol.In(overdraw, once).Withdraw, credit),
		}},
		part{name: "spend the credit", tx: spend, want: client.ErrCascade, steps: []step{
			move(dave.In(spend, once).Withdraw, price), spent.give, s.io("place order", 25),
		}},
		part{name: "cash, irrevocable", tx: dispense, steps: []step{
			read(till, &seen), s.io("dispense cash", 30), move(till.Withdraw, cash), s.io("print slip", 20),
		}},
	)
	if err != nil {
		return err
	}
	if seen != sceneOpening {
		return errors.Newf("the irrevocable transaction saw a balance of %d, but the committed one was %d", seen, sceneOpening)
	}
	if _, err := expectBalances(ctx, s.client, []builtin.AccountRef{carol, dave}, []int64{sceneOpening, sceneOpening - cash}); err != nil {
		return err
	}
	out.line("overdraft", "moving %s out of %s was refused, and the deposit already made was undone", grouped(credit), grouped(sceneOpening))
	out.line("cascade", "a transaction that had spent that deposit aborted with it")
	out.line("irrevocable", "one behind them waited, saw the committed balance of %s, and committed", grouped(seen))
	return nil
}
