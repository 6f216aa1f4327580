package object

import "strings"

// Every home has these families. No user's type can have their names.
const (
	// Keys holds an object for each idempotency key that has committed.
	Keys = "$key"
	// Turns has only queues, in which planners wait for one another.
	Turns = "$turn"
)

// The methods of Keys.
const (
	// Claim is an update. Its argument is a Fingerprint, then the key's life in milliseconds as a varint.
	Claim = "$claim"
	// Recall is a read. It returns nothing, or the Fingerprint and then each kept result after its length as a varint.
	Recall = "$recall"
)

// A Fingerprint stands for a transaction's calls.
type Fingerprint = [16]byte

// IsOwn reports whether a type or a method is Suprema's own.
func IsOwn(name string) bool { return strings.HasPrefix(name, "$") }
