// Package placement spreads a family's keys over homes: at first by a list, and once it has moved, by a table.
//
// Stored objects depend on these functions: their results may never change.
package placement

import (
	"crypto/sha256"
	"encoding/binary"
	"slices"
	"strings"
)

// Canonical returns homes sorted and without repeats, as Home and Fingerprint expect.
func Canonical(homes []string) []string {
	return slices.Compact(slices.Sorted(slices.Values(homes)))
}

// Home returns the home of key.
func Home(homes []string, key string) string {
	return homes[Hash(key)%uint64(len(homes))]
}

// Mixed stands for several lists, and is the Fingerprint of none. So only a family that has moved accepts it.
const Mixed = 2

// Fingerprint identifies a list of homes. It is zero only for an empty list.
func Fingerprint(homes []string) uint64 {
	if len(homes) == 0 {
		return 0
	}
	return Hash(strings.Join(homes, ",")) | 1
}

// Hash is what places a key.
func Hash(s string) uint64 {
	sum := sha256.Sum256([]byte(s))
	return binary.BigEndian.Uint64(sum[:])
}
