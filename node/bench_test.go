package node_test

import (
	"context"
	"math/rand/v2"
	"runtime"
	"strconv"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/internal/base/heapfloor"
	"github.com/suprema/suprema/node"
	"github.com/suprema/suprema/objects/builtin"
	"github.com/suprema/suprema/transport/inproc"
)

// BenchmarkTransfer is the processor time and memory of a transfer between two homes, without sockets.
func BenchmarkTransfer(b *testing.B) {
	const clients, accounts = 64, 500
	defer heapfloor.Hold()()
	ctx, network := context.Background(), inproc.New()
	var refs [2][accounts]builtin.AccountRef
	for i, name := range []string{"a", "b"} {
		n, err := node.Start(ctx, node.Config{Name: name, Transport: network, Types: builtin.Types()})
		require.NoError(b, err)
		b.Cleanup(func() { require.NoError(b, n.Close()) })
		for j := range accounts {
			refs[i][j] = builtin.AccountAt(name, strconv.Itoa(j))
		}
	}
	c, err := client.Connect(ctx, network)
	require.NoError(b, err)
	b.Cleanup(func() { require.NoError(b, c.Close()) })

	run := func(name string, transfer func(tx *client.Tx, from, to builtin.AccountHandle) error) {
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			b.SetParallelism(max(clients/runtime.GOMAXPROCS(0), 1))
			b.RunParallel(func(pb *testing.PB) {
				for pb.Next() {
					tx := c.NewTx()
					from, to := refs[0][rand.N(accounts)].In(tx, client.Updates(1)), refs[1][rand.N(accounts)].In(tx, client.Updates(1))
					if err := transfer(tx, from, to); err != nil {
						b.Error(err)
						return
					}
				}
			})
		})
	}
	run("blocking", func(tx *client.Tx, from, to builtin.AccountHandle) error {
		return tx.Run(ctx, func(ctx context.Context) error {
			if err := from.Withdraw(ctx, 0); err != nil {
				return err
			}
			return to.Deposit(ctx, 1)
		})
	})
	run("pipelined", func(tx *client.Tx, from, to builtin.AccountHandle) error {
		from.Async().Withdraw(0)
		to.Async().Deposit(1)
		return tx.Commit(ctx)
	})
}
