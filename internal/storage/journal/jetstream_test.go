package journal

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/cespare/xxhash/v2"
	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/internal/storage/embednats/natstest"
)

const (
	testStream  = "suprema~log~a"
	testSubject = "suprema.log.a.append"
)

func adminStream(t *testing.T, conn *nats.Conn) (jetstream.JetStream, jetstream.Stream) {
	js, err := jetstream.New(conn)
	require.NoError(t, err)
	stream, err := js.Stream(t.Context(), testStream)
	require.NoError(t, err)
	return js, stream
}

// createStream makes the stream as an operator might, before any node does.
func createStream(t *testing.T, conn *nats.Conn, edit func(*jetstream.StreamConfig)) (jetstream.JetStream, jetstream.Stream) {
	js, err := jetstream.New(conn)
	require.NoError(t, err)
	config := jetstream.StreamConfig{Name: testStream, Subjects: []string{testSubject}, AllowDirect: true}
	edit(&config)
	stream, err := js.CreateStream(t.Context(), config)
	require.NoError(t, err)
	return js, stream
}

func TestUnsafeStreamIsRefused(t *testing.T) {
	t.Parallel()
	conn := startServer(t).Connect()
	type config = jetstream.StreamConfig
	for cause, edit := range map[string]func(*config){
		"memory storage":       func(c *config) { c.Storage = jetstream.MemoryStorage },
		"persist_mode":         func(c *config) { c.PersistMode = jetstream.AsyncPersistMode },
		"retention":            func(c *config) { c.Retention = jetstream.InterestPolicy },
		"max_age":              func(c *config) { c.MaxAge = time.Hour },
		"max_msgs discards":    func(c *config) { c.MaxMsgs = 1000 },
		"max_bytes":            func(c *config) { c.MaxBytes = 1 << 20 },
		"max_msgs_per_subject": func(c *config) { c.MaxMsgsPerSubject = 1000 },
		"max_msg_size":         func(c *config) { c.MaxMsgSize = 1000 },
		"other streams":        func(c *config) { c.Sources = []*jetstream.StreamSource{{Name: "other"}} },
		"no_ack":               func(c *config) { c.NoAck = true },
		"deny_purge":           func(c *config) { c.DenyPurge = true },
		"allow_direct":         func(c *config) { c.AllowDirect = false },
	} {
		js, stream := createStream(t, conn, edit)
		requireRefused(t, JetStream(conn, Options{}), ErrUnsafe, cause)
		_, after := adminStream(t, conn)
		require.Equal(t, stream.CachedInfo().Config, after.CachedInfo().Config)
		require.NoError(t, js.DeleteStream(t.Context(), testStream))
	}

	js, _ := createStream(t, conn, func(c *config) { c.Subjects = []string{"orders"} })
	requireRefused(t, JetStream(conn, Options{}), ErrForeign, "orders")
	require.NoError(t, js.DeleteStream(t.Context(), testStream))

	createStream(t, conn, func(c *config) { c.MaxBytes, c.Discard = 1<<20, jetstream.DiscardNew })
	requireRefused(t, JetStream(conn, Options{Replicas: 3}), ErrUnsafe, "1 replicas, not 3")
	openLedger(t, JetStream(conn, Options{Replicas: 1}), quick).commit(t, 1, 10)
}

func TestBadOptionsAreRefused(t *testing.T) {
	t.Parallel()
	conn := startServer(t).Connect()
	requireRefused(t, JetStream(nil, Options{}), nil, "no NATS connection")
	requireRefused(t, JetStream(conn, Options{Namespace: "a.>"}), nil, "namespace name")
	requireRefused(t, JetStream(conn, Options{Domain: "a.b"}), nil, "may hold no")
	requireRefused(t, JetStream(conn, Options{Replicas: 6}), nil, "1 to 5")
	requireRefused(t, JetStream(conn, Options{Replicas: 3}), nil, "non-clustered")
	requireRefused(t, standby(natstest.Start(t).Connect()), nil, "not enabled")
	_, _, err := Open(t.Context(), JetStream(conn, Options{}), Config{Home: "a b"}, newLedger)
	require.ErrorContains(t, err, "home name")
}

func TestNamespacesAreApart(t *testing.T) {
	t.Parallel()
	conn := startServer(t).Connect()
	for _, namespace := range []string{"", "acme", "acme.prod", "acme_prod", "acme.log.a"} {
		l := openLedger(t, JetStream(conn, Options{Namespace: namespace}), quick)
		l.requireHolds(t, 0)
		l.commit(t, 1, 10)
	}
}

