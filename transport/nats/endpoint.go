package nats

import (
	"context"
	"crypto/rand"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/errors"
	"github.com/nats-io/nats.go"

	"github.com/suprema/suprema/internal/base/chans"
	"github.com/suprema/suprema/internal/state/object"
	"github.com/suprema/suprema/transport"
	"github.com/suprema/suprema/transport/internal/attach"
)

const (
	// Past either pending limit, the NATS client drops incoming messages.
	maxPendingMessages = 256 << 10
	maxPendingBytes    = 2 * transport.MaxMessageSize

	serverTimeout = 10 * time.Second
	closeTimeout  = 2 * time.Second
)

type endpoint struct {
	*Transport
	home      string // empty for a client
	homeKind  string // which of a home's inboxes the endpoint sends to
	id        string
	inbox     string // the wildcard that the endpoint subscribes to
	reply     string // the reply subject, less the destination
	callbacks *attach.Callbacks

	subs       []*nats.Subscription // fixed once Open returns
	serving    atomic.Bool          // a home takes no message until it has its name
	fragmented atomic.Uint64        // numbers the messages sent in fragments
	assembler  assembler
	received   atomic.Int64
	malformed  atomic.Int64
	sent       chan struct{} // wakes watch
	reconnects reconnectClock
	lockedOut  atomic.Pointer[error] // set while the server refuses to let the connection back in

	life      context.Context
	stop      context.CancelFunc
	workers   sync.WaitGroup
	closeOnce sync.Once
}

func newEndpoint(t *Transport, cfg transport.Config, callbacks *attach.Callbacks) *endpoint {
	e := &endpoint{Transport: t, home: cfg.Home, homeKind: kindHome, id: rand.Text(), callbacks: callbacks, sent: make(chan struct{}, 1)}
	kind, name := kindClient, e.id
	if e.home != "" {
		kind, name = kindHome, e.home
	} else if cfg.Operator {
		kind, e.homeKind = kindOperator, kindAdmin
	}
	e.inbox = t.subject(kind, name, "*")
	e.reply = t.subject(kind, name, verbBounce)
	// A restarted home must not continue a message that its predecessor began.
	e.fragmented.Store(uint64(time.Now().UnixNano()))
	e.reconnects.count = t.conn.Stats().Reconnects
	e.life, e.stop = context.WithCancel(context.Background())
	return e
}

func (e *endpoint) listen(ctx context.Context, inbox string, forOperators bool) error {
	before := e.conn.LastError()
	sub, err := e.conn.Subscribe(inbox, func(m *nats.Msg) { e.receive(m, forOperators) })
	if err != nil {
		return e.explain(err)
	}
	e.subs = append(e.subs, sub)
	if err := sub.SetPendingLimits(maxPendingMessages, maxPendingBytes); err != nil {
		return e.explain(err)
	}
	return e.confirm(ctx, before, inbox)
}

// admitOperators tries an answer too, or the home might obey an operator who never learns of it.
func (e *endpoint) admitOperators(ctx context.Context) error {
	if err := e.listen(ctx, e.subject(kindAdmin, e.home, "*"), true); err != nil {
		return err
	}
	before, nobody := e.conn.LastError(), e.subject(kindOperator, e.id, verbMessage)
	if err := e.conn.Publish(nobody, nil); err != nil {
		return e.explain(err)
	}
	return e.confirm(ctx, before, nobody)
}

func (e *endpoint) open(ctx context.Context, cfg transport.Config) error {
	if err := e.listen(ctx, e.inbox, false); err != nil {
		return err
	}
	if e.home != "" && cfg.Operator {
		if err := e.admitOperators(ctx); err != nil {
			return errors.Wrapf(err, "a home that requires an operator must subscribe to %s and publish to %s",
				e.subject(kindAdmin, e.home, "*"), e.subject(kindOperator, "*", "*"))
		}
	}
	if e.home != "" {
		// Subscribing before the claim lets the subscriptions spread through a cluster during it.
		answer, err := e.advertise()
		if err != nil {
			return err
		}
		if err := e.claim(ctx, cfg.Takeover); err != nil {
			return err
		}
		e.workers.Go(answer)
	}
	e.serving.Store(true)
	seen := e.conn.LastError()
	e.workers.Go(func() { e.watch(seen) })
	return nil
}

// SharesOneConnection makes the endpoint a link.Trunk.
func (*endpoint) SharesOneConnection() {}

func (e *endpoint) Send(to string, msg []byte) error {
	if err := e.callbacks.CheckSend(msg); err != nil {
		return err
	}
	kind, name := splitAddress(to)
	if err := object.CheckName("home", name); err != nil {
		return errors.Wrapf(transport.ErrNoHome, "%v", err)
	}
	reply := e.reply
	if kind == kindHome {
		kind, reply = e.homeKind, reply+name
	}
	err := e.conn.PublishRequest(e.subject(kind, name, verbMessage), reply, msg)
	if err != nil && errors.Is(err, nats.ErrMaxPayload) {
		subject := e.subject(kind, name, verbFragment)
		err = cut(e.fragmented.Add(1), msg, int(e.conn.MaxPayload()), func(fragment []byte) error {
			return e.conn.PublishRequest(subject, reply, fragment)
		})
	}
	chans.Wake(e.sent)
	if refusal := e.lockedOut.Load(); refusal != nil && !e.conn.IsConnected() {
		return *refusal
	}
	if err == nil {
		return nil
	}
	if e.conn.IsClosed() || e.conn.IsDraining() || errors.Is(err, nats.ErrMaxPayload) {
		return e.explain(err)
	}
	// The connection is down for now. That loses a message, and says nothing of the home.
	return nil
}

func (e *endpoint) receive(m *nats.Msg, forOperators bool) {
	if !e.serving.Load() {
		return
	}
	verb := m.Subject[strings.LastIndexByte(m.Subject, '.')+1:]
	if home, bounced := strings.CutPrefix(verb, verbBounce); bounced {
		if home != "" && noResponders(m) {
			e.bounced(home)
		}
		return
	}
	// The server checks the subject that a message is sent to, and not its reply subject. So the
	// inbox decides who is an operator, before the address can join a fragment to another's.
	from, _, ok := e.parseInbox(m.Reply)
	if !ok || attach.IsOperator(from) != forOperators || verb != verbMessage && verb != verbFragment {
		e.malformed.Add(1)
		return
	}
	msg := m.Data
	if verb == verbFragment {
		f, ok := parseFragment(m.Data)
		if !ok {
			e.malformed.Add(1)
			return
		}
		if msg = e.assembler.add(from, f, time.Now()); msg == nil {
			return
		}
	}
	e.received.Add(1)
	e.callbacks.Receive(from, msg)
}

func noResponders(m *nats.Msg) bool {
	return len(m.Data) == 0 && m.Header.Get("Status") == "503"
}

// flush returns once the server has handled all that this connection sent.
func (e *endpoint) flush(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, serverTimeout)
	defer cancel()
	return e.explain(e.conn.FlushWithContext(ctx))
}

func (e *endpoint) Close() (err error) {
	e.closeOnce.Do(func() {
		e.callbacks.Close()
		e.stop()
		for _, sub := range e.subs {
			_ = sub.Unsubscribe() // fails only if it has ended already
		}
		e.workers.Wait()
		if e.conn.IsConnected() {
			// Losing the connection meanwhile loses messages, which is no error.
			if flushErr := e.conn.FlushTimeout(closeTimeout); errors.Is(flushErr, nats.ErrTimeout) {
				err = errors.Wrap(flushErr, "flush to NATS")
			}
		}
	})
	return err
}
