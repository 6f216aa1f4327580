package journal

import (
	"cmp"
	"context"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/cockroachdb/errors"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/suprema/suprema/internal/base/chans"
	"github.com/suprema/suprema/internal/sentinel"
	"github.com/suprema/suprema/internal/state/object"
)

const (
	defaultNamespace   = "suprema"
	maxNamespaceLength = 128
	maxReplicas        = 5
	minPayload         = 4 << 10
	// A server that is starting or stopping may say anything once, so only a
	// refusal that it repeats this often is final.
	looksForRefusal = 3

	chooseDomain = "name the domain that keeps the log, with --jetstream-domain or store.Domain"
)

// The server's error codes that the client library has no name for.
const (
	codeNoPeers       jetstream.ErrorCode = 10005 // as while a cluster forms
	codeInvalidConfig jetstream.ErrorCode = 10052
	codeNotClustered  jetstream.ErrorCode = 10074
)

// Options are the choices for a log on external servers; see package store.
type Options struct {
	Replicas  int
	Namespace string
	Domain    string
	Standby   bool
}

// JetStream returns a Store that keeps the log on the servers behind conn.
func JetStream(conn *nats.Conn, opts Options) Store {
	opts.Namespace = cmp.Or(strings.TrimSpace(opts.Namespace), defaultNamespace)
	opts.Domain = strings.TrimSpace(opts.Domain)
	return jetStreamStore{conn, opts}
}

type jetStreamStore struct {
	conn *nats.Conn
	opts Options
}

func (s jetStreamStore) String() string {
	if s.opts.Domain != "" {
		return fmt.Sprintf("JetStream domain %q, namespace %q", s.opts.Domain, s.opts.Namespace)
	}
	return fmt.Sprintf("JetStream namespace %q", s.opts.Namespace)
}

// CheckDomain refuses what no server could have as its JetStream domain.
func CheckDomain(domain string) error {
	if strings.ContainsAny(domain, ".*>") || strings.ContainsFunc(domain, unicode.IsSpace) {
		return errors.Newf("JetStream domain %q may hold no space, '.', '*' or '>'", domain)
	}
	return nil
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
	if err := CheckDomain(s.opts.Domain); err != nil {
		return nil, err
	}
	// No name holds '~', so two homes never share a stream.
	name := strings.ReplaceAll(s.opts.Namespace, ".", "~") + "~log~" + cfg.Home
	stream, err := newStream(s.conn, s.opts.Domain, name, s.opts.Namespace+".log."+cfg.Home+".", cfg)
	if err != nil {
		return nil, err
	}
	err = newPatience(cfg, s.opts.Standby).retry(ctx, func() (err error) {
		for range looksForRefusal {
			if err = s.find(ctx, stream, cfg.Tuning.namesakeWait); err == nil || errors.Is(err, errUnavailable) {
				break
			}
			if chans.Sleep(ctx, retryPause) != nil {
				break
			}
		}
		return err
	})
	if err != nil {
		return nil, errors.Wrapf(err, "stream %s", name)
	}
	// A lone leaf server calls itself a cluster, of its own name.
	replicas, cluster := stream.info.Config.Replicas, stream.info.Cluster
	if replicas < 3 && cluster != nil && cluster.Name != "" && cluster.Name != cluster.Leader {
		cfg.Logger.Warn("the log cannot outlast the loss of a JetStream server: it needs 3 replicas",
			"stream", name, "replicas", replicas)
	}
	// Servers show this setting only to the system account.
	cfg.Logger.Info("commits survive a power cut only if every JetStream server has sync_interval: always",
		"stream", name, "replicas", replicas)
	return &storage{stream: stream, standby: s.opts.Standby}, nil
}

