// Delegation sends the work to the data. A bound object that holds an open
// directory searches a large file at its home, and bills the search to a meter on
// another home, in the same transaction.
//
//	go run ./examples/delegation
package main

import (
	"context"
	"fmt"
	"log"
	"os"
	"strings"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/objects/builtin"
)

const (
	repeats = 20_000
	sample  = "GET /cart 200\nGET /search 200\nPOST /cart 200\nPOST /checkout 503\nGET /favicon.ico 404\n"
)

// meterOf needs only the key, since the meters are spread over their homes by its hash.
func meterOf(user string) builtin.CounterRef {
	return builtin.CounterOn(client.Spread(meterHomes()...), user)
}

// search returns the number of matches, and all that the user has been billed for so far.
func search(ctx context.Context, c *client.Client, logs ArchiveRef, user, text string) (found int, billed int64, err error) {
	tx := c.NewTx()
	archive := logs.In(tx, client.Reads(1))
	meter := meterOf(user).In(tx, client.Reads(1), client.Updates(1)) // The update is Count's.
	err = tx.Run(ctx, func(ctx context.Context) (err error) {
		if found, err = archive.Count(ctx, "access.log", text, meterOf(user)); err != nil {
			return err
		}
		billed, err = meter.Get(ctx)
		return err
	})
	return found, billed, err
}

func searchAll(ctx context.Context, c *client.Client) error {
	logs, err := LocateArchive(ctx, c, "web")
	if err != nil {
		return err
	}
	fmt.Println("found", logs.Address())

	scanned := map[string]int64{}
	for _, job := range []struct{ user, text string }{{"alice", " 503"}, {"bob", "/cart"}, {"alice", "GET"}} {
		found, billed, err := search(ctx, c, logs, job.user, job.text)
		if err != nil {
			return err
		}
		fmt.Printf("%q is in %d lines; %s is at %d bytes\n", job.text, found, meterOf(job.user).Address(), billed)
		scanned[job.user] += repeats * int64(len(sample))
		if want := repeats * strings.Count(sample, job.text); found != want || billed != scanned[job.user] {
			return errors.Newf("there should be %d lines and %d bytes", want, scanned[job.user])
		}
	}
	return nil
}

func main() {
	if err := run(context.Background()); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context) error {
	dir, err := os.MkdirTemp("", "delegation")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	files, err := os.OpenRoot(dir)
	if err != nil {
		return err
	}
	defer files.Close()
	if err := files.WriteFile("access.log", []byte(strings.Repeat(sample, repeats)), 0o600); err != nil {
		return err
	}
	return withCluster(ctx, files, searchAll)
}
