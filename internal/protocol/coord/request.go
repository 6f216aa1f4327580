package coord

import (
	"github.com/suprema/suprema/internal/base/list"
	"github.com/suprema/suprema/internal/protocol/wire"
)

// A Request is a Describe, Query or Admin message, repeated until it is answered.
type Request struct {
	c       *Coordinator
	link    list.Link[*Request]
	peer    *peer
	message wire.Message
	timer   timer
	over    bool

	// Done is closed once Reply or Err is set.
	Done  chan struct{}
	Reply wire.Message
	Err   error
}

// Ask sends m to a home.
func (c *Coordinator) Ask(home string, m wire.Message) *Request {
	c.mu.Lock()
	defer c.mu.Unlock()
	if m.Kind != wire.Query {
		m.Tx = c.cfg.NewID()
	}
	r := &Request{c: c, peer: c.peer(home), message: m, Done: make(chan struct{})}
	c.requests.Add(&r.link, r)
	if c.closed != nil {
		r.finish(c.closed)
		return r
	}
	c.wake()
	r.timer.restart(c.now, r.peer)
	r.timer.ask(c.now)
	c.send(r.peer, m)
	return r
}

// Cancel stops waiting for the answer.
func (r *Request) Cancel(cause error) {
	r.c.mu.Lock()
	defer r.c.mu.Unlock()
	r.finish(r.peer.unreachable(cause))
}

func (r *Request) finish(err error) {
	if !r.over {
		r.over, r.Err = true, err
		r.c.requests.Remove(&r.link)
		close(r.Done)
	}
}

func (r *Request) tick() {
	switch now := r.c.now; {
	case r.timer.silence(now) > r.c.cfg.Patience:
		r.peer.known = false
		r.finish(r.peer.unreachable(nil))
	case now >= r.timer.due:
		r.timer.backOff(now, r.peer)
		r.c.send(r.peer, r.message)
	}
}

func (c *Coordinator) answered(p *peer, m *wire.Message) {
	for r := range c.requests.All() {
		if r.peer != p || r.message.Tx != m.Tx || r.message.Stamp != m.Stamp {
			continue
		}
		if m.Ticket != 0 && r.message.WantTicket {
			p.keepTicket(m, m.Durable, c.cfg.Now())
		}
		r.Reply = *m
		r.finish(nil)
	}
}
