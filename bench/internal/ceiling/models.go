package ceiling

import (
	"slices"

	"github.com/suprema/suprema/bench/internal/workload"
)

// Versioning says how much a versioning scheme knows about operations.
type Versioning int

const (
	// Untyped is SVA: every operation needs the object, and the last releases it.
	Untyped Versioning = iota
	// Typed is OptSVA-CF: the last write releases, and writes before the first read need no access.
	Typed
	// Overwriting also lets a write start a version that needs no earlier one.
	Overwriting
)

// Versioned is the model of the schemes that queue transactions by private version.
func Versioned(v Versioning) Model {
	return func() func(*client, *workload.Txn) {
		type place struct{ released, ended *signal }
		newest := map[workload.Object]place{}
		return func(c *client, t *workload.Txn) {
			ended := new(signal)
			ahead, released := make([]place, len(t.Uses)), make([]signal, len(t.Uses))
			for u, use := range t.Uses {
				ahead[u], newest[use.Object] = newest[use.Object], place{&released[u], ended}
				if v != Untyped && use.Writes == 0 {
					ahead[u].released.after(released[u].fire)
				}
			}
			for i, op := range t.Ops {
				u := t.Index(op.Object)
				if u < 0 {
					c.perform(op)
					continue
				}
				if v == Untyped || !op.Write {
					c.await(ahead[u].released)
				}
				c.perform(op)
				if v == Overwriting && op.Write {
					ahead[u].released = nil
				}
				if use := t.Uses[u]; v == Untyped && i == use.Last || v != Untyped && i == use.LastWrite {
					ahead[u].released.after(released[u].fire)
				}
			}
			for _, before := range ahead {
				c.await(before.ended)
			}
			ended.fire()
		}
	}
}

// Locked is the model of the schemes that take their locks in order before the first operation.
func Locked(policy workload.Locking) Model {
	return func() func(*client, *workload.Txn) {
		locks := map[workload.Object]*workload.Lock{}
		return func(c *client, t *workload.Txn) {
			claims := policy.Claims(t)
			for _, claim := range claims {
				if locks[claim.Object] == nil {
					locks[claim.Object] = new(workload.Lock)
				}
				granted := new(signal)
				locks[claim.Object].Acquire(claim.Shared, granted.fire)
				c.await(granted)
			}
			for i, op := range t.Ops {
				c.perform(op)
				if u := t.Index(op.Object); policy.Early && u >= 0 && t.Uses[u].Last == i {
					locks[op.Object].Release()
				}
			}
			if !policy.Early {
				for _, claim := range claims {
					locks[claim.Object].Release()
				}
			}
		}
	}
}

// Optimistic is the model of TFA: validation after every operation, commit and retry all take no time.
func Optimistic() Model {
	return func() func(*client, *workload.Txn) {
		versions := map[workload.Object]int{}
		type read struct {
			object  workload.Object
			version int
		}
		attempt := func(c *client, t *workload.Txn) bool {
			var reads []read
			opened := make([]bool, len(t.Uses))
			for _, op := range t.Ops {
				if u := t.Index(op.Object); u >= 0 && !opened[u] {
					if opened[u] = true; !op.Write {
						reads = append(reads, read{op.Object, versions[op.Object]})
					}
				}
				c.perform(op)
				if slices.ContainsFunc(reads, func(r read) bool { return versions[r.object] != r.version }) {
					return false
				}
			}
			return true
		}
		return func(c *client, t *workload.Txn) {
			for !attempt(c, t) {
				c.finished = c.finished[:0]
			}
			for _, use := range t.Uses {
				versions[use.Object] += use.Writes
			}
		}
	}
}
