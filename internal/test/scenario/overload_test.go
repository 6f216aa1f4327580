package scenario

import (
	"context"
	"fmt"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/cockroachdb/errors"
	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/client"
)

// The object takes 10 ms a call, in simulated time, and its callers wait 300 ms.
func TestAnOverloadedObjectKeepsCommitting(t *testing.T) {
	const call, patience, seconds = 10 * time.Millisecond, 300 * time.Millisecond, 3
	styles := map[string]func(context.Context, *client.Tx) error{
		"body": func(ctx context.Context, tx *client.Tx) error {
			h := tally("a1").In(tx, client.Updates(1))
			return tx.Run(ctx, func(ctx context.Context) error { return h.Dawdle(ctx, call) })
		},
		"one go": func(ctx context.Context, tx *client.Tx) error {
			tally("a1").In(tx).Async().Dawdle(call)
			tally("b1").In(tx).Async().Add(1)
			return tx.Commit(ctx)
		},
	}
	for name, style := range styles {
		for _, offered := range []int{90, 200, 1000} {
			t.Run(fmt.Sprint(name, " ", offered), func(t *testing.T) {
				inBubble(t, func(c *cluster) {
					var committed, refused, late atomic.Int32
					var callers sync.WaitGroup
					plain := c.connect(c.net(""), client.WithTracerProvider(nil))
					for i := range offered * (1 + seconds) {
						callers.Go(func() {
							ctx, cancel := context.WithTimeout(c.ctx, patience)
							defer cancel()
							switch err := style(ctx, plain.NewTx()); {
							case i < offered: // The home has yet to see how fast the queue moves.
							case err == nil:
								committed.Add(1)
							case errors.Is(err, client.ErrOverloaded) && errors.Is(err, client.ErrLimit):
								refused.Add(1)
							default:
								late.Add(1)
							}
						})
						time.Sleep(time.Second / time.Duration(offered))
					}
					callers.Wait()
					time.Sleep(time.Second) // For abandoned calls.
					c.Logf("%d committed, %d refused, %d late", committed.Load(), refused.Load(), late.Load())
					require.GreaterOrEqual(c, int(committed.Load()), min(offered, 90)*seconds)
					require.LessOrEqual(c, int(late.Load()), offered*seconds/100)
				}, withTallies)
			})
		}
	}
}
