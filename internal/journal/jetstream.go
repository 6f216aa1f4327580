package journal

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/cockroachdb/errors"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/suprema/suprema/internal/object"
	"github.com/suprema/suprema/internal/sentinel"
)

const (
	defaultNamespace   = "suprema"
	maxNamespaceLength = 128
	maxReplicas        = 5
	minPayload         = 4 << 10
	// The server's code for a placement that fails, as it does while a cluster forms.
	codeNoPeers jetstream.ErrorCode = 10005
)

// Options are the choices for a log on external servers; see package store.
type Options struct {
	Replicas  int
	Namespace string
	Standby   bool
}

// JetStream returns a Store that keeps the log on the servers behind conn.
func JetStream(conn *nats.Conn, opts Options) Store {
	opts.Namespace = cmp.Or(strings.TrimSpace(opts.Namespace), defaultNamespace)
	return jetStreamStore{conn, opts}
}

type jetStreamStore struct {
	conn *nats.Conn
	opts Options
}

func (s jetStreamStore) String() string {
	return fmt.Sprintf("JetStream namespace %q", s.opts.Namespace)
}

func (s jetStreamStore) attach(ctx context.Context, cfg Config) (*storage, error) {
	if s.conn == nil {
		return nil, errors.New("there is no NATS connection")
	}
	if len(s.opts.Namespace) > maxNamespaceLength {
		return nil, errors.Newf("a namespace is at most %d bytes", maxNamespaceLength)
	}
	for part := range strings.SplitSeq(s.opts.Namespace, ".") {
		if err := object.CheckName("namespace", part); err != nil {
			return nil, err
		}
	}
	if s.opts.Replicas < 0 || s.opts.Replicas > maxReplicas {
		return nil, errors.Newf("replicas must be 1 to %d, not %d", maxReplicas, s.opts.Replicas)
	}
	// No name holds '~', so two homes never share a stream.
	name := strings.ReplaceAll(s.opts.Namespace, ".", "~") + "~log~" + cfg.Home
	stream, err := newStream(s.conn, name, s.opts.Namespace+".log."+cfg.Home+".", cfg.Tuning)
	if err != nil {
		return nil, err
	}
	patience := newPatience(cfg, s.opts.Standby)
	var replicas int
	err = patience.retry(ctx, func() (err error) {
		replicas, err = stream.ensure(ctx, s.opts.Replicas)
		return err
	})
	if err != nil {
		return nil, errors.Wrapf(err, "stream %s", name)
	}
	if replicas < 3 && s.conn.ConnectedClusterName() != "" {
		cfg.Logger.Warn("the log cannot outlast the loss of a JetStream server: it needs 3 replicas",
			"stream", name, "replicas", replicas)
	}
	// Servers show this setting only to the system account.
	cfg.Logger.Info("commits survive a power cut only if every JetStream server has sync_interval: always",
		"stream", name, "replicas", replicas)
	return &storage{stream: stream, standby: s.opts.Standby}, nil
}

func newStream(conn *nats.Conn, name, prefix string, tuning Tuning) (*stream, error) {
	js, err := jetstream.New(conn)
	if err != nil {
		return nil, errors.WithStack(err)
	}
	return &stream{conn: conn, js: js, name: name, prefix: prefix, subject: prefix + "append", timeout: tuning.Timeout}, nil
}

