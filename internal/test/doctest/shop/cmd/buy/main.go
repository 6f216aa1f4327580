// Buy has alice buy pears until she cannot.
package main

import (
	"context"
	"fmt"
	"log"
	"os"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/transport/nats"

	"github.com/suprema/suprema/internal/test/doctest/shop"
)

func main() {
	conn, err := nats.Connect(os.Getenv("SUPREMA_NATS")) // 127.0.0.1:4222 if empty
	if err != nil {
		log.Fatal(err)
	}
	defer conn.Close()
	ctx := context.Background()
	c, err := client.Connect(ctx, nats.New(conn))
	if err != nil {
		log.Fatal(err)
	}
	defer c.Close()

	for n := 1; ; n++ {
		if err := shop.Buy(ctx, c, "alice", "pear"); err != nil {
			fmt.Printf("pear %d: %v\n", n, err)
			return
		}
		fmt.Printf("pear %d: bought\n", n)
	}
}
