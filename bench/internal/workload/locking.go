package workload

// Locking describes one of the paper's lock schemes. The real one and its ceiling share it.
type Locking struct {
	// Global takes one lock for everything, and excludes the other two.
	Global bool
	// SharedReads lets transactions that only read an object hold its lock together.
	SharedReads bool
	// Early unlocks an object after its last use, and not at the end.
	Early bool
}

// A Claim is a lock that a transaction needs.
type Claim struct {
	Object Object
	Shared bool
}

// Claims returns a transaction's locks, in the order that keeps it from deadlock.
func (l Locking) Claims(t *Txn) []Claim {
	if l.Global {
		return []Claim{{Object: 0}}
	}
	claims := make([]Claim, len(t.Uses))
	for i, use := range t.Uses {
		claims[i] = Claim{use.Object, l.SharedReads && use.Writes == 0}
	}
	return claims
}

// A Lock is a first-come, first-served read-write lock that calls back and never
// blocks. Its user excludes concurrent calls.
type Lock struct {
	holders int
	shared  bool
	queue   []request
}

type request struct {
	shared  bool
	granted func()
}

// Acquire calls granted, now or from a later Release, once the lock is held.
func (l *Lock) Acquire(shared bool, granted func()) {
	l.queue = append(l.queue, request{shared, granted})
	l.grant()
}

// Release gives up one hold.
func (l *Lock) Release() {
	l.holders--
	l.grant()
}

// Held reports whether anyone has the lock.
func (l *Lock) Held() bool { return l.holders > 0 }

func (l *Lock) grant() {
	for len(l.queue) > 0 && (l.holders == 0 || l.shared && l.queue[0].shared) {
		next := l.queue[0]
		l.queue, l.shared = l.queue[1:], next.shared
		l.holders++
		next.granted()
	}
}
