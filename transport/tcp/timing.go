package tcp

import "time"

// timing holds every time limit, so that tests can set them.
type timing struct {
	dial      time.Duration // to connect and shake hands
	handshake time.Duration // for an accepted connection to prove itself
	redial    time.Duration // between failed dials to one home
	write     time.Duration // to write one piece of a message
	tick      time.Duration // between pings on an idle connection
	greeting  time.Duration // for a peer to show a sign of life when a home opens
	liveness  time.Duration // for a name's holder to answer when the name is claimed
	linger    time.Duration // for the other side to read what was sent before Close
}

func defaultTiming() timing {
	return timing{
		dial:      3 * time.Second,
		handshake: 5 * time.Second,
		redial:    50 * time.Millisecond,
		write:     5 * time.Second,
		tick:      500 * time.Millisecond,
		greeting:  300 * time.Millisecond,
		liveness:  time.Second,
		linger:    2 * time.Second,
	}
}
