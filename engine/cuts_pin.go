package engine

import (
	"cmp"
	"fmt"
	"runtime/debug"
	"slices"

	"github.com/suprema/suprema/internal/fault"
)

// pinBytes is about what a pinned version costs beyond its key and its state.
const pinBytes = 128

type objectName struct {
	family *family
	key    string
}

// pin comes before t's version replaces the committed one. Commits are in
// queue order, so at the first that is after a cut, that one is the cut's.
func (s *cuts) pin(x *obj, t *txn) {
	name := objectName{x.family, x.key}
	for _, c := range s.all {
		if c.phase == cutOpen && t.order > c.final && c.pinned[name] == nil {
			c.pinned[name], c.unmeasured = x.committed, append(c.unmeasured, name)
			s.charge(c, pinBytes+len(x.key))
		}
	}
}

// versionOf is right once none of c's transactions is in the object's queue.
func (s *cuts) versionOf(c *cut, f *family, key string) *version {
	if v := c.pinned[objectName{f, key}]; v != nil {
		return v
	}
	return s.catalog.committed(f, key)
}

// charge counts bytes against the limit. If they do not fit, the cut that keeps the most fails.
func (s *cuts) charge(c *cut, bytes int) {
	if c.phase == cutFailed {
		return
	}
	c.bytes += bytes
	for s.bytes += bytes; s.bytes > s.cfg.Limits.SnapshotBytes; {
		s.fail(slices.MaxFunc(s.all, func(a, b *cut) int { return cmp.Compare(a.bytes, b.bytes) }), fault.New(fault.Limit,
			"the snapshot was given up, since home %s is at its limit of %d bytes kept for snapshots", s.cfg.Name, s.cfg.Limits.SnapshotBytes))
	}
}

// measure charges for the newly pinned states, by their stored size.
func (s *cuts) measure(c *cut) {
	names := c.unmeasured
	if c.unmeasured = nil; names == nil {
		return
	}
	versions := make([]*version, len(names))
	for i, name := range names {
		versions[i] = c.pinned[name]
	}
	bytes := 0
	s.run(func() {
		for i, name := range names {
			if versions[i].written && name.family.Unstorable == nil {
				data, _ := name.family.stored(versions[i].state) // One that fails counts for nothing.
				bytes += len(data)
			}
		}
	}, func(bool) { s.charge(c, bytes) })
}

// run has work done outside the mutex, and then done under it.
func (s *cuts) run(work func(), done func(returned bool)) {
	s.tasks++
	s.cfg.Go(func() {
		returned := false
		defer func() {
			if value := recover(); !returned {
				s.cfg.Logger.Error("code that read a snapshot panicked or never returned", "type", fmt.Sprintf("%T", value), "stack", string(debug.Stack()))
			}
			s.mu.Lock()
			defer s.unlock()
			if s.tasks--; s.serving {
				done(returned)
			}
		}()
		work()
		returned = true
	})
}
