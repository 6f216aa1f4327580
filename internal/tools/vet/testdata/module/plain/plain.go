// Package plain knows nothing of Suprema.
package plain

func Twice(f func()) {
	f()
	f()
}

func Times(n int, f func()) {
	for range n {
		f()
	}
}

type Histogram struct{ Counts map[int]int }

func (h Histogram) Add(n int)       { h.Counts[n]++ }
func (h Histogram) Count(n int) int { return h.Counts[n] }

var Calls int

func Count() { count() }
func count() { Calls++ }
