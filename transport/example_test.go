package transport_test

import (
	"context"
	"fmt"
	"log"

	"github.com/suprema/suprema/transport"
	"github.com/suprema/suprema/transport/tcp"
)

// A client on one TCP transport sends to a home on another.
func Example() {
	ctx := context.Background()
	homeSide, err := tcp.New(tcp.Config{Listen: ":0", Token: "secret"})
	if err != nil {
		log.Panic(err)
	}
	defer homeSide.Close()
	received := make(chan []byte, 1)
	if _, err := homeSide.Open(ctx, transport.Config{Home: "a", Receive: func(_ string, msg []byte) { received <- msg }}); err != nil {
		log.Panic(err)
	}

	clientSide, err := tcp.New(tcp.Config{Peers: map[string]string{"a": homeSide.Addr()}, Token: "secret"})
	if err != nil {
		log.Panic(err)
	}
	defer clientSide.Close()
	client, err := clientSide.Open(ctx, transport.Config{Receive: func(string, []byte) {}})
	if err != nil {
		log.Panic(err)
	}
	if err := client.Send("a", []byte("hello")); err != nil {
		log.Panic(err)
	}
	fmt.Printf("%s\n", <-received)
	// Output: hello
}
