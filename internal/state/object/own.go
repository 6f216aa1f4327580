package object

import (
	"encoding/binary"
	"strings"
)

// Every home has these families. No user's type can have their names.
const (
	// Keys holds an object for each idempotency key that has committed.
	Keys = "$key"
	// Heirs holds the copies of keys that came with objects from other homes.
	Heirs = "$heir"
	// Turns has only queues, in which planners wait for one another.
	Turns = "$turn"
	// Tables holds, under its name, the table of each family that has moved.
	Tables = "$table"
)

// The methods of Keys.
const (
	// Claim is an update. Its argument is a Fingerprint, then the key's life in milliseconds as a varint.
	Claim = "$claim"
	// Recall is a read. It returns a field for each claim that counts here: the
	// Fingerprint, then for each kept result its number as a varint, and a field.
	Recall = "$recall"
)

// The methods of Tables are updates. A part of the cargo is a byte that is 1 if more follows, and then its data.
const (
	// Give returns the next part.
	Give = "$give"
	// Take is given the next part. A step without cargo has one that is empty.
	Take = "$take"
)

// A Fingerprint stands for a transaction's calls.
type Fingerprint = [16]byte

// Key is what a home gives a call on one of Keys.
type Key struct {
	// Anchors stands for the transaction's objects, and Inherited holds the claims that came with them.
	Anchors   []byte
	Inherited [][]byte
	// Kept holds the results to keep.
	Kept []byte
}

// IsOwn reports whether a type or a method is Suprema's own.
func IsOwn(name string) bool { return strings.HasPrefix(name, "$") }

// AppendField adds a field to data: its length as a varint, and itself.
func AppendField(data, field []byte) []byte {
	return append(binary.AppendUvarint(data, uint64(len(field))), field...)
}

// CutField reverses AppendField.
func CutField(data []byte) (field, rest []byte, ok bool) {
	size, n := binary.Uvarint(data)
	if n <= 0 || size > uint64(len(data)-n) {
		return nil, nil, false
	}
	return data[n:][:size], data[n:][size:], true
}
