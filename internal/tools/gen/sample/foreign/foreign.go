// Package foreign has types that another package's generated code cannot see into.
package foreign

import "strings"

// Reading is flat, and private.
type Reading struct{ value float64 }

// ReadingOf returns a Reading.
func ReadingOf(value float64) Reading { return Reading{value} }

// Words holds a private reference, and marshals itself.
type Words struct{ words []string }

// Set changes the first word in place.
func (w Words) Set(word string) { w.words[0] = word }

// MarshalText joins the words.
func (w Words) MarshalText() ([]byte, error) { return []byte(strings.Join(w.words, " ")), nil }

// UnmarshalText splits the words.
func (w *Words) UnmarshalText(text []byte) error {
	if w.words = nil; len(text) > 0 {
		w.words = strings.Split(string(text), " ")
	}
	return nil
}

// Open has an exported field of a type that cannot be named.
type Open struct{ Inner unnamed }

type unnamed struct {
	Numbers []int
	Index   map[string]*int
	Grid    [1][]int
}
