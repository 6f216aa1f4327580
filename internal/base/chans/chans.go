// Package chans names the small selects that many packages need.
package chans

import (
	"context"
	"time"
)

// Offer sends value unless that would block.
func Offer[T any](c chan<- T, value T) {
	select {
	case c <- value:
	default:
	}
}

// Wake leaves a signal in c, which has room for one, unless one is there already.
func Wake(c chan<- struct{}) { Offer(c, struct{}{}) }

// Closed reports whether c, on which nothing is ever sent, is closed.
func Closed(c <-chan struct{}) bool {
	select {
	case <-c:
		return true
	default:
		return false
	}
}

// Sleep waits for d, or returns ctx's error if that ends first.
func Sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
