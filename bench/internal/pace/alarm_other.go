//go:build !linux

package pace

import "time"

// Other pollers take timeouts finer than a millisecond.
type alarm struct{}

func newAlarm() (*alarm, error) { return &alarm{}, nil }

func (*alarm) wait(deadline time.Time) { time.Sleep(time.Until(deadline)) }

func (*alarm) close() error { return nil }
