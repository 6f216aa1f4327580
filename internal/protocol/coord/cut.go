package coord

import (
	"slices"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/internal/base/list"
	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/protocol/wire"
)

// firstHold is how long the homes may hold back votes at the first try. It doubles with each of the rest.
const firstHold, cutTries = 100 * time.Millisecond, 5

// A Cut is the client's side of a snapshot. It opens in three steps, each of which every home must answer before the next.
type Cut struct {
	c    *Coordinator
	link list.Link[*Cut]
	id   wire.TxID
	legs []cutLeg
	// step is zero while it makes sure that the homes are there, and CutRenew once it is open.
	step       wire.CutStep
	unanswered int
	tries      int
	final      uint64

	opened chan struct{}
	// err is why it failed to open, or was closed.
	err error
}

type cutLeg struct {
	peer               *peer
	stamp, incarnation uint64
	// request is the step's, or the latest renewal.
	request *Request
	renewAt time.Duration
	// reads holds those after the first acked.
	reads []*Request
	acked uint32
}

// OpenCut begins a snapshot of some homes, which are distinct. It must be closed.
func (c *Coordinator) OpenCut(homes []string) *Cut {
	c.mu.Lock()
	defer c.unlock()
	k := &Cut{c: c, id: c.cfg.NewID(), opened: make(chan struct{})}
	c.cuts.Add(&k.link, k)
	first := wire.CutPropose
	for _, home := range homes {
		p := c.peer(home)
		if k.legs = append(k.legs, cutLeg{peer: p}); p.revision < wire.TakesCuts || p.suspect || !p.known {
			first = 0 // Or the others would hold back votes in vain.
		}
	}
	k.take(first)
	return k
}

// ID names the cut once it is open.
func (k *Cut) ID() wire.TxID { return k.id }

// Opened is closed when it can be read, or has failed.
func (k *Cut) Opened() <-chan struct{} { return k.opened }

// Err says why it failed to open, or was closed.
func (k *Cut) Err() error {
	k.c.mu.Lock()
	defer k.c.unlock()
	return k.err
}

func (k *Cut) message(l *cutLeg, step wire.CutStep) *wire.Cut {
	return &wire.Cut{Request: wire.CutRequest{ID: k.id, Step: step, Stamp: l.stamp, Incarnation: l.incarnation, Acked: l.acked}}
}

func (k *Cut) take(step wire.CutStep) {
	if k.step, k.unanswered = step, len(k.legs); step == wire.CutRenew || len(k.legs) == 0 {
		k.step = wire.CutRenew
		close(k.opened)
		return
	}
	var homes []wire.Participant
	for i := 0; step == wire.CutFix && i < len(k.legs); i++ {
		homes = append(homes, wire.Participant{Home: k.legs[i].peer.name, Incarnation: k.legs[i].incarnation})
	}
	for i, try := 0, k.tries; i < len(k.legs) && k.err == nil; i++ {
		l := &k.legs[i]
		m := k.message(l, step)
		m.Homes, m.Request.Final, m.Request.HoldMillis = homes, k.final, uint32((firstHold << k.tries).Milliseconds())
		var body wire.Body = m
		if step == 0 {
			body = new(wire.Describe)
		}
		l.request = k.c.ask(l.peer, body, func(r *Request) {
			if k.err == nil && k.tries == try {
				k.answered(l, r)
			}
		})
	}
}

func (k *Cut) answered(l *cutLeg, r *Request) {
	a, err := wire.CutAnswer{}, r.Err
	if k.step != 0 {
		a, err = r.CutAnswer()
	} else if err == nil && l.peer.revision < wire.TakesCuts {
		err = fault.Errorf(fault.BadCall, "home %s runs a release that has no snapshots: upgrade it", l.peer.name)
	}
	switch {
	case errors.Is(err, fault.ErrEvicted) && k.tries+1 < cutTries:
		k.tries++
		k.abandon(err)
		k.id, k.final = k.c.cfg.NewID(), 0
		k.take(0)
		return
	case err != nil:
		k.end(err)
		return
	case k.step == wire.CutPropose:
		l.stamp, l.incarnation, k.final = a.Stamp, a.Incarnation, max(k.final, a.Stamp)
	}
	l.renewAt = k.c.now + l.peer.pingInterval()
	if k.unanswered--; k.unanswered == 0 {
		k.take(k.step + 1)
	}
}

// abandon tells the homes, once: those that do not hear go by the lease.
func (k *Cut) abandon(cause error) {
	var requests []*Request
	for i := range k.legs {
		l := &k.legs[i]
		if l.stamp != 0 {
			k.c.send(l.peer, wire.Message{Body: k.message(l, wire.CutClose)})
		}
		requests = append(append(requests, l.request), l.reads...)
		*l = cutLeg{peer: l.peer}
	}
	for _, r := range requests {
		if r != nil {
			r.finish(cause)
		}
	}
}

// Close frees the cut. Its reads fail with cause.
func (k *Cut) Close(cause error) {
	k.c.mu.Lock()
	defer k.c.unlock()
	if k.step != wire.CutRenew {
		for i := range k.legs {
			if l := &k.legs[i]; l.request != nil && !l.request.over {
				cause = l.peer.unreachable(cause)
				break
			}
		}
	}
	k.end(cause)
}

