package tcp_test

import (
	"testing"

	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/suprema/suprema/transport"
	"github.com/suprema/suprema/transport/internal/testkit"
	"github.com/suprema/suprema/transport/tcp"
	"github.com/suprema/suprema/transport/transporttest"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func start(t *testing.T, cfg tcp.Config) *tcp.Transport {
	tr, err := tcp.New(cfg)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, tr.Close()) })
	return tr
}

// separate gives each home, and the clients, a Transport of their own.
func separate(base tcp.Config) transporttest.Factory {
	return func(t *testing.T, homes []string) transporttest.Network {
		base.Peers = map[string]string{}
		configs := map[string]tcp.Config{}
		for _, home := range homes {
			cfg := base
			cfg.Listener = testkit.Listen(t)
			base.Peers[home], configs[home] = cfg.Listener.Addr().String(), cfg
		}
		clients, transports := start(t, base), map[string]*tcp.Transport{}
		for home, cfg := range configs {
			transports[home] = start(t, cfg)
		}
		return func(home string) transport.Transport {
			if tr := transports[home]; tr != nil {
				return tr
			}
			return clients
		}
	}
}

func TestConformance(t *testing.T) { transporttest.Run(t, separate(tcp.Config{})) }

func TestConformanceWithMutualTLSAndToken(t *testing.T) {
	mutual := testkit.NewIdentity(t).Mutual()
	transporttest.Run(t, separate(tcp.Config{ServerTLS: mutual, ClientTLS: mutual, Token: "secret"}))
}

func TestConformanceOnOneTransport(t *testing.T) {
	transporttest.Run(t, func(t *testing.T, _ []string) transporttest.Network {
		tr := start(t, tcp.Config{Listen: ":0"})
		return func(string) transport.Transport { return tr }
	})
}
