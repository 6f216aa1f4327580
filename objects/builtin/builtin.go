// Package builtin has the object types that the suprema command serves: cell,
// counter, account, queue and map. All are pure.
package builtin

import (
	"github.com/suprema/suprema/internal/sentinel"
	"github.com/suprema/suprema/objects"
)

//go:generate go tool supremagen -type Cell,Counter,Account,Queue,Map

// The refusals of the built-in types. Each leaves the object as it was.
var (
	ErrInsufficientFunds = sentinel.New("insufficient funds")
	ErrNegativeAmount    = sentinel.New("negative amount")
	ErrOverflow          = sentinel.New("the result does not fit in int64")
	ErrEmptyQueue        = sentinel.New("the queue is empty")
)

// Types returns the five built-in families.
func Types() []objects.Type {
	return []objects.Type{CellType(), CounterType(), AccountType(), QueueType(), MapType()}
}
