package journal

import (
	"cmp"
	"context"
	"encoding/json"
	"strconv"
	"strings"
	"time"

	"github.com/cockroachdb/errors"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/suprema/suprema/internal/sentinel"
)

// An append goes to a subject, and so to every stream that takes the subject.
// One JetStream allows only one such stream, but a leaf link joins the subjects
// of two. An append names its stream, so a stream of another name refuses it.
// A namesake cannot tell, and would store it whenever the sequence fits. So the
// node makes none, and appends nothing while it knows of one.

// appends numbers the attempts to append, which tells their replies apart.
type appends struct {
	inbox   string
	replies *nats.Subscription
	last    uint64
	// unanswered is the newest attempt whose reply may yet come. A reply to any
	// attempt between this and the last is a second one.
	unanswered uint64
	// echoed is set by a second reply, until a roll call finds no namesake.
	echoed bool
}

func (a *appends) close() {
	if a.replies != nil {
		_ = a.replies.Unsubscribe() // fails only on a closed connection
	}
}

// appendReply names its stream even in a refusal.
type appendReply struct {
	jetstream.PubAck
	Error *jetstream.APIError `json:"error"`
}

func parseAppendReply(msg *nats.Msg) (reply appendReply) {
	_ = json.Unmarshal(msg.Data, &reply) // what is not from a stream names none
	return reply
}

var errNamesake = errors.New("two streams of this name take its subject, in different JetStream domains: delete the one that is not the home's log")

// publish makes one attempt to store data at seq. It sets no message id, so an
// acknowledgement never comes from the server's memory of duplicates.
func (s *stream) publish(ctx context.Context, timeout time.Duration, seq uint64, data []byte) error {
	a := &s.appends
	if a.echoed {
		if err := s.checkNoNamesake(ctx, s.timeout); errors.Is(err, errNamesake) {
			return s.unavailable(err)
		} else if err != nil {
			return err
		}
		a.echoed, a.unanswered = false, a.last
	}
	return s.call(ctx, timeout, func(ctx context.Context) (err error) {
		if a.replies == nil {
			a.inbox = s.conn.NewInbox() + "."
			if a.replies, err = s.conn.SubscribeSync(a.inbox + "*"); err != nil {
				return err
			}
		}
		a.last++
		err = s.conn.PublishMsg(&nats.Msg{
			Subject: s.subject,
			Reply:   a.inbox + strconv.FormatUint(a.last, 10),
			Header: nats.Header{
				jetstream.ExpectedStreamHeader:  {s.name},
				jetstream.ExpectedLastSeqHeader: {strconv.FormatUint(seq-1, 10)},
			},
			Data: data,
		})
		if err != nil {
			return err
		}
		switch reply, err := s.awaitReply(ctx); {
		case err != nil:
			a.unanswered = a.last
			return err
		case reply.Error != nil:
			return reply.Error
		case reply.Sequence != seq || reply.Domain != s.info.Domain:
			return errors.Newf("message %d was stored as message %d in domain %q", seq, reply.Sequence, reply.Domain)
		}
		return nil
	})
}

// awaitReply returns the first reply to the last attempt that may be our stream's.
func (s *stream) awaitReply(ctx context.Context) (appendReply, error) {
	for a := &s.appends; ; {
		msg, err := a.replies.NextMsgWithContext(ctx)
		if err != nil {
			return appendReply{}, err
		}
		attempt, _ := strconv.ParseUint(strings.TrimPrefix(msg.Subject, a.inbox), 10, 64) // 0 is no attempt
		switch reply := parseAppendReply(msg); {
		case reply.Stream != s.name && (reply.Stream != "" || reply.Error == nil):
		case attempt == a.last:
			return reply, nil
		case attempt > a.unanswered:
			a.echoed = true
		}
	}
}

// rollCall names the streams that take the subject, by an append that each must
// refuse. It listens for wait, or until it has heard enough.
func (s *stream) rollCall(ctx context.Context, wait time.Duration, enough func(name string) bool) error {
	return s.call(ctx, wait, func(ctx context.Context) error {
		replies, stop, err := s.listen()
		if err != nil {
			return err
		}
		defer stop()
		// No stream's name holds a dot.
		err = s.conn.PublishMsg(&nats.Msg{Subject: s.subject, Reply: replies.Subject, Header: nats.Header{jetstream.ExpectedStreamHeader: {"."}}})
		for err == nil {
			var msg *nats.Msg
			if msg, err = replies.NextMsgWithContext(ctx); err == nil && enough(parseAppendReply(msg).Stream) {
				break
			}
		}
		if errors.IsAny(err, nats.ErrNoResponders, context.DeadlineExceeded) {
			return nil
		}
		return err
	})
}

// checkSubjectFree must pass before the stream is created. It has to wait only
// for a subscriber that does not answer, which may be a slow stream.
func (s *stream) checkSubjectFree(ctx context.Context) error {
	var taker string
	err := s.rollCall(ctx, 3*s.timeout, func(name string) bool {
		taker = name
		return name != ""
	})
	switch taker {
	case "":
		return cmp.Or(err, ctx.Err())
	case s.name:
		return sentinel.Because(ErrForeign, "the stream is not in this JetStream domain, but in another, across a leaf link: "+chooseDomain)
	}
	return sentinel.Because(ErrForeign, "stream %s already takes the subject %s", taker, s.subject)
}

// checkNoNamesake fails with errNamesake if two streams of our name answer within wait.
func (s *stream) checkNoNamesake(ctx context.Context, wait time.Duration) error {
	var count int
	err := s.rollCall(ctx, wait, func(name string) bool {
		if name == s.name {
			count++
		}
		return count > 1
	})
	if count > 1 {
		return errNamesake
	}
	return err
}
