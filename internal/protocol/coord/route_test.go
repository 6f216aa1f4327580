package coord

import (
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/protocol/wire"
	"github.com/suprema/suprema/internal/state/placement"
)

func TestATransactionIsSentOnForAsLongAsItsObjectsMove(t *testing.T) {
	var id wire.TxID
	c := New(Config{Send: func(string, *wire.Message) {}, Now: time.Now, NewID: func() wire.TxID { id[0]++; return id }})
	table := placement.First([]string{"a"}, placement.Slots).Begin([]string{"b"}, func(string) string { return "" })
	var plan Plan
	for i := range 2 * mostDetours {
		plan.Objects = append(plan.Objects, Object{"a", wire.Declared{Type: "account", Key: strconv.Itoa(i), Reads: 1}})
	}
	refused := func() (again bool) {
		txn := c.NewTxn(plan)
		txn.Start(false)
		c.Handle("a", &wire.Message{Body: &wire.Report{Header: wire.Header{Tx: txn.ID()}, State: wire.Aborted,
			Cause: fault.New(fault.Moved, "moved"), Layouts: []wire.Layout{{Type: "account", Table: table}}}})
		<-txn.Done()
		plan, _, again = txn.Redirect()
		return again
	}
	// Each attempt comes just after a step that has moved another of its objects.
	for i, o := range plan.Objects[1:] {
		table = table.With([]uint32{table.Slot(o.Key)})
		require.True(t, refused(), "after %d steps", i+1)
	}
	for range mostDetours - 1 {
		require.True(t, refused())
	}
	require.False(t, refused(), "a home that has no news is given up")
}