func TestDamagedStreamIsRefused(t *testing.T) {
	t.Parallel()
	// Messages 1 to 5 are a claim, three entries and a release.
	forged := func(edit func(*message), editBytes func([]byte)) []byte {
		m := message{header: header{seq: 6, flags: flagRelease}}
		edit(&m)
		data := m.encode(nil)
		editBytes(data)
		return data
	}
	keep, keepBytes := func(*message) {}, func([]byte) {}
	for name, test := range map[string]struct {
		remove, purge uint64
		publish       []byte
		sentinel      error
		cause         string
	}{
		"hole":         {remove: 3, sentinel: ErrCorrupt, cause: "gap: message 3"},
		"lost tail":    {remove: 5, sentinel: ErrCorrupt, cause: "last message, 5"},
		"lost start":   {purge: 3, sentinel: ErrCorrupt, cause: "gap: message 1"},
		"all purged":   {purge: 6, sentinel: ErrCorrupt, cause: "last message, 5"},
		"stray":        {publish: []byte("hello"), sentinel: ErrCorrupt, cause: "not written by Suprema"},
		"unchained":    {publish: forged(keep, keepBytes), sentinel: ErrCorrupt, cause: "does not follow"},
		"misplaced":    {publish: forged(func(m *message) { m.seq = 9 }, keepBytes), sentinel: ErrCorrupt, cause: "as message 9"},
		"false base":   {publish: forged(func(m *message) { m.base = 2 }, keepBytes), sentinel: ErrCorrupt, cause: "no whole snapshot"},
		"flipped byte": {publish: forged(keep, func(b []byte) { b[12]++ }), sentinel: ErrCorrupt, cause: "checksum"},
		"newer format": {publish: forged(keep, func(b []byte) {
			b[12]++
			le.PutUint64(b[len(magic):], xxhash.Sum64(b[checkedFrom:]))
		}), sentinel: ErrNewerFormat, cause: "format 2"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			conn := startServer(t).Connect()
			js, stream := createStream(t, conn, func(*jetstream.StreamConfig) {})
			l := openLedger(t, JetStream(conn, Options{}), Tuning{Heartbeat: time.Hour})
			l.commit(t, 3, 10)
			l.close(t)
			var err error
			switch {
			case test.remove > 0:
				err = stream.DeleteMsg(t.Context(), test.remove)
			case test.purge > 0:
				err = stream.Purge(t.Context(), jetstream.WithPurgeSequence(test.purge))
			default:
				_, err = js.Publish(t.Context(), testSubject, test.publish)
			}
			require.NoError(t, err)
			_, before := adminStream(t, conn)
			requireRefused(t, standby(conn), test.sentinel, test.cause)
			_, after := adminStream(t, conn)
			require.Equal(t, before.CachedInfo().State, after.CachedInfo().State)
		})
	}
}

// documentedUser has the permissions in docs/durability.md, for one prefix of the JetStream API.
func documentedUser(api string) natstest.Option {
	publish := []string{"suprema.log.a.*", "_INBOX.>"}
	for _, operation := range []string{"STREAM.CREATE", "STREAM.INFO", "STREAM.MSG.GET", "STREAM.PURGE", "DIRECT.GET"} {
		publish = append(publish, api+operation+"."+testStream)
	}
	return natstest.Tune(func(o *server.Options) {
		o.Users = []*server.User{{Username: "node", Password: "test", Permissions: &server.Permissions{
			Publish:   &server.SubjectPermission{Allow: publish},
			Subscribe: &server.SubjectPermission{Allow: []string{"suprema.log.a.*", "_INBOX.>"}},
		}}}
	})
}

func TestDocumentedPermissionsSuffice(t *testing.T) {
	t.Parallel()
	srv := startServer(t, documentedUser("$JS.API."))
	conn := srv.Connect(nats.UserInfo("node", "test"), nats.ErrorHandler(func(*nats.Conn, *nats.Subscription, error) {}))
	store := JetStream(conn, Options{})
	l := openLedger(t, store, snapshotting(20*messageCost))
	l.commit(t, 30, 10)
	l.log.Start()
	eventually(t, "a purge", func() bool { return storedMessages(t, l) < 20 })
	requireRefused(t, store, ErrInUse, "another node")
	l.close(t)
	openLedger(t, store, quick).requireHolds(t, 30)
	require.NoError(t, conn.LastError())

	_, err := tryOpen(t.Context(), JetStream(conn, Options{Namespace: "other"}), Tuning{Timeout: 20 * time.Millisecond})
	require.ErrorContains(t, err, "Permissions Violation")
}

