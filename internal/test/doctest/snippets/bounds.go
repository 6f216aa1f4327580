package snippets

import (
	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/objects/builtin"
)

func _(tx *client.Tx, gate builtin.CellRef) (_, _ builtin.AccountHandle) {
	from := builtin.AccountAt("a", "alice").In(tx, client.Reads(1), client.Updates(1))
	to := builtin.AccountAt("b", "bob").In(tx, client.Updates(1))

	//supremavet:ignore held as a lock, never called
	gate.In(tx)
	return from, to
}
