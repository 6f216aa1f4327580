package transport_test

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/internal/storage/embednats/natstest"
	"github.com/suprema/suprema/transport"
	"github.com/suprema/suprema/transport/inproc"
	"github.com/suprema/suprema/transport/nats"
	"github.com/suprema/suprema/transport/tcp"
)

func overTCP(b *testing.B, cfg tcp.Config) *tcp.Transport {
	tr, err := tcp.New(cfg)
	require.NoError(b, err)
	b.Cleanup(func() { require.NoError(b, tr.Close()) })
	return tr
}

func BenchmarkRoundTrip(b *testing.B) {
	network, server, listening := inproc.New(), natstest.Start(b), overTCP(b, tcp.Config{Listen: ":0"})
	for _, size := range []int{128, 64 << 10} {
		for _, pair := range []struct {
			name         string
			home, client transport.Transport
		}{
			{"inproc", network, network},
			{"tcp", listening, overTCP(b, tcp.Config{Peers: map[string]string{"a": listening.Addr()}})},
			{"nats", nats.New(server.Connect()), nats.New(server.Connect())},
		} {
			b.Run(fmt.Sprintf("%s/%dB", pair.name, size), func(b *testing.B) { echo(b, pair.home, pair.client, make([]byte, size)) })
		}
	}
}

// echo sends from a goroutine apart from Receive on both sides, as clients and homes do.
func echo(b *testing.B, homeSide, clientSide transport.Transport, msg []byte) {
	requests, replies := make(chan string, 1), make(chan struct{}, 1)
	home, err := homeSide.Open(b.Context(), transport.Config{Home: "a", Receive: func(from string, _ []byte) { requests <- from }})
	require.NoError(b, err)
	defer home.Close()
	client, err := clientSide.Open(b.Context(), transport.Config{Receive: func(string, []byte) { replies <- struct{}{} }})
	require.NoError(b, err)
	defer client.Close()
	defer close(requests)
	go func() {
		for from := range requests {
			if err := home.Send(from, msg); err != nil {
				b.Error(err)
			}
		}
	}()
	b.ReportAllocs()
	for b.Loop() {
		if err := client.Send("a", msg); err != nil {
			b.Fatal(err)
		}
		<-replies
	}
}
