// Diary is a program written against release cc956b7. With no flags it is a client, which adds an entry and prints what it is told.
package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"os"
	"time"
	_ "time/tzdata"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/node"
	"github.com/suprema/suprema/transport/tcp"
)

type Diary struct{ Entries []Entry }

type Entry struct {
	At   time.Time
	Note string
}

type FullError struct{ Entries int }

func (e *FullError) Error() string { return "full" }
func (e *FullError) Unwrap() error { return ErrRefused }

var ErrRefused = errors.New("refused")

//suprema:update
func (d *Diary) Add(_ context.Context, e Entry, notes ...string) (count int, last time.Time) {
	d.Entries = append(d.Entries, e)
	return len(d.Entries), d.Entries[max(len(d.Entries)-2, 0)].At
}

//suprema:read
func (d *Diary) Refuse() error { return &FullError{len(d.Entries)} }

func main() {
	if len(os.Args) > 1 {
		node.Main(DiaryType())
	}
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	berlin, err := time.LoadLocation("Europe/Berlin")
	check(err)
	network, err := tcp.New(tcp.Config{Peers: map[string]string{"a": os.Getenv("HOME_ADDR")}})
	check(err)
	c, err := client.Connect(ctx, network)
	check(err)
	defer c.Close()
	tx := c.NewTx()
	diary := DiaryAt("a", "d").In(tx)
	check(tx.Run(ctx, func(ctx context.Context) error {
		count, last, err := diary.Add(ctx, Entry{At: time.Date(2026, 3, 28, 9, 0, 0, 0, berlin)})
		refusal, full := diary.Refuse(ctx), new(FullError)
		fmt.Printf("%d %s %q %t %t", count, last.Format(time.RFC3339), last.Location(), errors.Is(refusal, ErrRefused), errors.As(refusal, &full))
		return err
	}))
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
