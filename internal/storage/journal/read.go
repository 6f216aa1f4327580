package journal

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/cockroachdb/errors"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/suprema/suprema/internal/base/chans"
	"github.com/suprema/suprema/internal/sentinel"
)

const (
	// A read returns at most this much, which bounds the memory of a replay.
	readBytes    = 4 << 20
	readMessages = 8192
	// A deposed leader goes on answering for a while, so a message is taken to be
	// missing only after this many looks.
	looksForMissing = 5
	// NATS gives each direct get to a random replica. This many all go to the
	// same one of three once in 43 million times.
	canvassSize = 16
)

// head asks the stream's leader for the last message. It is zero for a new log.
func (s *stream) head(ctx context.Context) (header, error) {
	for look := 1; ; look++ {
		if err := s.describe(ctx); err != nil || s.info.State.LastSeq == 0 {
			return header{}, err
		}
		m, err := s.get(ctx, s.info.State.LastSeq)
		if !errors.Is(err, errNotFound) && !errors.Is(err, ErrCorrupt) {
			return m.header, err
		}
		if look == looksForMissing {
			return header{}, s.lost(err, "its last message, %d, is missing or unreadable", s.info.State.LastSeq)
		}
		if err := chans.Sleep(ctx, retryPause); err != nil {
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
	for look := 1; ; look++ {
		m, failure := s.get(ctx, seq)
		if !errors.Is(failure, errNotFound) && !errors.Is(failure, ErrCorrupt) {
			return []message{m}, failure
		}
		head, err := s.head(ctx)
		switch {
		case err != nil:
			return nil, err
		case head.base > seq:
			return nil, errOvertaken
		case head.seq < seq:
			return nil, sentinel.Because(errUnavailable, "the stream's leader has not reached message %d", seq)
		case look == looksForMissing:
			return nil, s.lost(failure, "there is a gap: message %d is missing or unreadable", seq)
		}
		if err := chans.Sleep(ctx, retryPause); err != nil {
			return nil, err
		}
	}
}

// lost is the verdict on a message that get has given up on with failure. The
// log is corrupt only if no replica that could still hold it went unheard.
func (s *stream) lost(failure error, format string, seq uint64) error {
	for _, peer := range s.followers() {
		if peer.Offline || !peer.Current {
			return sentinel.Because(errUnavailable, format+" here, but server %s, which is down or behind, may have it", seq, peer.Name)
		}
	}
	if errors.Is(failure, ErrCorrupt) {
		return failure
	}
	return sentinel.Because(ErrCorrupt, format, seq)
}

// get asks the stream's leader for one message, and if it has no sound copy, the other replicas.
func (s *stream) get(ctx context.Context, seq uint64) (message, error) {
	var reply struct {
		Message struct {
			Data []byte `json:"data"`
		} `json:"message"`
	}
	var m message
	failure := s.api(ctx, "STREAM.MSG.GET", fmt.Sprintf(`{"seq":%d}`, seq), &reply)
	if failure == nil {
		m, failure = decode(seq, reply.Message.Data)
	}
	if !s.replicated() || !errors.Is(failure, errNotFound) && !errors.Is(failure, ErrCorrupt) {
		return m, failure
	}
	found, err := s.canvass(ctx, s.timeout, fmt.Sprintf(`{"seq":%d}`, seq), func(data []byte) bool {
		var err error
		m, err = decode(seq, data)
		return err == nil
	})
	if !found {
		return message{}, cmp.Or(err, failure)
	}
	// A leader that has yet to store the message, or has purged it, is not damaged.
	if !s.warned && s.describe(ctx) == nil && s.info.State.FirstSeq <= seq && seq <= s.info.State.LastSeq {
		s.warned = true
		s.logger.Warn("one server's copy of the log is damaged, so the node reads another's: "+replaceCopy,
			"stream", s.name, "server", s.leader(), "message", seq)
	}
	return m, nil
}

const replaceCopy = "stop that server, delete the stream's folder in its store_dir, and start it again"

// canvass sends one direct get to all replicas, and reports whether accept took an answer.
func (s *stream) canvass(ctx context.Context, timeout time.Duration, request string, accept func([]byte) bool) (found bool, _ error) {
	err := s.call(ctx, timeout, func(ctx context.Context) error {
		replies, stop, err := s.listen()
		if err != nil {
			return err
		}
		defer stop()
		for range canvassSize {
			if err := s.directGet(replies.Subject, request); err != nil {
				return err
			}
			reply, err := replies.NextMsgWithContext(ctx)
			if err != nil {
				return err
			}
			if found = accept(reply.Data); found {
				break
			}
		}
		return nil
	})
	return found, err
}

func (s *stream) directGet(reply, request string) error {
	return s.conn.PublishRequest(s.apiPrefix+"DIRECT.GET."+s.name, reply, []byte(request))
}

// peek asks any replica for consecutive messages from seq on, and may return
// none. Unlike a consumer, this needs no state on a server that could be lost.
func (s *stream) peek(ctx context.Context, seq uint64) (batch []message, _ error) {
	reconnects := s.conn.Stats().Reconnects
	err := s.call(ctx, s.timeout, func(ctx context.Context) error {
		replies, stop, err := s.listen()
		if err != nil {
			return err
		}
		defer stop()
		var size int64
		for ask := true; !ask || size < s.batchBytes; seq++ {
			if ask {
				request := fmt.Sprintf(`{"seq":%d,"batch":%d,"max_bytes":%d,"no_hdr":true}`, seq, readMessages, s.batchBytes)
				if err := s.directGet(replies.Subject, request); err != nil {
					return err
				}
			}
			reply, err := replies.NextMsgWithContext(ctx)
			if err != nil {
				return err
			}
			m, err := decode(seq, reply.Data)
			if err != nil { // the end of the batch, a hole or damage: for the leader to tell
				return nil
			}
			batch, size = append(batch, m), size+m.cost()
			// Before 2.11 a server knows no batches. It sends one message, which does not say how many follow.
			ask = reply.Header.Get(jetstream.SequenceHeader) != "" && reply.Header.Get("Nats-Num-Pending") == ""
		}
		return nil
	})
	// A server sends a batch all at once, and drops a client that it then owes more than max_pending,
	// which is max_payload at least.
	dropped := s.conn.Stats().Reconnects != reconnects || !s.conn.IsConnected()
	if errors.Is(err, errNoAnswer) && dropped && s.batchBytes > max(s.conn.MaxPayload(), minPayload)/4 {
		s.batchBytes /= 4
		s.logger.Info("the connection was lost during a read; reading less at a time, in case the server's max_pending is low", "bytes", s.batchBytes)
	}
	if len(batch) > 0 {
		return batch, nil
	}
	return nil, err
}