// This makes the requests behind `nats stream backup` and `nats stream restore`.
func TestBackupOfAStream(t *testing.T) {
	t.Parallel()
	source, target := startServer(t).Connect(), startServer(t).Connect()
	l := openLedger(t, JetStream(source, Options{}), snapshotting(50*messageCost))
	l.commit(t, 100, 100)
	l.log.Start()
	eventually(t, "a purge", func() bool { return storedMessages(t, l) < 50 })
	l.commit(t, 5, 100)
	l.close(t)

	request := func(conn *nats.Conn, subject string, body []byte, reply any) {
		msg, err := conn.Request(subject, body, testDeadline)
		require.NoError(t, err)
		require.NotContains(t, string(msg.Data), `"error"`)
		if reply != nil {
			require.NoError(t, json.Unmarshal(msg.Data, reply))
		}
	}
	chunks, err := source.SubscribeSync(source.NewInbox())
	require.NoError(t, err)
	var backup server.JSApiStreamRestoreRequest
	request(source, "$JS.API.STREAM.SNAPSHOT."+testStream, fmt.Appendf(nil, `{"deliver_subject":%q}`, chunks.Subject), &backup)
	description, err := json.Marshal(backup)
	require.NoError(t, err)
	var restore server.JSApiStreamRestoreResponse
	request(target, "$JS.API.STREAM.RESTORE."+testStream, description, &restore)
	for more := true; more; {
		chunk, err := chunks.NextMsg(testDeadline)
		require.NoError(t, err)
		request(target, restore.DeliverSubject, chunk.Data, nil)
		if more = len(chunk.Data) > 0; chunk.Reply != "" {
			require.NoError(t, chunk.Respond(nil))
		}
	}

	restored := openLedger(t, JetStream(target, Options{}), quick)
	restored.requireHolds(t, 105)
	restored.commit(t, 1, 10)
}

// A 2.10 server ignores these two fields, as any server ignores them once renamed.
func TestReplayFromAServerWithoutBatches(t *testing.T) {
	t.Parallel()
	proxy, conn := startProxy(t, startServer(t))
	proxy.setTrap(func(_ bool, data []byte) bool {
		copy(data, strings.NewReplacer(`"batch"`, `"other"`, `"no_hdr"`, `"unused"`).Replace(string(data)))
		return false
	})
	patient := Tuning{Timeout: time.Hour} // so that a read which waits for the rest of a batch never ends
	l := openLedger(t, JetStream(conn, Options{}), patient)
	l.commit(t, 50, 10)
	l.close(t)
	openLedger(t, JetStream(conn, Options{}), patient).requireHolds(t, 50)
}

func TestReplayWithinALowMaxPending(t *testing.T) {
	t.Parallel()
	conn := startServer(t, natstest.Tune(func(o *server.Options) { o.MaxPayload, o.MaxPending = 64<<10, 128<<10 })).Connect()
	l := openLedger(t, JetStream(conn, Options{}), quick)
	l.commit(t, 24, 100<<10)
	l.close(t)
	openLedger(t, JetStream(conn, Options{}), quick).requireHolds(t, 24)
	require.LessOrEqual(t, conn.Stats().Reconnects, uint64(6))
}

func TestOnlyTheRequestsOwnFaultsAreFinal(t *testing.T) {
	t.Parallel()
	for id, final := range map[server.ErrorIdentifier]bool{
		server.JSStreamOfflineErr:              false,
		server.JSStreamOfflineReasonErrF:       false,
		server.JSClusterNotAvailErr:            false,
		server.JSClusterNotLeaderErr:           false,
		server.JSClusterNotAssignedErr:         false,
		server.JSClusterNoPeersErrF:            false,
		server.JSStreamCreateErrF:              false,
		server.JSStorageResourcesExceededErr:   false,
		server.JSStreamTooManyRequests:         false,
		server.JSNotEnabledForAccountErr:       true,
		server.JSMaximumStreamsLimitErr:        true,
		server.JSStreamInvalidConfigF:          true,
		server.JSStreamReplicasNotSupportedErr: true,
		server.JSStreamSubjectOverlapErr:       true,
	} {
		e := server.ApiErrors[id]
		require.Equal(t, final, isFinal(&jetstream.APIError{Code: e.Code, ErrorCode: jetstream.ErrorCode(e.ErrCode)}), e.Description)
	}
}
