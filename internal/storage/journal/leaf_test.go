package journal

import (
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/internal/storage/embednats/natstest"
)

// startHub returns a server in domain "hub" with a closed log of n entries, and the option for its leaf.
func startHub(t *testing.T, n int) (*natstest.Server, natstest.Option) {
	asHub, asLeaf := natstest.LeafLink(t)
	hub := startServer(t, asHub, natstest.Domain("hub"))
	l := openLedger(t, JetStream(hub.Connect(), Options{}), quick)
	l.commit(t, n, 10)
	l.close(t)
	return hub, asLeaf
}

func TestNoSecondStreamIsMadeAcrossALeafLink(t *testing.T) {
	t.Parallel()
	hub, asLeaf := startHub(t, 3)
	leaf := startServer(t, asLeaf, natstest.Domain("edge"))
	leaf.AwaitInterest(testSubject)
	conn := leaf.Connect()
	requireRefused(t, standby(conn), ErrForeign, "--jetstream-domain")
	require.Zero(t, leaf.NATS().GlobalAccount().JetStreamUsage().Streams)

	l := openLedger(t, JetStream(conn, Options{Domain: "hub"}), quick)
	l.requireHolds(t, 3)
	requireRefused(t, JetStream(hub.Connect(), Options{}), ErrInUse, "another node")
	l.commit(t, 1, 10)
	l.close(t)
	openLedger(t, JetStream(hub.Connect(), Options{}), quick).requireHolds(t, 4)
}

func TestLoneLeafKeepsItsOwnLog(t *testing.T) {
	t.Parallel()
	_, asLeaf := natstest.LeafLink(t)
	conn := startServer(t, asLeaf).Connect()
	require.NotEmpty(t, conn.ConnectedClusterName())
	openLedger(t, JetStream(conn, Options{}), quick).commit(t, 1, 10)
}

func TestLogInAnotherDomain(t *testing.T) {
	t.Parallel()
	asHub, asLeaf := natstest.LeafLink(t)
	leaf := natstest.Start(t, asLeaf, documentedUser("$JS.hub.API."))
	conn := leaf.Connect(nats.UserInfo("node", "test"))
	store := JetStream(conn, Options{Domain: "hub"})
	_, err := tryOpen(t.Context(), store, Tuning{Timeout: quick.Timeout / 10})
	require.ErrorContains(t, err, `nothing answers for domain "hub"`)

	opened := make(chan *ledger, 1)
	standBy(t, JetStream(conn, Options{Domain: "hub", Standby: true}), snapshotting(20*messageCost), opened)
	hub := startServer(t, asHub, natstest.Domain("hub"))
	l := await(t, opened)
	l.commit(t, 30, 10)
	l.log.Start()
	eventually(t, "a purge", func() bool { return storedMessages(t, l) < 20 })
	l.close(t)
	l = openLedger(t, store, quick)
	l.requireHolds(t, 30)
	l.close(t)
	require.NoError(t, conn.LastError())
	openLedger(t, JetStream(hub.Connect(), Options{Domain: "hub"}), quick).requireHolds(t, 30)
}

// While the link is down, nothing can tell a node that its log is on the other side.
func TestNamesakeStopsTheAppends(t *testing.T) {
	t.Parallel()
	const entries = 100
	hub, asLeaf := startHub(t, entries)
	hub.Stop()
	leaf := startServer(t, asLeaf, natstest.Domain("edge"))
	stray := openLedger(t, JetStream(leaf.Connect(), Options{}), quick)
	hub.Restart()
	stray.awaitTrouble(t, "two streams")
	synced := stray.sync()
	patient := quick
	patient.namesakeWait = time.Minute // The second answer ends it.
	_, err := tryOpen(t.Context(), JetStream(hub.Connect(), Options{}), patient)
	require.ErrorContains(t, err, "two streams")
	requirePending(t, synced)

	require.NoError(t, stray.log.Abandon())
	js, _ := adminStream(t, leaf.Connect())
	require.NoError(t, js.DeleteStream(t.Context(), testStream))
	openLedger(t, JetStream(hub.Connect(), Options{}), quick).requireHolds(t, entries)
}

func TestStreamOfAnotherNameStoresNothing(t *testing.T) {
	t.Parallel()
	asHub, asLeaf := natstest.LeafLink(t)
	hub := startServer(t, asHub, natstest.Domain("hub"))
	leaf := startServer(t, asLeaf, natstest.Domain("edge"))
	_, other := createStream(t, leaf.Connect(), func(c *jetstream.StreamConfig) { c.Name, c.Subjects = "audit", []string{"suprema.log.>"} })
	hub.AwaitInterest(testSubject)
	requireRefused(t, JetStream(hub.Connect(), Options{}), ErrForeign, "stream audit")

	// The nearer stream answers first.
	createStream(t, hub.Connect(), func(*jetstream.StreamConfig) {})
	leaf.AwaitInterest("$JS.hub.API.DIRECT.GET." + testStream)
	openLedger(t, JetStream(leaf.Connect(), Options{Domain: "hub"}), quick).commit(t, 5, 10)
	info, err := other.Info(t.Context())
	require.NoError(t, err)
	require.Zero(t, info.State.Msgs)
}

func TestListenerOnTheSubjectIsNoStream(t *testing.T) {
	t.Parallel()
	conn := startServer(t).Connect()
	_, err := conn.SubscribeSync("suprema.>")
	require.NoError(t, err)
	openLedger(t, JetStream(conn, Options{}), quick).commit(t, 1, 10)
}
