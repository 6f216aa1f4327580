package snippets

import (
	"testing"

	"github.com/suprema/suprema/transport"
	"github.com/suprema/suprema/transport/inproc"
	"github.com/suprema/suprema/transport/nats"
	"github.com/suprema/suprema/transport/tcp"
	"github.com/suprema/suprema/transport/transporttest"
)

func _() (transport.Transport, error) {
	conn, err := nats.Connect("nats://n1:4222,nats://n2:4222") // or a *nats.Conn of your own
	tr := nats.New(conn, nats.Namespace("acme.prod"))
	return tr, err
}

//nolint:staticcheck // The page leaves the error out.
func _() error {
	tr, err := tcp.New(tcp.Config{Listen: ":7000", Peers: map[string]string{"b": ":7001"}})
	defer tr.Close()
	return err
}

func _() transport.Transport {
	tr := inproc.New()
	return tr
}

// mine stands for the reader's own package.
var mine struct{ New func() transport.Transport }

// TestConformance is outside a test file, so that it is only compiled.
//
//nolint:revive // The page names the parameters for the reader.
func TestConformance(t *testing.T) {
	transporttest.Run(t, func(t *testing.T, homes []string) transporttest.Network {
		network := mine.New() // release it with t.Cleanup
		return func(home string) transport.Transport { return network }
	})
}
