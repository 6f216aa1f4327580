package journal

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"slices"

	"github.com/cockroachdb/errors"
	"github.com/gofrs/flock"
	"github.com/nats-io/nats-server/v2/server"

	"github.com/suprema/suprema/internal/sentinel"
)

// A data directory holds these. The identity is written last when it is made,
// and the server starts only after that.
const (
	identityFile = "suprema.json"
	identityTemp = identityFile + ".tmp"
	lockFile     = "suprema.lock"
	markFile     = "suprema.mark"
	dirStream    = "LOG"
	dirPrefix    = "log."
	serverDir    = "jetstream"
	blocksDir    = serverDir + "/$G/streams/" + dirStream + "/msgs"
	trialDir     = "suprema.trial"
)

// Dir returns a Store that keeps the log in a directory.
func Dir(path string) Store { return dirStore(path) }

type dirStore string

func (s dirStore) String() string { return fmt.Sprintf("directory %q", string(s)) }

// directory is a data directory that this process has locked.
type directory struct {
	path     string
	cfg      Config
	identity identity
	folders  *folders
	lock     *flock.Flock
	mark     *mark
	server   privateServer
	// found is the last whole message in the files before the server started.
	found header
}

type identity struct {
	Format int    `json:"format"`
	Home   string `json:"home"`
	// Server is the newest version of nats-server that has had the files, if known.
	Server string `json:"nats_server,omitempty"`
}

func (s dirStore) attach(ctx context.Context, cfg Config) (*storage, error) {
	d, err := lockDirectory(string(s))
	if err != nil {
		return nil, err
	}
	stream, err := d.start(ctx, cfg)
	if err != nil {
		return nil, errors.CombineErrors(err, d.close())
	}
	return &storage{stream: stream, dir: d}, nil
}

func lockDirectory(path string) (*directory, error) {
	if path == "" {
		return nil, errors.New("the path is empty")
	}
	path, err := filepath.Abs(path)
	if err != nil {
		return nil, errors.WithStack(err)
	}
	if err := os.MkdirAll(path, 0o700); err != nil {
		return nil, errors.WithStack(err)
	}
	if err := checkOurs(path); err != nil { // before leaving a lock file in it
		return nil, err
	}
	lock := flock.New(filepath.Join(path, lockFile))
	if locked, err := lock.TryLock(); err != nil {
		return nil, errors.Wrap(err, "lock the directory")
	} else if !locked {
		return nil, sentinel.Because(ErrInUse, "another node holds the directory's lock")
	}
	return &directory{path: path, lock: lock}, nil
}

// checkOurs accepts a data directory, an empty one, or one left half made.
func checkOurs(path string) error {
	entries, err := os.ReadDir(path)
	if err != nil {
		return errors.WithStack(err)
	}
	if slices.ContainsFunc(entries, func(e fs.DirEntry) bool { return e.Name() == identityFile }) {
		return nil
	}
	for _, entry := range entries {
		switch entry.Name() {
		case lockFile, markFile, identityTemp, "lost+found", ".DS_Store":
		default:
			return sentinel.Because(ErrForeign, "the directory is not empty (it holds %q) and has no %s", entry.Name(), identityFile)
		}
	}
	return nil
}

func (d *directory) file(name string) string { return filepath.Join(d.path, filepath.FromSlash(name)) }

func (d *directory) start(ctx context.Context, cfg Config) (*stream, error) {
	d.cfg = cfg
	if err := d.identify(cfg.Home); err != nil {
		return nil, err
	}
	var acked header
	var err error
	if d.mark, acked, err = openMark(d.file(markFile), cfg.Logger); err != nil {
		return nil, err
	}
	blocks, err := d.examine(ctx, acked)
	if err != nil {
		return nil, err
	}
	d.found = blocks.last
	if isNewer(server.VERSION, d.identity.Server) {
		if err := d.writeIdentity(cfg.Home); err != nil {
			return nil, err
		}
	}
	stream, err := d.server.open(d.path, cfg)
	if err != nil {
		return nil, err
	}
	err = newPatience(cfg, false).retry(ctx, func() error {
		_, err := stream.ensure(ctx, 1)
		return err
	})
	if err != nil {
		return nil, err
	}
	if d.folders, err = watchFolders(d.file(serverDir)); err != nil {
		return nil, err
	}
	return stream, syncDir(d.path)
}

