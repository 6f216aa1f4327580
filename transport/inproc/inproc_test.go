package inproc_test

import (
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/transport"
	"github.com/suprema/suprema/transport/inproc"
	"github.com/suprema/suprema/transport/transporttest"
)

func TestConformance(t *testing.T) {
	transporttest.Run(t, func(*testing.T, []string) transporttest.Network {
		network := inproc.New()
		return func(string) transport.Transport { return network }
	})
}

func open(t *testing.T, network *inproc.Network, home string, receive func(string, []byte)) transport.Endpoint {
	t.Helper()
	e, err := network.Open(t.Context(), transport.Config{Home: home, Receive: receive})
	require.NoError(t, err)
	return e
}

func TestReceiveMayUseTheNetwork(t *testing.T) {
	network := inproc.New()
	open(t, network, "a", func(from string, msg []byte) {
		b := open(t, network, "b", func(string, []byte) {})
		require.NoError(t, b.Send(from, msg))
		require.NoError(t, b.Close())
	})
	var got string
	client := open(t, network, "", func(from string, msg []byte) { got = from + ": " + string(msg) })
	require.NoError(t, client.Send("a", []byte("hello")))
	require.Equal(t, "b: hello", got)
}

func TestCloseWaitsForReceiveInsideABubble(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		release, closed := make(chan struct{}), make(chan error, 1)
		home := open(t, inproc.New(), "a", func(string, []byte) { <-release })
		go func() { assert.NoError(t, home.Send("a", nil)) }()
		synctest.Wait()
		go func() { closed <- home.Close() }()
		synctest.Wait()
		require.Empty(t, closed)
		close(release)
		require.NoError(t, <-closed)
	})
}