// find makes sure that the stream exists, is fit for the log, and has its subject to itself.
func (s jetStreamStore) find(ctx context.Context, stream *stream, namesakeWait time.Duration) error {
	created, err := stream.ensure(ctx, s.opts.Replicas)
	if err == nil && !created {
		// Every start pays for this wait. The appends find a namesake that is further off.
		if err = stream.checkNoNamesake(ctx, namesakeWait); errors.Is(err, errNamesake) {
			return sentinel.Because(ErrForeign, "%v", err)
		}
		return err
	}
	var api *jetstream.APIError
	answered := errors.As(err, &api)
	if errors.Is(err, nats.ErrNoResponders) || answered && api.ErrorCode == jetstream.JSErrCodeJetStreamNotEnabled {
		// Another server may yet answer for the one that we are connected to.
		enabled, _ := s.conn.ConnectedServerJetStream()
		cluster := s.conn.ConnectedClusterName()
		switch {
		case s.opts.Domain != "":
			return sentinel.Because(errUnavailable, "nothing answers for domain %q: check its name, and the leaf link", s.opts.Domain)
		case enabled || !s.conn.IsConnected():
		case cluster == "" || answered:
			return errors.New("JetStream is not enabled on the NATS server; if it is across a leaf link, " + chooseDomain)
		default:
			return errors.Wrap(err, "this server has no JetStream; if it is across a leaf link, "+chooseDomain)
		}
	}
	if answered && isFinal(api) {
		return errors.WithStack(api)
	}
	return err
}

// isFinal reports whether waiting would not change the answer. Whatever the
// server lays at its own door is an outage, also under a code that is new to us.
func isFinal(api *jetstream.APIError) bool {
	switch api.ErrorCode {
	case jetstream.JSErrCodeJetStreamNotEnabledForAccount, codeInvalidConfig, codeNotClustered:
		return true
	case codeNoPeers, jetstream.JSErrCodeStreamNameInUse, jetstream.JSErrCodeStreamNotFound:
		return false
	}
	return api.Code < http.StatusInternalServerError && api.Code != http.StatusTooManyRequests
}

// ensure creates the stream or checks its settings, which it never changes.
// Asking for 0 replicas accepts any number, and creates three on a cluster.
func (s *stream) ensure(ctx context.Context, replicas int) (created bool, _ error) {
	err := s.describe(ctx)
	if created = errors.Is(err, jetstream.ErrStreamNotFound); created {
		err = s.create(ctx, replicas)
	}
	if err != nil {
		return false, err
	}
	if limit := s.conn.MaxPayload(); limit < minPayload {
		return false, errors.Newf("the server's max_payload is %d bytes; the log needs %d", limit, minPayload)
	}
	settings := s.info.Config
	if !slices.Equal(settings.Subjects, []string{s.subject}) {
		return false, sentinel.Because(ErrForeign, "the stream takes subjects %q, not %q", settings.Subjects, s.subject)
	}
	if faults := unsafeSettings(settings, replicas); len(faults) > 0 {
		return false, sentinel.Because(ErrUnsafe, "%s", strings.Join(faults, "; "))
	}
	return created, nil
}

func (s *stream) create(ctx context.Context, replicas int) error {
	if err := s.checkSubjectFree(ctx); err != nil {
		return err
	}
	err := s.call(ctx, s.timeout, func(ctx context.Context) error {
		// Only JetStream knows whether it is a cluster: we may be connected to a leaf.
		_, err := s.js.CreateStream(ctx, s.settings(cmp.Or(replicas, 3)))
		if replicas == 0 && errors.Is(err, &jetstream.APIError{ErrorCode: codeNotClustered}) {
			_, err = s.js.CreateStream(ctx, s.settings(1))
		}
		return err
	})
	if err != nil {
		return err
	}
	return s.describe(ctx)
}

func (s *stream) settings(replicas int) jetstream.StreamConfig {
	return jetstream.StreamConfig{
		Name:        s.name,
		Description: "The durable log of a Suprema home. Do not purge it or publish to it.",
		Subjects:    []string{s.subject},
		Storage:     jetstream.FileStorage,
		Retention:   jetstream.LimitsPolicy,
		Discard:     jetstream.DiscardNew,
		Replicas:    replicas,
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