func (k *Cut) end(cause error) {
	if k.err != nil {
		return
	}
	k.err = cause
	k.abandon(cause)
	if k.c.cuts.Remove(&k.link); k.step != wire.CutRenew {
		close(k.opened)
	}
}

func (k *Cut) tick() {
	for i := range k.legs {
		if l := &k.legs[i]; k.step == wire.CutRenew && k.c.now >= l.renewAt && l.request.over {
			l.renewAt, l.request = k.c.now+l.peer.pingInterval(), k.c.ask(l.peer, k.message(l, wire.CutRenew), k.renewed)
		}
	}
}

// renewed frees a cut that one home has given up, even if its program has forgotten it.
func (k *Cut) renewed(r *Request) {
	if _, err := r.CutAnswer(); err != nil && r.Err == nil {
		k.end(err)
	}
}

func (k *Cut) leg(home string) (*cutLeg, error) {
	i := slices.IndexFunc(k.legs, func(l cutLeg) bool { return l.peer.name == home })
	switch {
	case k.err != nil:
		return nil, k.err
	case i < 0:
		return nil, fault.Usage("the snapshot does not cover home %.80q", home)
	}
	return &k.legs[i], nil
}

// Read runs a call on an object of an open cut.
func (k *Cut) Read(o Object, call *Call) {
	k.c.mu.Lock()
	defer k.c.unlock()
	o, _ = k.c.locate(o)
	k.read(o, call, nil)
}

// read follows an object to where it was at the cut. asked lists the homes that have sent it on.
func (k *Cut) read(o Object, call *Call, asked []string) {
	if _, err := k.leg(o.Home); err != nil && k.err == nil {
		k.findMember(o, asked, func(member Object) { k.readAt(member, call, asked) })
	} else {
		k.readAt(o, call, asked)
	}
}

func (k *Cut) readAt(o Object, call *Call, asked []string) {
	l, err := k.leg(o.Home)
	if size := call.Wire.Size() + len(o.Key); err == nil && (size > wire.MaxValue || len(l.reads) >= wire.MaxItems) {
		err = fault.Errorf(fault.Limit, "a snapshot may have %d reads in flight at a home, of %d bytes each", wire.MaxItems, wire.MaxValue)
	}
	if err != nil {
		call.Finish(nil, err)
		return
	}
	m := k.message(l, wire.CutRead)
	call.Wire.Scope.Depart(k.c.cfg.Now)
	m.Object, m.Call, call.Wire.Seq = &o.Declared, &call.Wire, l.acked+uint32(len(l.reads))+1
	l.reads = append(l.reads, k.c.ask(l.peer, m, func(r *Request) {
		a, err := r.CutAnswer()
		for len(l.reads) > 0 && l.reads[0].over {
			l.reads[0], l.reads, l.acked = nil, l.reads[1:], l.acked+1
		}
		if a.MovedTo != "" && len(asked) < 2*len(k.legs) {
			k.read(Object{a.MovedTo, o.Declared}, call, append(asked, o.Home))
		} else {
			call.Finish(a.Value, err)
		}
	}))
}

// findMember gives then an object whose home the cut lacks, at a home of its family that the cut has, if one is yet to be asked.
// The cut's members may not be the present ones, so any home that was ever in a list will do.
func (k *Cut) findMember(o Object, asked []string, then func(Object)) {
	member := func() bool {
		r := k.c.routes[familyAt{o.Home, o.Type}]
		i := slices.IndexFunc(k.legs, func(l cutLeg) bool {
			return r != nil && slices.Contains(r.table.Names, l.peer.name) && !slices.Contains(asked, l.peer.name)
		})
		if i >= 0 {
			o.Home, o.Placement = k.legs[i].peer.name, r.fingerprint
		}
		return i >= 0
	}
	if member() || len(k.legs) == 0 {
		then(o)
		return
	}
	unanswered := len(k.legs)
	for i := range k.legs {
		k.c.ask(k.legs[i].peer, &wire.Describe{WantLayouts: true}, func(*Request) {
			if unanswered--; unanswered == 0 {
				member()
				then(o)
			}
		})
	}
}

// Page returns the request for a page of a listing, which any session may ask.
func (k *Cut) Page(home string, listing wire.Listing, from, offset uint64) (*wire.Cut, error) {
	k.c.mu.Lock()
	defer k.c.unlock()
	l, err := k.leg(home)
	if err != nil {
		return nil, err
	}
	m := k.message(l, wire.CutList)
	m.Request.Listing, m.Request.From, m.Request.Offset = listing, from, offset
	return m, nil
}

// CutAnswer returns what a Cut that is over was answered.
func (r *Request) CutAnswer() (wire.CutAnswer, error) {
	if r.Err != nil {
		return wire.CutAnswer{}, r.Err
	}
	return ParseCutAnswer(r.peer.name, &r.Reply)
}

// ParseCutAnswer returns a home's refusal as the error.
func ParseCutAnswer(home string, m *wire.Answer) (a wire.CutAnswer, err error) {
	if _, err := a.UnmarshalMsg(m.Data); err != nil {
		return wire.CutAnswer{}, errors.Wrapf(err, "home %s sent a malformed answer", home)
	}
	return a, fault.Decode(a.Err)
}
