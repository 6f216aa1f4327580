package coord

import (
	"runtime"
	"testing"
	"time"
	"weak"

	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/internal/protocol/wire"
)

func TestAnIdleCoordinatorKeepsNoTransaction(t *testing.T) {
	c := New(Config{Send: func(string, *wire.Message) {}, NewID: func() wire.TxID { return wire.TxID{1} }, Now: time.Now})
	txn := c.NewTxn(Plan{Objects: []Object{{Home: "a"}}})
	txn.Commit(nil)
	for _, state := range []wire.State{wire.Running, wire.Committed} {
		c.Handle("a", &wire.Message{Body: &wire.Report{Header: wire.Header{Tx: txn.ID(), Stamp: 1}, State: state}})
	}
	ended := weak.Make(txn)
	require.False(t, c.Tick())
	runtime.GC()
	require.Nil(t, ended.Value())
	runtime.KeepAlive(c)
}
