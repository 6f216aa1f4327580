package snippets

import (
	"bytes"
	"context"
	"fmt"
	"time"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/objects/builtin"
)

func _(ctx context.Context, c *client.Client) (total int64, _ error) {
	snapshot, err := c.Snapshot(ctx, "a", "b")
	if err != nil {
		return 0, err
	}
	defer snapshot.Close()
	for address, err := range snapshot.List(ctx, client.Selection{Type: "account"}) {
		if err != nil {
			return 0, err
		}
		balance, err := builtin.AccountAt(address.Home, address.Key).In(snapshot.Tx()).Balance(ctx)
		if err != nil {
			return 0, err
		}
		total += balance
	}
	return total, nil
}

func _(ctx context.Context, c *client.Client) error {
	tx := c.NewTx()
	session := builtin.CounterAt("a", "session-17")
	session.In(tx).Async().Add(1)
	tx.Declare(session.Address()).Async().ExpireAt(time.Now().Add(time.Hour))
	tx.Declare(builtin.AccountAt("b", "bob").Address()).Async().Delete()
	return tx.Commit(ctx)
}

func _(ctx context.Context, snapshot *client.Snapshot, other *client.Client) error {
	var file bytes.Buffer
	if _, err := snapshot.Export(ctx, &file, client.Selection{Type: "account"}, nil); err != nil {
		return err
	}
	imported, err := other.Import(ctx, &file, client.ImportOptions{Existing: client.KeepExisting})
	fmt.Println(imported.Created)
	return err
}
