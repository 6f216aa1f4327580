package wire

import (
	"crypto/sha256"
	"time"
)

// Size is the bytes of c that its caller chose.
func (c *Call) Size() int {
	if c.Scope == nil {
		return len(c.Args) + len(c.Zones)
	}
	return len(c.Args) + len(c.Zones) + len(c.Scope.Baggage)
}

// Depart is called as s, which may be nil, is sent. No two clocks need agree.
func (s *Scope) Depart(now func() time.Time) {
	if s != nil && !s.Deadline.IsZero() {
		s.Micros = max(s.Deadline.Sub(now()).Microseconds(), 1)
	}
}

// Arrive reverses Depart.
func (s *Scope) Arrive(now func() time.Time) {
	if s != nil && s.Micros > 0 {
		s.Deadline = now().Add(time.Duration(s.Micros) * time.Microsecond)
	}
}

// Digest stands for a result in Call.Expect.
func Digest(result []byte) []byte {
	sum := sha256.Sum256(result)
	return sum[:16]
}
