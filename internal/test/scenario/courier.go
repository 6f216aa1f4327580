package scenario

import (
	"bytes"
	"context"
	"strings"
	"time"

	"github.com/cockroachdb/errors"
)

//go:generate go tool supremagen -type Courier

// A Courier moves large values about.
type Courier struct{ held int }

// Take counts data.
//
//suprema:update
func (c *Courier) Take(data []byte) int {
	c.held += len(data)
	return c.held
}

// Give returns n bytes.
//
//suprema:read
func (*Courier) Give(n int) []byte { return bytes.Repeat([]byte{7}, n) }

// Trade waits, and then returns as many bytes as it got.
//
//suprema:read
func (c *Courier) Trade(data []byte, wait time.Duration) []byte {
	time.Sleep(wait)
	return c.Give(len(data))
}

// Forward trades n bytes with another courier, and counts those that came back.
//
//suprema:update
func (c *Courier) Forward(ctx context.Context, to CourierRef, n int, wait time.Duration) (int, error) {
	back, err := to.Within(ctx).Trade(ctx, c.Give(n), wait)
	return len(back), err
}

// Complain fails with a text of n bytes.
//
//suprema:read
func (*Courier) Complain(n int) error {
	return errors.Mark(errors.New(strings.Repeat("x", n)), ErrRefused)
}
