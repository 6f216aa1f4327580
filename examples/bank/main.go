// Bank runs the transfer of the Atomic RMI 2 paper, section 3, with its manual abort.
//
//	go run ./examples/bank
package main

import (
	"context"
	"fmt"
	"log"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/node"
	"github.com/suprema/suprema/objects"
	"github.com/suprema/suprema/transport/tcp"
)

var errOverdraft = errors.New("overdraft")

// transfer moves the money first and checks afterwards. An abort undoes both moves.
func transfer(ctx context.Context, c *client.Client, payer, payee AccountRef, cents int64) error {
	tx := c.NewTx()
	from := payer.In(tx, client.Reads(1), client.Updates(1))
	to := payee.In(tx, client.Updates(1))
	return tx.Run(ctx, func(ctx context.Context) error {
		if err := from.Withdraw(ctx, cents); err != nil {
			return err
		}
		if err := to.Deposit(ctx, cents); err != nil {
			return err
		}
		balance, err := from.Balance(ctx)
		if err == nil && balance < 0 {
			return errOverdraft // the manual abort
		}
		return err
	})
}

// balances reads two accounts as of one moment. Its calls are pipelined: Commit sends them.
func balances(ctx context.Context, c *client.Client, a, b AccountRef) (int64, int64, error) {
	tx := c.NewTx()
	first := a.In(tx, client.Reads(1)).Async().Balance()
	second := b.In(tx, client.Reads(1)).Async().Balance()
	if err := tx.Commit(ctx); err != nil {
		return 0, 0, err
	}
	x, errFirst := first.Wait(ctx)
	y, errSecond := second.Wait(ctx)
	return x, y, errors.Join(errFirst, errSecond)
}

func main() {
	if err := run(context.Background()); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context) error {
	// Two homes, each with one account, share a free loopback port.
	server, err := tcp.New(tcp.Config{Listen: ":0"})
	if err != nil {
		return err
	}
	defer server.Close()
	for name, account := range map[string]objects.Type{
		"east": BindAccount("A", &Account{Cents: 150}),
		"west": BindAccount("B", &Account{}),
	} {
		home, err := node.Start(ctx, node.Config{Name: name, Transport: server, Types: []objects.Type{account}})
		if err != nil {
			return err
		}
		defer home.Close()
	}

	via, err := tcp.New(tcp.Config{Peers: map[string]string{"east": server.Addr(), "west": server.Addr()}})
	if err != nil {
		return err
	}
	defer via.Close()
	c, err := client.Connect(ctx, via)
	if err != nil {
		return err
	}
	defer c.Close()
	return payTwice(ctx, c, AccountAt("east", "A"), AccountAt("west", "B"))
}

func payTwice(ctx context.Context, c *client.Client, a, b AccountRef) error {
	if err := transfer(ctx, c, a, b, 100); err != nil {
		return err
	}
	fmt.Println("A pays B 100: committed")

	if err := transfer(ctx, c, a, b, 100); !errors.Is(err, errOverdraft) {
		return errors.Newf("the second transfer should have been an overdraft, and gave %v", err)
	}
	fmt.Println("A pays B 100: aborted, as an overdraft")

	x, y, err := balances(ctx, c, a, b)
	if err != nil {
		return err
	}
	fmt.Printf("A has %d and B has %d\n", x, y)
	if x != 50 || y != 100 {
		return errors.New("they should have 50 and 100")
	}
	return nil
}