// ensure creates the stream or checks its settings, which it never changes,
// and returns its number of replicas. Asking for 0 accepts any number, and creates three on a cluster.
func (s *stream) ensure(ctx context.Context, replicas int) (int, error) {
	var found jetstream.Stream
	var refusal error
	err := s.call(ctx, s.timeout, func(ctx context.Context) (err error) {
		found, err = s.js.Stream(ctx, s.name)
		if errors.Is(err, jetstream.ErrStreamNotFound) {
			found, err = s.js.CreateStream(ctx, s.settings(replicas))
		}
		if s.refused(err) {
			refusal = err
		}
		return err
	})
	if errors.Is(refusal, nats.ErrNoResponders) {
		return 0, errors.New("JetStream is not enabled on the NATS server")
	}
	if err := cmp.Or(refusal, err); err != nil {
		return 0, err
	}
	if limit := s.conn.MaxPayload(); limit < minPayload {
		return 0, errors.Newf("the server's max_payload is %d bytes; the log needs %d", limit, minPayload)
	}
	settings := found.CachedInfo().Config
	if !slices.Equal(settings.Subjects, []string{s.subject}) {
		return 0, sentinel.Because(ErrForeign, "the stream takes subjects %q, not %q", settings.Subjects, s.subject)
	}
	if faults := unsafeSettings(settings, replicas); len(faults) > 0 {
		return 0, sentinel.Because(ErrUnsafe, "%s", strings.Join(faults, "; "))
	}
	return settings.Replicas, nil
}

// refused reports whether waiting would not change the answer.
func (s *stream) refused(err error) bool {
	if errors.Is(err, nats.ErrNoResponders) {
		return s.conn.ConnectedClusterName() == "" && s.conn.IsConnected() && !serves(s.conn)
	}
	var api *jetstream.APIError
	if !errors.As(err, &api) {
		return false
	}
	switch api.ErrorCode {
	case jetstream.JSErrCodeJetStreamNotEnabledForAccount:
		return true
	case jetstream.JSErrCodeJetStreamNotEnabled:
		return !serves(s.conn)
	case codeNoPeers, jetstream.JSErrCodeStreamNameInUse, jetstream.JSErrCodeStreamNotFound:
		return false
	}
	return api.Code != 503
}

func serves(conn *nats.Conn) bool {
	enabled, _ := conn.ConnectedServerJetStream()
	return enabled
}

func (s *stream) settings(replicas int) jetstream.StreamConfig {
	if replicas == 0 && s.conn.ConnectedClusterName() != "" {
		replicas = 3
	}
	return jetstream.StreamConfig{
		Name:        s.name,
		Description: "The durable log of a Suprema home. Do not purge it or publish to it.",
		Subjects:    []string{s.subject},
		Storage:     jetstream.FileStorage,
		Retention:   jetstream.LimitsPolicy,
		Discard:     jetstream.DiscardNew,
		Replicas:    max(replicas, 1),
		DenyDelete:  true,
		AllowDirect: true,
	}
}

func unsafeSettings(c jetstream.StreamConfig, replicas int) (faults []string) {
	for _, rule := range []struct {
		broken bool
		fault  string
	}{
		{c.Storage != jetstream.FileStorage, "it uses memory storage"},
		{c.PersistMode == jetstream.AsyncPersistMode, "persist_mode async acknowledges before writing"},
		{c.Retention != jetstream.LimitsPolicy, "its retention policy is not limits"},
		{c.MaxAge > 0, "max_age discards old messages"},
		{c.MaxMsgsPerSubject > 0, "max_msgs_per_subject discards old messages"},
		{c.MaxMsgs > 0 && c.Discard != jetstream.DiscardNew, "max_msgs discards old messages"},
		{c.MaxBytes > 0 && c.Discard != jetstream.DiscardNew, "max_bytes discards old messages"},
		{c.MaxMsgSize > 0 && c.MaxMsgSize < maxMessageSize+headerRoom, "max_msg_size would refuse large groups"},
		{replicas > 0 && c.Replicas != replicas, fmt.Sprintf("it has %d replicas, not %d", c.Replicas, replicas)},
		{c.Mirror != nil || len(c.Sources) > 0, "it copies messages from other streams"},
		{c.NoAck, "no_ack withholds acknowledgements"},
		{c.Sealed, "it is sealed"},
		{c.DenyPurge, "deny_purge prevents compaction"},
		{!c.AllowDirect, "replay needs allow_direct"},
	} {
		if rule.broken {
			faults = append(faults, rule.fault)
		}
	}
	return faults
}
