package bank

import (
	"context"
	"encoding/binary"
	"maps"
	"sync"

	"github.com/cockroachdb/errors"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/suprema/suprema/bench/internal/deploy"
	"github.com/suprema/suprema/internal/storage/embednats"
)

// A floor home listens on its name and each of these. It replies with nothing, or with an error's text.
const (
	floorPropose = ".propose"
	floorRun     = ".run"
)

// floorLog names the stream, and its subject.
const floorLog = "log"

// floorSetup has the directory of the home's log, or "" for none.
type floorSetup struct{ Dir string }

type floorHome struct {
	// js and log are nil for a home in memory.
	js  jetstream.JetStream
	log jetstream.Stream

	mu sync.Mutex
	// balances leaves out the opening balance.
	balances map[int]int64
}

func floorProgram() deploy.Program {
	return deploy.NewProgram("floor-home", func(ctx context.Context, site deploy.Site, s floorSetup) (func(context.Context, struct{}) (map[int]int64, error), error) {
		h := &floorHome{balances: map[int]int64{}}
		if s.Dir != "" {
			if err := h.openLog(ctx, site, s.Dir); err != nil {
				return nil, err
			}
		}
		return h.audit, h.listen(ctx, site)
	})
}

// openLog starts the same private, synced JetStream server that store.Dir does.
func (h *floorHome) openLog(ctx context.Context, site deploy.Site, dir string) error {
	server, err := embednats.Start(embednats.Config{NoListen: true, StoreDir: dir})
	if err != nil {
		return err
	}
	site.Cleanup.Add(func() error { server.Close(); return nil })
	conn, err := server.Connect()
	if err != nil {
		return err
	}
	site.Cleanup.Add(func() error { conn.Close(); return nil })
	if h.js, err = jetstream.New(conn); err == nil {
		h.log, err = h.js.CreateStream(ctx, jetstream.StreamConfig{Name: floorLog, Storage: jetstream.FileStorage})
	}
	return errors.WithStack(err)
}

func (h *floorHome) listen(ctx context.Context, site deploy.Site) error {
	conn, err := nats.Connect(site.Net.URL)
	if err != nil {
		return errors.WithStack(err)
	}
	site.Cleanup.Add(func() error { conn.Close(); return nil })
	// The caller notices a lost reply.
	_, proposeErr := conn.Subscribe(site.Name+floorPropose, func(m *nats.Msg) { _ = m.Respond(nil) })
	_, runErr := conn.Subscribe(site.Name+floorRun, func(m *nats.Msg) {
		var reply []byte
		if err := h.run(ctx, m.Data); err != nil {
			reply = []byte(err.Error())
		}
		_ = m.Respond(reply)
	})
	return errors.Join(proposeErr, runErr, conn.Flush())
}

// run applies a group's changes, and logs the balances that they leave.
func (h *floorHome) run(ctx context.Context, changes []byte) error {
	h.mu.Lock()
	defer h.mu.Unlock()
	var record []byte
	err := eachEntry(changes, func(account int, change int64) {
		h.balances[account] += change
		record = appendEntry(record, account, h.balances[account])
	})
	if err == nil && h.log != nil {
		ctx, cancel := context.WithTimeout(ctx, floorTimeout)
		defer cancel()
		_, err = h.js.Publish(ctx, floorLog, record)
	}
	return err
}

// audit returns the balances. A home with a log reads them back from that, so they show what it stored.
func (h *floorHome) audit(ctx context.Context, _ struct{}) (map[int]int64, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.log == nil {
		return maps.Clone(h.balances), nil
	}
	info, err := h.log.Info(ctx)
	if err != nil {
		return nil, errors.WithStack(err)
	}
	logged := map[int]int64{}
	for seq := range info.State.LastSeq {
		record, err := h.log.GetMsg(ctx, seq+1)
		if err == nil {
			err = eachEntry(record.Data, func(account int, balance int64) { logged[account] = balance })
		}
		if err != nil {
			return nil, errors.Wrapf(err, "record %d of the log", seq+1)
		}
	}
	return logged, nil
}

// appendEntry adds an account and an amount to a message or a record.
func appendEntry(entries []byte, account int, amount int64) []byte {
	return binary.AppendVarint(binary.AppendUvarint(entries, uint64(account)), amount)
}

func eachEntry(entries []byte, visit func(account int, amount int64)) error {
	for len(entries) > 0 {
		account, n := binary.Uvarint(entries)
		amount, m := binary.Varint(entries[max(n, 0):])
		if n <= 0 || m <= 0 {
			return errors.New("an entry is malformed")
		}
		visit(int(account), amount)
		entries = entries[n+m:]
	}
	return nil
}
