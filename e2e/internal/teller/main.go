// Teller is the client process that the fault tests kill and pause. It runs
// the bank's load until SIGTERM, and prints each step as a line of JSON.
package main

import (
	"context"
	"encoding/json"
	"flag"
	"log"
	"log/slog"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/e2e/internal/bank"
	"github.com/suprema/suprema/e2e/internal/rig"
)

func main() {
	var reach rig.Reach
	flag.Func("reach", "a rig.Reach in JSON", func(s string) error { return json.Unmarshal([]byte(s), &reach) })
	name := flag.String("name", "", "the prefix of its transactions' ids")
	homes := flag.String("homes", "", "the bank's homes, with commas between")
	seed := flag.Uint64("seed", 0, "the seed of its choices")
	flag.Parse()

	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGTERM)
	defer stop()
	c, release, err := reach.Connect(ctx, client.WithLogger(slog.Default()))
	if err != nil {
		log.Fatal(err)
	}
	defer release()
	log.Print("ready")
	teller := bank.Teller{Name: *name, Client: c, Accounts: bank.Accounts(strings.Split(*homes, ",")), Record: func(op bank.Op) {
		// Encode makes one Write, and a File's Writes do not interleave.
		if err := json.NewEncoder(os.Stdout).Encode(op); err != nil {
			log.Fatal(err)
		}
	}}
	teller.Work(ctx, *seed)
}
