package scenario

import (
	"strings"
	"time"
)

//go:generate go tool supremagen -type Tally

// A Tally is a number whose pure methods misbehave on request.
//
//suprema:pure
type Tally struct{ value int }

// Add returns the new number. It changes the number even when it refuses to go below zero.
//
//suprema:update
func (t *Tally) Add(n int) (int, error) {
	if t.value += n; t.value < 0 {
		return 0, ErrRefused
	}
	return t.value, nil
}

// Dawdle adds one, and takes that long.
//
//suprema:update
func (t *Tally) Dawdle(d time.Duration) {
	time.Sleep(d)
	t.value++
}

// Crash panics after it has changed the number.
//
//suprema:update
func (t *Tally) Crash() {
	t.value = -1
	panic("crashed")
}

// Pad returns its argument, and n bytes more.
//
//suprema:read
func (t *Tally) Pad(text string, n int) string { return text + strings.Repeat(" ", n) }

// Set is a write.
//
//suprema:write
func (t *Tally) Set(n int) { t.value = n }

// Zero is an overwrite.
//
//suprema:overwrite
func (t *Tally) Zero() { t.value = 0 }
