package coord

import (
	"slices"

	"github.com/suprema/suprema/internal/base/list"
	"github.com/suprema/suprema/internal/protocol/wire"
)

// A Request is a Describe, Query, Admin, Cut or Watch message, repeated until it is answered.
type Request struct {
	c       *Coordinator
	link    list.Link[*Request]
	peer    *peer
	message wire.Body
	timer   timer
	over    bool
	// then, if set, runs under the mutex when it is over.
	then func(*Request)

	// Done is closed once Reply or Err is set.
	Done  chan struct{}
	Reply wire.Answer
	Err   error
}

// Ask sends m to a home, and keeps it.
func (c *Coordinator) Ask(home string, m wire.Body) *Request {
	c.mu.Lock()
	defer c.unlock()
	return c.ask(c.peer(home), m, nil)
}

func (c *Coordinator) ask(p *peer, m wire.Body, then func(*Request)) *Request {
	if _, isQuery := m.(*wire.Query); !isQuery {
		m.Head().Tx = c.cfg.NewID()
	}
	r := &Request{c: c, peer: p, message: m, then: then, Done: make(chan struct{})}
	c.requests.Add(&r.link, r)
	c.asked[m.Head().Tx] = append(c.asked[m.Head().Tx], r)
	if c.closed != nil {
		r.finish(c.closed)
		return r
	}
	c.wake()
	r.timer.restart(c.now, r.peer)
	r.timer.ask(c.now)
	c.send(r.peer, wire.Message{Body: m})
	return r
}

// Cancel stops waiting for the answer.
func (r *Request) Cancel(cause error) {
	r.c.mu.Lock()
	defer r.c.unlock()
	r.finish(r.peer.unreachable(cause))
}

func (r *Request) finish(err error) {
	if !r.over {
		r.over, r.Err = true, err
		r.c.requests.Remove(&r.link)
		id := r.message.Head().Tx
		if r.c.asked[id] = slices.DeleteFunc(r.c.asked[id], func(other *Request) bool { return other == r }); len(r.c.asked[id]) == 0 {
			delete(r.c.asked, id)
		}
		close(r.Done)
		if r.then != nil {
			r.then(r)
		}
	}
}

func (r *Request) tick() {
	switch now := r.c.now; {
	case r.timer.silence(now) > r.c.cfg.Patience:
		r.peer.known = false
		r.finish(r.peer.unreachable(nil))
	case now >= r.timer.due:
		r.timer.backOff(now, r.peer)
		r.c.send(r.peer, wire.Message{Body: r.message})
	}
}

func (c *Coordinator) answered(p *peer, m *wire.Answer) {
	for _, r := range slices.Clone(c.asked[m.Tx]) {
		if r.peer != p || r.message.Head().Stamp != m.Stamp {
			continue
		}
		if _, isQuery := r.message.(*wire.Query); !isQuery && m.State == wire.Running {
			r.timer.asked = 0
			return
		}
		if m.Ticket != 0 {
			p.keepTicket(place{m.Ticket, m.Incarnation, m.Durable}, c.cfg.Now())
		}
		r.Reply = *m
		r.finish(nil)
	}
}
