package nats

import (
	"fmt"
	"testing"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/internal/storage/embednats/natstest"
	"github.com/suprema/suprema/transport"
	"github.com/suprema/suprema/transport/internal/testkit"
)

func TestTheLimitOnSubscriptionsIsNamed(t *testing.T) {
	t.Parallel()
	const limit, home = 20, 13
	s := natstest.Start(t, natstest.Tune(func(o *server.Options) { o.MaxSubs = limit }))
	withRoom := func(t *testing.T, room int) (*Transport, []*nats.Subscription) {
		tr := dial(t, s.URL())
		var others []*nats.Subscription
		for range limit - room {
			others = append(others, must(tr.conn.SubscribeSync("other")))
		}
		return tr, others
	}
	refused := func(t *testing.T, err error) {
		require.ErrorContains(t, err, "max_subscriptions")
		require.NotErrorIs(t, err, transport.ErrNameTaken)
	}
	for room := range home {
		t.Run(fmt.Sprint("room for ", room), func(t *testing.T) {
			tr, others := withRoom(t, room)
			name := fmt.Sprint("h", room)
			for range 2 { // The second time, the connection's last error is the same already.
				_, err := testkit.TryOpen(t, tr, name)
				refused(t, err)
			}
			for _, sub := range others {
				require.NoError(t, sub.Unsubscribe())
			}
			testkit.Open(t, tr, "").Converse(testkit.Open(t, tr, name), name)
		})
	}
	tr, _ := withRoom(t, home)
	testkit.Open(t, tr, "a")
	tr, _ = withRoom(t, 0)
	_, err := testkit.TryOpen(t, tr, "")
	refused(t, err)

	tr, _ = withRoom(t, home-2)
	_, err = tr.Open(t.Context(), transport.Config{Home: "b", Takeover: true, Receive: func(string, []byte) {}})
	refused(t, err)

	tr, _ = withRoom(t, 1)
	_, err = testkit.Open(t, tr, "").Homes(t.Context())
	refused(t, err)
}
