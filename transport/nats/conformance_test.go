package nats

import (
	"sync/atomic"
	"testing"

	"go.uber.org/goleak"

	"github.com/suprema/suprema/internal/storage/embednats/natstest"
	"github.com/suprema/suprema/transport"
	"github.com/suprema/suprema/transport/transporttest"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// inTurn connects once to each of servers, and opens each endpoint on the next connection.
func inTurn(servers ...*natstest.Server) transporttest.Network {
	var transports []*Transport
	for _, s := range servers {
		transports = append(transports, New(s.Connect(), Namespace("acme.test")))
	}
	var turn atomic.Int64
	return func(string) transport.Transport { return transports[int(turn.Add(1))%len(transports)] }
}

func TestConformance(t *testing.T) {
	transporttest.Run(t, func(t *testing.T, _ []string) transporttest.Network {
		s := natstest.Start(t)
		return inTurn(s, s, s)
	})
}

func TestConformanceInACluster(t *testing.T) {
	transporttest.Run(t, func(t *testing.T, _ []string) transporttest.Network {
		return inTurn(natstest.StartCluster(t).Servers...)
	})
}
