package journal

import (
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"time"

	"github.com/cockroachdb/errors"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

const (
	maxMessageSize = 512 << 10
	// headerRoom is left in the NATS payload for the headers of an append or a read.
	headerRoom = 1 << 10
	retryPause = 50 * time.Millisecond
)

var (
	// errUnavailable marks a failure that says nothing about the log's contents.
	errUnavailable = errors.New("storage is unavailable")
	errOvertaken   = errors.New("compaction overtook the replay")
	errNotFound    = errors.New("no such message")
	errNoAnswer    = errors.New("JetStream did not answer")
)

// stream is the JetStream side of a log. Reads return only what JetStream has
// committed, but any of them may be stale: they prove presence, never absence.
type stream struct {
	conn      *nats.Conn
	js        jetstream.JetStream
	logger    *slog.Logger
	apiPrefix string
	name      string
	prefix    string // of all its subjects
	subject   string // the one that it stores
	timeout   time.Duration

	// info is the leader's latest description of the stream.
	info    streamInfo
	appends appends
	// batchBytes is how much a read asks for.
	batchBytes int64
	// warned is whether the leader's copy has been reported as damaged.
	warned bool
}

type streamInfo struct {
	jetstream.StreamInfo
	Domain string `json:"domain"`
}

// newStream addresses the JetStream of the connected server if domain is empty.
func newStream(conn *nats.Conn, domain, name, prefix string, cfg Config) (*stream, error) {
	apiPrefix := jetstream.DefaultAPIPrefix
	if domain != "" {
		apiPrefix = "$JS." + domain + ".API."
	}
	js, err := jetstream.NewWithAPIPrefix(conn, apiPrefix)
	if err != nil {
		return nil, errors.WithStack(err)
	}
	return &stream{
		conn: conn, js: js, logger: cfg.Logger, apiPrefix: apiPrefix, name: name, prefix: prefix, subject: prefix + "append",
		timeout: cfg.Tuning.Timeout, batchBytes: readBytes,
	}, nil
}

func (s *stream) describe(ctx context.Context) error {
	var info streamInfo
	err := s.api(ctx, "STREAM.INFO", "", &info)
	if err == nil {
		s.info = info
	}
	return err
}

// followers are the replicas besides the leader.
func (s *stream) followers() []*jetstream.PeerInfo {
	if s.info.Cluster == nil {
		return nil
	}
	return s.info.Cluster.Replicas
}

func (s *stream) replicated() bool { return s.info.Config.Replicas > 1 || len(s.followers()) > 0 }

func (s *stream) leader() string {
	if s.info.Cluster == nil {
		return ""
	}
	return s.info.Cluster.Leader
}

// unavailable classifies an error from the NATS client, which the result still matches.
func (s *stream) unavailable(err error) error {
	if s.conn.IsClosed() {
		return errors.WithStack(nats.ErrConnectionClosed)
	}
	if last := s.conn.LastError(); errors.Is(last, nats.ErrPermissionViolation) {
		err = errors.Errorf("%w (the connection last reported: %v)", err, last)
	}
	return errors.Mark(errors.Wrap(err, errUnavailable.Error()), errUnavailable)
}

// call makes one request, unless it would only sit in the reconnect buffer.
func (s *stream) call(ctx context.Context, timeout time.Duration, request func(context.Context) error) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	if !s.conn.IsConnected() {
		return s.unavailable(nats.ErrDisconnected)
	}
	bounded, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	switch err := request(bounded); {
	case err == nil:
		return nil
	case ctx.Err() != nil:
		return ctx.Err()
	case errors.Is(err, jetstream.ErrMsgNotFound):
		return errNotFound
	case errors.Is(err, context.DeadlineExceeded):
		return s.unavailable(errors.Errorf("%w within %v", errNoAnswer, timeout))
	default:
		return s.unavailable(err)
	}
}

// room is how many bytes of records and snapshot fit in one message.
func (s *stream) room() int {
	return int(min(s.conn.MaxPayload()-headerRoom, maxMessageSize)) - headerSize
}

// purge removes the messages below base.
func (s *stream) purge(ctx context.Context, base uint64) error {
	if base <= 1 { // to the server, 0 means everything
		return nil
	}
	return s.api(ctx, "STREAM.PURGE", fmt.Sprintf(`{"seq":%d}`, base), &struct{}{})
}

// api makes a JetStream API request about the stream. The client library is no
// use here: it sends reads to any replica once a stream allows direct gets.
func (s *stream) api(ctx context.Context, operation, request string, result any) error {
	return s.call(ctx, s.timeout, func(ctx context.Context) error {
		reply, err := s.conn.RequestWithContext(ctx, s.apiPrefix+operation+"."+s.name, []byte(request))
		if err != nil {
			return err
		}
		var failure struct {
			Error *jetstream.APIError `json:"error"`
		}
		if err := json.Unmarshal(reply.Data, &failure); err != nil {
			return err
		}
		if failure.Error != nil {
			return failure.Error
		}
		return json.Unmarshal(reply.Data, result)
	})
}

// listen returns a subscription for the replies to a request that may have many.
func (s *stream) listen() (_ *nats.Subscription, stop func(), _ error) {
	replies, err := s.conn.SubscribeSync(s.conn.NewInbox())
	return replies, func() { _ = replies.Unsubscribe() }, err // which fails only on a closed connection
}
