package store_test

import (
	"context"
	"iter"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/suprema/suprema/internal/storage/embednats/natstest"
	"github.com/suprema/suprema/internal/storage/journal"
	"github.com/suprema/suprema/store"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

type empty struct{}

func (empty) Restore([]byte) error                     { return nil }
func (empty) Snapshot(func()) iter.Seq2[[]byte, error] { panic("not started") }

func open(ctx context.Context, t *testing.T, s store.Store) error {
	log, _, err := journal.Open(ctx, s, journal.Config{Home: "a"}, func() (empty, error) { return empty{}, nil })
	if err == nil {
		t.Cleanup(func() { require.NoError(t, log.Close(context.WithoutCancel(ctx))) })
	}
	return err
}

func TestDirServesOneNode(t *testing.T) {
	dir := store.Dir(t.TempDir())
	require.NoError(t, open(t.Context(), t, dir))
	require.ErrorIs(t, open(t.Context(), t, dir), store.ErrInUse)
}

func TestJetStreamOptions(t *testing.T) {
	conn := natstest.Start(t, natstest.JetStream()).Connect()
	acme := store.Namespace("acme.prod")
	require.NoError(t, open(t.Context(), t, store.JetStream(conn, acme, store.Option{})))
	js, err := jetstream.New(conn)
	require.NoError(t, err)
	_, err = js.Stream(t.Context(), "acme~prod~log~a")
	require.NoError(t, err)

	require.ErrorIs(t, open(t.Context(), t, store.JetStream(conn, acme)), store.ErrInUse)
	require.ErrorIs(t, open(t.Context(), t, store.JetStream(conn, acme, store.Replicas(3))), store.ErrUnsafe)
	ctx, cancel := context.WithTimeout(t.Context(), 300*time.Millisecond)
	defer cancel()
	require.ErrorIs(t, open(ctx, t, store.JetStream(conn, acme, store.Standby())), context.DeadlineExceeded)
}
