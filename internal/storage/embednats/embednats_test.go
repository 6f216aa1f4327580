package embednats

import (
	"bytes"
	"crypto/tls"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func start(t *testing.T, cfg Config) *Server {
	t.Helper()
	s, err := Start(cfg)
	require.NoError(t, err)
	t.Cleanup(s.Close)
	return s
}

func connect(t *testing.T, s *Server) *nats.Conn {
	t.Helper()
	conn, err := s.Connect()
	require.NoError(t, err)
	t.Cleanup(conn.Close)
	return conn
}

func TestNetworkAndInProcessClientsMeet(t *testing.T) {
	s := start(t, Config{})
	require.Regexp(t, `^nats://127\.0\.0\.1:[1-9]\d+$`, s.URL())
	inside := connect(t, s)
	_, err := inside.Subscribe("echo", func(m *nats.Msg) { _ = m.Respond(m.Data) })
	require.NoError(t, err)
	require.NoError(t, inside.Flush())

	outside, err := nats.Connect(s.URL())
	require.NoError(t, err)
	defer outside.Close()
	reply, err := outside.RequestWithContext(t.Context(), "echo", []byte("hello"))
	require.NoError(t, err)
	require.Equal(t, "hello", string(reply.Data))
}

func TestNoListen(t *testing.T) {
	s := start(t, Config{NoListen: true})
	require.Empty(t, s.URL())
	require.Nil(t, s.NATS().Addr())
	require.NoError(t, connect(t, s).Flush())
}

func TestPortInUse(t *testing.T) {
	addr := strings.TrimPrefix(start(t, Config{}).URL(), "nats://")
	dir := t.TempDir()
	_, err := Start(Config{Addr: addr, StoreDir: dir})
	require.ErrorContains(t, err, addr)
	require.ErrorContains(t, err, "address already in use")
	start(t, Config{StoreDir: dir})
}

func TestStoreIsSyncedExclusiveAndKept(t *testing.T) {
	cfg := Config{NoListen: true, StoreDir: filepath.Join(t.TempDir(), "new")}
	for want := range uint64(2) {
		s := start(t, cfg)
		require.True(t, s.NATS().JetStreamConfig().SyncAlways)
		_, err := Start(cfg)
		require.ErrorContains(t, err, "in use by another server")

		conn := connect(t, s)
		js, err := jetstream.New(conn)
		require.NoError(t, err)
		_, err = js.CreateOrUpdateStream(t.Context(), jetstream.StreamConfig{Name: "log"})
		require.NoError(t, err)
		ack, err := js.Publish(t.Context(), "log", nil)
		require.NoError(t, err)
		require.Equal(t, want+1, ack.Sequence)
		conn.Close()
		s.Close()
	}
}

func TestCredentialsAreRequiredAndNeverLogged(t *testing.T) {
	for name, cfg := range map[string]Config{"token": {Token: "hunter2"}, "password": {User: "ann", Password: "hunter2"}} {
		t.Run(name, func(t *testing.T) {
			var log bytes.Buffer
			cfg.Logger = slog.New(slog.NewTextHandler(&log, &slog.HandlerOptions{Level: slog.LevelDebug}))
			s := start(t, cfg)
			connect(t, s).Close()
			for _, wrong := range []nats.Option{nil, nats.Token("hunter2x"), nats.UserInfo("ann", "hunter2x")} {
				_, err := nats.Connect(s.URL(), wrong)
				require.ErrorIs(t, err, nats.ErrAuthorization)
			}
			s.Close()
			require.Contains(t, log.String(), "authentication error")
			require.NotContains(t, log.String()+s.URL(), "hunter2")
		})
	}
}

// The options are checked without starting a server, so nothing listens beyond loopback.
func TestOptions(t *testing.T) {
	const open = "0.0.0.0:4222"
	for _, test := range []struct {
		cfg           Config
		host, refusal string
	}{
		{cfg: Config{Addr: " :4222\r\n"}, host: "127.0.0.1"},
		{cfg: Config{Addr: "[::1]:4222"}, host: "::1"},
		{cfg: Config{Addr: open}, refusal: "beyond loopback"},
		{cfg: Config{Addr: "[::]:4222"}, refusal: "beyond loopback"},
		{cfg: Config{Addr: open, TLS: &tls.Config{}}, refusal: "beyond loopback"},
		{cfg: Config{Addr: open, TLS: &tls.Config{ClientAuth: tls.RequireAndVerifyClientCert}}, host: "0.0.0.0"},
		{cfg: Config{Addr: open, Token: "t"}, host: "0.0.0.0"},
		{cfg: Config{Addr: open, User: "u", Password: "p"}, host: "0.0.0.0"},
		{cfg: Config{Addr: open, Insecure: true}, host: "0.0.0.0"},
		{cfg: Config{Addr: "4222"}, refusal: "HOST:PORT"},
		{cfg: Config{User: "u"}, refusal: "go together"},
		{cfg: Config{Token: "t", User: "u", Password: "p"}, refusal: "not both"},
	} {
		opts, err := test.cfg.options()
		if test.refusal != "" {
			require.ErrorContains(t, err, test.refusal)
			continue
		}
		require.NoError(t, err)
		require.Equal(t, test.host, opts.Host)
		require.Equal(t, 4222, opts.Port)
		require.True(t, opts.NoSigs)
	}
}

func TestStoreDirIsAFile(t *testing.T) {
	file := filepath.Join(t.TempDir(), "file")
	require.NoError(t, os.WriteFile(file, nil, 0o600))
	_, err := Start(Config{NoListen: true, StoreDir: file})
	require.ErrorContains(t, err, file)
}
