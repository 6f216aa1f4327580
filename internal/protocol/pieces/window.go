package pieces

import "time"

const (
	// target is how long a piece may wait in the queues on its way.
	target = 20 * time.Millisecond
	// windowPieces bounds a window, in pieces of the largest size.
	windowPieces = 128
	// drainRounds is how many round trips pass between drains.
	drainRounds = 6
	// minTimeout is the least silence that hints at a loss.
	minTimeout = 200 * time.Millisecond
	// starvation is how long a window stays smallest before the path counts as longer than it was.
	starvation = 2 * time.Second
)

// A window bounds the unacknowledged bytes. It takes the shortest round trip
// for the path's own, and the excess for queueing, which it steers to target.
//
// A sender that joins a busy link would take the others' queue for the path,
// and add its own on top. So now and then each lets its own queue drain,
// and measures again.
type window struct {
	size, used   int
	largestPiece int

	shortest, smoothed time.Duration
	// newest is when the latest of the acknowledged pieces was sent.
	newest time.Time
	// full is when the window last held a piece back. One that is not used does not grow.
	full time.Time
	// rounds counts round trips since the last drain. This one began at round.
	rounds int
	round  time.Time
	// starved is since when it has been smallest, or zero.
	starved time.Time
}

func newWindow(largestPiece int) window {
	return window{size: max(largestPiece/8, 1), largestPiece: largestPiece}
}

func (w *window) smallest() int { return max(w.largestPiece/32, 1) }

// pieceBytes is what crosses in a quarter of target, since on a slow link a piece itself is a delay.
func (w *window) pieceBytes() int {
	return min(max(share(w.size/4, target, max(w.smoothed, target)), w.smallest()), w.largestPiece)
}

func share(bytes int, part, whole time.Duration) int {
	return int(int64(bytes) * int64(part) / int64(whole))
}

func (w *window) admits(now time.Time) bool {
	size := w.size
	if w.rounds == drainRounds {
		// Only what is queued: to refill the whole path would take a burst.
		size -= share(size, min(target*3/2, w.smoothed), w.smoothed)
	}
	if w.used > 0 && w.used >= size {
		w.full = now
		return false
	}
	return true
}

// measure takes the answer to a piece of so many bytes.
func (w *window) measure(now, sent time.Time, bytes int) {
	trip := max(now.Sub(sent), 1)
	if w.smoothed == 0 {
		w.shortest, w.smoothed = trip, trip
	}
	w.shortest, w.smoothed = min(w.shortest, trip), w.smoothed+(trip-w.smoothed)/8
	if sent.After(w.newest) {
		w.newest = sent
	}
	if !sent.Before(w.round) && !w.full.Before(sent) {
		w.round, w.rounds = now, (w.rounds+1)%(drainRounds+1)
	}
	// Over a round trip it at most doubles, or sheds the excess but at most halves.
	switch queueing := trip - w.shortest; {
	case queueing > target:
		w.size -= share(bytes, min(queueing-target, trip/2), trip)
	case !w.full.Before(sent):
		w.size += bytes
	}
	w.size = min(max(w.size, w.smallest()), windowPieces*w.largestPiece)
	switch {
	case w.size > w.smallest() || trip-w.shortest <= target:
		w.starved = time.Time{}
	case w.starved.IsZero():
		w.starved = now
	case now.Sub(w.starved) > starvation:
		w.shortest, w.starved = min(trip, w.smoothed), time.Time{}
	}
}

func (w *window) timeout() time.Duration { return max(minTimeout, 2*w.smoothed) }

// lost reports whether a later piece has been answered, and one sent then has had time to follow.
func (w *window) lost(now, sent time.Time) bool {
	return sent.Before(w.newest) && now.Sub(sent) > 2*w.smoothed+target
}
