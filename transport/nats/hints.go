package nats

import (
	"context"
	"crypto/rand"
	"regexp"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/cockroachdb/errors"
	"github.com/nats-io/nats.go"

	"github.com/suprema/suprema/internal/base/chans"
	"github.com/suprema/suprema/transport"
)

const (
	// After a reconnect, homes are likely to be reconnecting too, so their absence is no news.
	reconnectGrace = 2 * time.Second
	watchInterval  = 100 * time.Millisecond
)

var violationPattern = regexp.MustCompile(`for (?:Publish|Subscription) to "([^"]+)"`)

// A reconnectClock dates reconnects by when they are first noticed, because
// the connection's handlers belong to the application.
type reconnectClock struct {
	mu    sync.Mutex
	count uint64
	at    time.Time
}

func (c *reconnectClock) recent(conn *nats.Conn) bool {
	count := conn.Stats().Reconnects
	c.mu.Lock()
	defer c.mu.Unlock()
	if count > c.count {
		c.count, c.at = count, time.Now()
	}
	return time.Since(c.at) < reconnectGrace
}

func (e *endpoint) bounced(home string) {
	if !e.reconnects.recent(e.conn) {
		e.callbacks.Undeliverable(home, errors.Wrapf(transport.ErrNoHome, "home %.80q in NATS namespace %q", home, e.namespace))
	}
}

// watch does the endpoint's slow work. It looks for refused messages after
// sends: the server reports one only as the connection's last error.
func (e *endpoint) watch(seen error) {
	expiry := time.NewTicker(partialLifetime / 2)
	defer expiry.Stop()
	for {
		select {
		case <-e.life.Done():
			return
		case now := <-expiry.C:
			e.assembler.expire(now)
		case <-e.sent:
			if !e.conn.IsConnected() {
				if last := e.conn.LastError(); refusesCredentials(last) {
					e.lockedOut.Store(new(denied(last)))
				}
			} else if e.flush(e.life) == nil {
				e.lockedOut.Store(nil)
				e.reconnects.recent(e.conn)
				last := e.conn.LastError()
				if home, ok := e.addressee(refusedSubject(last, seen)); ok {
					e.callbacks.Undeliverable(home, denied(last))
				}
				seen = last
			}
			_ = chans.Sleep(e.life, watchInterval) // the next round sees that life ended
		}
	}
}

// addressee returns the home that this endpoint reaches at subject. An operator
// may share the connection, and its refusals say nothing of an ordinary client.
func (e *endpoint) addressee(subject string) (home string, ok bool) {
	rest, ok := strings.CutPrefix(subject, e.namespace+"."+e.homeKind+".")
	home, verb, _ := strings.Cut(rest, ".")
	return home, ok && (verb == verbMessage || verb == verbFragment)
}

// confirm flushes, and fails if the server has refused one of subjects, or has
// run out of subscriptions, since the connection's last error was before.
func (e *endpoint) confirm(ctx context.Context, before error, subjects ...string) error {
	if err := e.flush(ctx); err != nil {
		return err
	}
	switch last := e.conn.LastError(); {
	case slices.Contains(subjects, refusedSubject(last, before)):
		return denied(last)
	case !atSubscriptionLimit(last):
		return nil
	case atSubscriptionLimit(before) && e.canSubscribe(ctx):
		return nil // Every such refusal is the same value, and this was an old one.
	}
	return errors.Wrap(nats.ErrMaxSubscriptionsExceeded,
		"raise max_subscriptions in NATS: a home needs 13 on its connection besides its log's, 14 if it requires an operator, and a client 2")
}

func atSubscriptionLimit(last error) bool { return errors.Is(last, nats.ErrMaxSubscriptionsExceeded) }

// canSubscribe tries one more subscription, on which the server then says that a made-up home is not running.
func (e *endpoint) canSubscribe(ctx context.Context) bool {
	sub, err := e.conn.SubscribeSync(e.subject(kindList, rand.Text(), verbAnswer))
	if err != nil {
		return false
	}
	defer sub.Unsubscribe() //nolint:errcheck // It fails only if the subscription has ended already.
	if e.conn.PublishRequest(e.subject(kindHome, rand.Text(), verbMessage), sub.Subject, nil) != nil || e.flush(ctx) != nil {
		return false
	}
	heard, _, _ := sub.Pending()
	// A permission that forbids the trial says nothing of the limit.
	return heard > 0 || !atSubscriptionLimit(e.conn.LastError())
}

// refusedSubject returns the subject of a permission violation newer than before, or "".
func refusedSubject(last, before error) string {
	//nolint:errorlint // Each violation is a new value, so identity tells it from an equal, older one.
	if !errors.Is(last, nats.ErrPermissionViolation) || last == before {
		return ""
	}
	if match := violationPattern.FindStringSubmatch(last.Error()); match != nil {
		return match[1]
	}
	return ""
}

func denied(cause error) error { return errors.Wrapf(transport.ErrDenied, "%v", cause) }

func refusesCredentials(err error) bool {
	return errors.IsAny(err, nats.ErrAuthorization, nats.ErrAuthExpired, nats.ErrAuthRevoked, nats.ErrAccountAuthExpired)
}

// explain turns an error of the connection into one of the transport.
func (e *endpoint) explain(err error) error {
	switch {
	case err == nil:
		return nil
	case !e.conn.IsConnected() && refusesCredentials(e.conn.LastError()):
		return denied(e.conn.LastError())
	case e.conn.IsClosed() || e.conn.IsDraining():
		return errors.Wrap(transport.ErrClosed, "the NATS connection is closed")
	}
	return errors.Wrap(err, "NATS server")
}
