package client_test

import (
	"context"
	"fmt"
	"log"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/node"
	"github.com/suprema/suprema/objects/builtin"
	"github.com/suprema/suprema/transport/inproc"
)

// exampleBank runs the homes a and b in this process. At a, alice has 150.
func exampleBank(ctx context.Context) (c *client.Client, stop func()) {
	network := inproc.New()
	a, errA := node.Start(ctx, node.Config{Name: "a", Transport: network, Types: builtin.Types()})
	b, errB := node.Start(ctx, node.Config{Name: "b", Transport: network, Types: builtin.Types()})
	c, err := client.Connect(ctx, network)
	if err := errors.Join(errA, errB, err); err != nil {
		log.Panic(err)
	}
	tx := c.NewTx()
	builtin.AccountAt("a", "alice").In(tx, client.Updates(1)).Async().Deposit(150)
	if err := tx.Commit(ctx); err != nil {
		log.Panic(err)
	}
	return c, func() {
		c.Close()
		a.Close()
		b.Close()
	}
}

// A transfer between two homes happens at both or at neither.
func Example() {
	ctx := context.Background()
	c, stop := exampleBank(ctx)
	defer stop()

	for range 2 {
		tx := c.NewTx()
		from := builtin.AccountAt("a", "alice").In(tx, client.Updates(1))
		to := builtin.AccountAt("b", "bob").In(tx, client.Updates(1))
		err := tx.Run(ctx, func(ctx context.Context) error {
			if err := from.Withdraw(ctx, 100); err != nil {
				return err // aborts
			}
			return to.Deposit(ctx, 100)
		})

		switch {
		case err == nil:
			fmt.Println("committed")
		case errors.Is(err, builtin.ErrInsufficientFunds):
			fmt.Println("refused")
		default:
			log.Panic(err)
		}
	}
	// Output:
	// committed
	// refused
}

func ExampleTx_Begin() {
	ctx := context.Background()
	c, stop := exampleBank(ctx)
	defer stop()

	tx := c.NewTx()
	alice := builtin.AccountAt("a", "alice").In(tx, client.Reads(1), client.Updates(1))
	if err := tx.Begin(ctx); err != nil {
		log.Panic(err)
	}
	defer tx.Abort(ctx) //nolint:errcheck // After a Commit it does nothing.
	balance, err := alice.Balance(ctx)
	if err != nil {
		log.Panic(err)
	}
	if err := alice.Deposit(ctx, balance/10); err != nil {
		log.Panic(err)
	}
	fmt.Println(balance/10, tx.Commit(ctx))
	// Output: 15 <nil>
}

// Commits like this one share their cost with the client's others that are waiting.
func Example_inOneGo() {
	ctx := context.Background()
	c, stop := exampleBank(ctx)
	defer stop()

	for range 2 {
		tx := c.NewTx()
		builtin.AccountAt("a", "alice").In(tx).Async().Withdraw(100)
		builtin.AccountAt("b", "bob").In(tx).Async().Deposit(100)
		err := tx.Commit(ctx) // both or neither: an overdraft aborts
		fmt.Println(err == nil, errors.Is(err, builtin.ErrInsufficientFunds))
	}
	// Output:
	// true false
	// false true
}

// Without a Begin, Commit sends all the calls in one go.
func ExampleTx_Commit() {
	ctx := context.Background()
	c, stop := exampleBank(ctx)
	defer stop()

	tx := c.NewTx()
	alice := builtin.AccountAt("a", "alice").In(tx, client.Reads(1), client.Updates(1)).Async()
	bob := builtin.AccountAt("b", "bob").In(tx, client.Updates(1)).Async()
	alice.Withdraw(100) // If this fails, Commit aborts with its error.
	bob.Deposit(100)
	left := alice.Balance()
	if err := tx.Commit(ctx); err != nil {
		log.Panic(err)
	}
	fmt.Println(left.Wait(ctx))
	// Output: 50 <nil>
}

func ExampleIrrevocable() {
	ctx := context.Background()
	c, stop := exampleBank(ctx)
	defer stop()

	tx := c.NewTx(client.Irrevocable())
	alice := builtin.AccountAt("a", "alice").In(tx, client.Updates(1))
	err := tx.Run(ctx, func(ctx context.Context) error {
		if err := alice.Withdraw(ctx, 20); err != nil {
			return err
		}
		fmt.Println("dispensing 20") // No cascade can abort the withdrawal now.
		return nil
	})
	fmt.Println(err)
	// Output:
	// dispensing 20
	// <nil>
}

func ExampleClient_Outcome() {
	ctx := context.Background()
	c, stop := exampleBank(ctx)
	defer stop()

	tx := c.NewTx()
	builtin.AccountAt("b", "bob").In(tx, client.Updates(1)).Async().Deposit(5)
	err := tx.Commit(ctx)
	if errors.Is(err, client.ErrOutcomeUnknown) {
		err = c.Outcome(ctx, tx.ID()) // Ask, since running it again could deposit twice.
	}
	fmt.Println(err)
	// Output: <nil>
}

func ExampleSpread() {
	accounts := client.Spread("a", "b", "c")
	for _, key := range []string{"alice", "dave"} {
		fmt.Println(builtin.AccountOn(accounts, key).Address())
	}
	// Output:
	// c/account/alice
	// b/account/dave
}
