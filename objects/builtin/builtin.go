// Package builtin has the object types that the suprema command serves: cell,
// counter, account, queue and map.
package builtin

import (
	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/objects"
)

//go:generate go tool supremagen -type Cell,Counter,Account,Queue,Map

// The refusals of the built-in types. Each leaves the object as it was.
var (
	ErrInsufficientFunds = errors.New("insufficient funds")
	ErrNegativeAmount    = errors.New("negative amount")
	ErrOverflow          = errors.New("the result does not fit in int64")
	ErrEmptyQueue        = errors.New("the queue is empty")
)

// Types returns the five built-in families.
func Types() []objects.Type {
	return []objects.Type{CellType(), CounterType(), AccountType(), QueueType(), MapType()}
}
