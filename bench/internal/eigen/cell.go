package eigen

import "github.com/suprema/suprema/bench/internal/pace"

//go:generate go tool supremagen -type Cell

// A Cell is Eigenbench's reference cell, each of whose operations takes a fixed time.
type Cell struct {
	value   uint64
	sleeper *pace.Sleeper `suprema:"shared"`
}

// Get returns the value.
//
//suprema:read
func (c *Cell) Get() uint64 {
	c.sleeper.Sleep()
	return c.value
}

// Set is the paper's write. Its time is spent at once, and only its effect is logged.
//
//suprema:write
func (c *Cell) Set(value uint64) func(*Cell) {
	c.sleeper.Sleep()
	return func(c *Cell) { c.value = value }
}

// Replace is Set for optsva-overwrite: its version needs no predecessor.
//
//suprema:overwrite
func (c *Cell) Replace(value uint64) {
	c.sleeper.Sleep()
	c.value = value
}
