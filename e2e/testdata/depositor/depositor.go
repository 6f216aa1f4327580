// Depositor is a user's program for accounts that are spread over a and b. For each
// key it deposits 1, and prints the new balance, or "placement" after ErrPlacement.
package main

import (
	"context"
	"fmt"
	"log"
	"os"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/objects/builtin"
	"github.com/suprema/suprema/transport/nats"
)

func main() {
	ctx := context.Background()
	conn, err := nats.Connect(os.Args[1])
	check(err)
	defer conn.Close()
	c, err := client.Connect(ctx, nats.New(conn))
	check(err)
	defer c.Close()
	for _, key := range os.Args[2:] {
		tx := c.NewTx()
		account := builtin.AccountOn(client.Spread("a", "b"), key).In(tx).Async()
		account.Deposit(1)
		pending := account.Balance()
		if err = tx.Commit(ctx); errors.Is(err, client.ErrPlacement) && errors.Is(err, client.ErrAborted) {
			fmt.Println("placement")
			continue
		}
		check(err)
		balance, err := pending.Wait(ctx)
		check(err)
		fmt.Println(balance)
	}
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
