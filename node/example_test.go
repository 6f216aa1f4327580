package node_test

import (
	"context"
	"fmt"
	"log"
	"time"

	"github.com/suprema/suprema/node"
	"github.com/suprema/suprema/objects/builtin"
	"github.com/suprema/suprema/transport/inproc"
)

// This is the whole of a node program's main function.
func ExampleMain() {
	node.Main(builtin.AccountType(), builtin.CounterType())
}

func ExampleStart() {
	ctx := context.Background()
	n, err := node.Start(ctx, node.Config{Name: "a", Transport: inproc.New(), Types: builtin.Types()})
	if err != nil {
		log.Fatal(err)
	}
	// Serve until it is time to stop, or until <-n.Done() says that the node has.

	ctx, cancel := context.WithTimeout(ctx, 10*time.Second)
	defer cancel()
	fmt.Println(n.Shutdown(ctx), n.Err())
	// Output: <nil> <nil>
}
