package journal

import (
	"cmp"
	"context"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/cockroachdb/errors"
	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go/jetstream"
	"golang.org/x/mod/semver"

	"github.com/suprema/suprema/internal/sentinel"
)

// examine makes sure, while no server has the files, that starting one will
// lose nothing up to acked. If we can read the files and they are whole, that
// decides it. Otherwise they are damaged or in a format that is new to us, and
// only the server can tell which. It repairs by cutting, so it is given a copy.
//
// The result locates no excess unless we could read the files ourselves.
func (d *directory) examine(ctx context.Context, acked header) (*blocks, error) {
	if err := os.RemoveAll(d.file(trialDir)); err != nil { // left by a crash
		return nil, errors.WithStack(err)
	}
	found, suspicion := inspectBlocks(d.file(blocksDir), acked)
	if suspicion == nil {
		// The index is a cache. Without it the server sees what we saw.
		return found, errors.WithStack(ignoreMissing(os.Remove(filepath.Join(d.file(blocksDir), "index.db"))))
	}
	if !errors.Is(suspicion, ErrCorrupt) {
		return nil, suspicion
	}
	head, err := d.readCopy(ctx, acked, max(acked.seq, found.highest))
	switch {
	case err == nil:
		d.cfg.Logger.Info("the log is whole, but only nats-server can read its files, so each start checks a copy of them",
			"nats-server", server.VERSION)
		return &blocks{last: head}, nil
	case errors.Is(err, ErrNewerFormat):
		return nil, err
	case !errors.Is(err, ErrCorrupt):
		return nil, errors.Wrapf(err, "check a copy of the log, whose files are damaged or in a new format")
	case isNewer(d.identity.Server, server.VERSION):
		return nil, sentinel.Because(ErrNewerFormat, "nats-server %s wrote the files, and this program's %s cannot read them: use a program built with %s or later",
			d.identity.Server, server.VERSION, d.identity.Server)
	}
	return nil, suspicion
}

// isNewer compares versions of the server. None is older than any.
func isNewer(a, b string) bool { return semver.Compare("v"+a, "v"+b) > 0 }

// readCopy returns the last message that a server finds in a copy of the
// files. It fails with ErrCorrupt only if the files are to blame.
func (d *directory) readCopy(ctx context.Context, acked header, atLeast uint64) (_ header, err error) {
	if _, err := os.Stat(d.file(serverDir)); errors.Is(err, fs.ErrNotExist) {
		return header{}, errors.WithStack(ErrCorrupt)
	}
	trial := d.file(trialDir)
	defer func() { err = errors.CombineErrors(err, os.RemoveAll(trial)) }()
	if err := os.Mkdir(trial, 0o700); err != nil {
		return header{}, errors.WithStack(err)
	}
	if err := os.CopyFS(filepath.Join(trial, serverDir), os.DirFS(d.file(serverDir))); err != nil {
		return header{}, errors.WithStack(err)
	}
	// No logger: the server would report cutting what is only a copy. No request is lost here, so none is repeated.
	cfg := Config{Tuning: Tuning{Timeout: time.Minute}}.withDefaults()
	var reader privateServer
	defer reader.close()
	stream, err := reader.open(trial, cfg)
	if err != nil {
		return header{}, err
	}
	head, err := stream.verify(ctx, acked)
	if errors.Is(err, jetstream.ErrStreamNotFound) || err == nil && head.seq < atLeast {
		err = errors.WithStack(ErrCorrupt)
	}
	if errors.Is(err, ErrCorrupt) { // unless the copy left the server no room to work
		err = cmp.Or(writeSynced(filepath.Join(trial, "room"), make([]byte, maxMessageSize)), err)
	}
	return head, err
}

// verify reads all that a replay would, and returns the last message.
func (s *stream) verify(ctx context.Context, acked header) (header, error) {
	head, err := s.head(ctx)
	if err != nil {
		return header{}, err
	}
	var last header
	for seq := head.start(); seq <= head.seq; seq = last.seq + 1 {
		batch, err := s.read(ctx, seq)
		if err != nil {
			return header{}, err
		}
		for _, m := range batch {
			if m.seq > head.start() && m.previous != last.sum || m.seq == acked.seq && m.sum != acked.sum {
				return header{}, errors.WithStack(ErrCorrupt)
			}
			last = m.header
		}
	}
	return head, nil
}