// acknowledge must follow the server's acknowledgement of h before anyone is told.
func (d *directory) acknowledge(h header) error {
	if err := d.folders.syncChanged(); err != nil {
		return err
	}
	return d.mark.set(h)
}

// identify checks whose directory this is, or makes it the home's.
func (d *directory) identify(home string) error {
	data, err := os.ReadFile(d.file(identityFile))
	if errors.Is(err, fs.ErrNotExist) {
		return d.create(home)
	} else if err != nil {
		return errors.WithStack(err)
	}
	id := &d.identity
	err = json.Unmarshal(bytes.TrimPrefix(data, []byte("\ufeff")), id)
	switch {
	case id.Format > formatVersion:
		return sentinel.Because(ErrNewerFormat, "%s says format %d, not %d", identityFile, id.Format, formatVersion)
	case err != nil || id.Format < 1 || id.Home == "":
		return sentinel.Because(ErrCorrupt, "%s is damaged", identityFile)
	case id.Home != home:
		return sentinel.Because(ErrForeign, "the directory belongs to home %q", id.Home)
	}
	return nil
}

func (d *directory) create(home string) error {
	// A mark that has moved is all that is left of a log: keep the evidence.
	if old, _ := os.ReadFile(d.file(markFile)); len(old) == markSize && le.Uint64(old) > 0 {
		return sentinel.Because(ErrCorrupt, "%s says that there was a log here, but the other files are gone", markFile)
	}
	if err := writeSynced(d.file(markFile), encodeMark(nil, header{})); err != nil {
		return err
	}
	if err := d.writeIdentity(home); err != nil {
		return err
	}
	return syncDir(filepath.Dir(d.path))
}

func (d *directory) writeIdentity(home string) error {
	d.identity = identity{Format: formatVersion, Home: home, Server: server.VERSION}
	data, err := json.Marshal(d.identity)
	if err != nil {
		return errors.WithStack(err)
	}
	if err := writeSynced(d.file(identityTemp), append(data, '\n')); err != nil {
		return err
	}
	if err := os.Rename(d.file(identityTemp), d.file(identityFile)); err != nil {
		return errors.WithStack(err)
	}
	return syncDir(d.path)
}

// checkHead makes sure that the server recovered all that we found in the files.
// It may find more, where we took a format that is new to us for a torn write.
func (d *directory) checkHead(head header) error {
	if head.seq <= d.found.seq && head != d.found {
		return sentinel.Because(ErrCorrupt, "the files end with message %d, but the stream with message %d", d.found.seq, head.seq)
	}
	return nil
}

var errWriteFailed = errors.New("a write to the data directory failed")

// revive restarts the server if a disk error has put it out of service, which
// it would otherwise be for good. It cuts off whatever follows last, the
// newest stored message: after a failed fsync, bytes that read back well may
// never reach the disk. Files that we cannot read are never cut; there the
// mark tells at the next start if such bytes were lost.
func (d *directory) revive(ctx context.Context, last header) error {
	fault := d.server.fault()
	if fault == nil {
		return nil
	}
	err := d.server.restart(func() error {
		blocks, err := d.examine(ctx, last)
		if err != nil || blocks.excessFile == "" {
			return err
		}
		return errors.WithStack(os.Truncate(blocks.excessFile, blocks.excessOffset))
	})
	if errors.Is(err, ErrCorrupt) {
		return err
	}
	return sentinel.Because(errWriteFailed, "%v", cmp.Or(err, fault))
}

func (d *directory) close() error {
	d.server.close()
	var err error
	if d.mark != nil {
		err = d.mark.close()
	}
	return errors.CombineErrors(err, d.lock.Unlock())
}

func writeSynced(path string, data []byte) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return errors.WithStack(err)
	}
	_, err = file.Write(data)
	return errors.WithStack(cmp.Or(err, file.Sync(), file.Close()))
}

func syncDir(path string) error {
	if runtime.GOOS == "windows" { // which cannot, and need not
		return nil
	}
	dir, err := os.Open(path)
	if err != nil {
		return errors.WithStack(err)
	}
	return errors.WithStack(cmp.Or(dir.Sync(), dir.Close()))
}
