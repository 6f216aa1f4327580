package journal

import (
	"context"
	"encoding/json"
	"fmt"
	"strconv"
	"time"

	"github.com/cockroachdb/errors"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/suprema/suprema/internal/sentinel"
)

const (
	maxMessageSize = 512 << 10
	// headerRoom is left in the NATS payload for the headers of an append or a read.
	headerRoom = 1 << 10
	// A read returns at most this much, which bounds the memory of a replay.
	readBytes    = 4 << 20
	readMessages = 8192
	retryPause   = 50 * time.Millisecond
	// A deposed leader goes on answering for a while, so a message is taken to be
	// missing only after this many looks.
	looksForMissing = 5
)

var (
	// errUnavailable marks a failure that says nothing about the log's contents.
	errUnavailable = errors.New("storage is unavailable")
	errOvertaken   = errors.New("compaction overtook the replay")
	errNotFound    = errors.New("no such message")
)

// stream is the JetStream side of a log. Reads return only what JetStream has
// committed, but any of them may be stale: they prove presence, never absence.
type stream struct {
	conn    *nats.Conn
	js      jetstream.JetStream
	name    string
	prefix  string // of all its subjects
	subject string // the one that it stores
	timeout time.Duration
	// replicated is as of the latest head.
	replicated bool
}

// unavailable classifies an error from the NATS client.
func (s *stream) unavailable(err error) error {
	if s.conn.IsClosed() {
		return errors.WithStack(nats.ErrConnectionClosed)
	}
	if last := s.conn.LastError(); errors.Is(last, nats.ErrPermissionViolation) {
		return sentinel.Because(errUnavailable, "%v (the connection last reported: %v)", err, last)
	}
	return sentinel.Because(errUnavailable, "%v", err)
}

// call makes one request, unless it would only sit in the reconnect buffer.
func (s *stream) call(ctx context.Context, timeout time.Duration, request func(context.Context) error) error {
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
	default:
		return s.unavailable(err)
	}
}

// room is how many bytes of records and snapshot fit in one message.
func (s *stream) room() int {
	return int(min(s.conn.MaxPayload()-headerRoom, maxMessageSize)) - headerSize
}

// publish makes one attempt to store data at seq. It sets no message id, so an
// acknowledgement never comes from the server's memory of duplicates.
func (s *stream) publish(ctx context.Context, timeout time.Duration, seq uint64, data []byte) error {
	msg := nats.Msg{
		Subject: s.subject,
		Header:  nats.Header{jetstream.ExpectedLastSeqHeader: {strconv.FormatUint(seq-1, 10)}},
		Data:    data,
	}
	return s.call(ctx, timeout, func(ctx context.Context) error {
		ack, err := s.js.PublishMsg(ctx, &msg, jetstream.WithRetryAttempts(0))
		if err == nil && (ack.Stream != s.name || ack.Sequence != seq) {
			return errors.Newf("message %d was stored as message %d of stream %s", seq, ack.Sequence, ack.Stream)
		}
		return err
	})
}

// get asks the stream's leader for one message.
func (s *stream) get(ctx context.Context, seq uint64) (message, error) {
	var reply struct {
		Message struct {
			Data []byte `json:"data"`
		} `json:"message"`
	}
	if err := s.api(ctx, "STREAM.MSG.GET", fmt.Sprintf(`{"seq":%d}`, seq), &reply); err != nil {
		return message{}, err
	}
	return decode(seq, reply.Message.Data)
}

// head asks the stream's leader for the last message. It is zero for a new log.
func (s *stream) head(ctx context.Context) (header, error) {
	for look := 1; ; look++ {
		var info jetstream.StreamInfo
		if err := s.api(ctx, "STREAM.INFO", "", &info); err != nil {
			return header{}, err
		}
		s.replicated = info.Config.Replicas > 1 || info.Cluster != nil && len(info.Cluster.Replicas) > 0
		if info.State.LastSeq == 0 {
			return header{}, nil
		}
		m, err := s.get(ctx, info.State.LastSeq)
		if !errors.Is(err, errNotFound) {
			return m.header, err
		}
		if look == looksForMissing {
			return header{}, sentinel.Because(ErrCorrupt, "its last message, %d, is missing or unreadable", info.State.LastSeq)
		}
		if err := pause(ctx, retryPause); err != nil {
			return header{}, err
		}
	}
}

// read returns some consecutive messages from seq on, given that a message at
// or after seq is known to be stored.
func (s *stream) read(ctx context.Context, seq uint64) ([]message, error) {
	if batch, err := s.peek(ctx, seq); len(batch) > 0 || err != nil && !errors.Is(err, errUnavailable) {
		return batch, err
	}
	for range looksForMissing {
		m, err := s.get(ctx, seq)
		if !errors.Is(err, errNotFound) {
			return []message{m}, err
		}
		head, err := s.head(ctx)
		switch {
		case err != nil:
			return nil, err
		case head.base > seq:
			return nil, errOvertaken
		case head.seq < seq:
			return nil, sentinel.Because(errUnavailable, "the stream's leader has not reached message %d", seq)
		}
		if err := pause(ctx, retryPause); err != nil {
			return nil, err
		}
	}
	return nil, sentinel.Because(ErrCorrupt, "there is a gap: message %d is missing or unreadable", seq)
}

// peek asks any replica for consecutive messages from seq on, and may return
// none. Unlike a consumer, this needs no state on a server that could be lost.
func (s *stream) peek(ctx context.Context, seq uint64) (batch []message, _ error) {
	err := s.call(ctx, s.timeout, func(ctx context.Context) error {
		replies, err := s.conn.SubscribeSync(s.conn.NewInbox())
		if err != nil {
			return err
		}
		defer func() { _ = replies.Unsubscribe() }() // fails only on a closed connection
		request := fmt.Appendf(nil, `{"seq":%d,"batch":%d,"max_bytes":%d,"no_hdr":true}`, seq, readMessages, readBytes)
		if err := s.conn.PublishRequest(jetstream.DefaultAPIPrefix+"DIRECT.GET."+s.name, replies.Subject, request); err != nil {
			return err
		}
		for ; ; seq++ {
			reply, err := replies.NextMsgWithContext(ctx)
			if err != nil {
				return err
			}
			m, err := decode(seq, reply.Data)
			if err != nil { // the end of the batch, a hole or damage: for the leader to tell
				return nil
			}
			batch = append(batch, m)
		}
	})
	if len(batch) > 0 {
		return batch, nil
	}
	return nil, err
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
		reply, err := s.conn.RequestWithContext(ctx, jetstream.DefaultAPIPrefix+operation+"."+s.name, []byte(request))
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
