package journal

import (
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/cockroachdb/errors"
)

// File systems keep times to a tick of the kernel's clock, or to whole seconds.
const (
	fineTick   = 20 * time.Millisecond
	coarseTick = 2 * time.Second
)

// folders makes the names of the server's files durable. The server syncs a
// new block file but not its folder, so a power cut could take the file, with
// the acknowledged messages in it. Syncing each time would double the cost of
// an append, so a folder is synced only when its time says that it has changed.
type folders struct {
	all  []folder
	sync func(path string) error
}

type folder struct {
	path     string
	modified time.Time
	// A change within the same tick leaves modified as it is. So the folder is
	// synced only by a sync that begins a tick after modified was first seen.
	seen   time.Time
	synced bool
}

// watchFolders takes root and all below it, so it need not know where the server keeps what.
func watchFolders(root string) (*folders, error) {
	f := &folders{sync: syncDir}
	err := filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() {
			f.all = append(f.all, folder{path: path})
		}
		return ignoreMissing(err)
	})
	return f, errors.WithStack(err)
}

// syncChanged returns once every file that existed at the call has a durable name.
func (f *folders) syncChanged() error {
	for i := range f.all {
		if err := ignoreMissing(f.all[i].syncIfChanged(f.sync)); err != nil {
			return err
		}
	}
	return nil
}

func (f *folder) syncIfChanged(sync func(string) error) error {
	info, err := os.Stat(f.path)
	if err != nil {
		return errors.WithStack(err)
	}
	if !info.ModTime().Equal(f.modified) {
		f.modified, f.seen, f.synced = info.ModTime(), time.Now(), false
	}
	if f.synced {
		return nil
	}
	tick := fineTick
	if f.modified.Nanosecond() == 0 {
		tick = coarseTick
	}
	late := time.Since(f.seen) > tick
	err = sync(f.path)
	f.synced = late && err == nil
	return err
}

func ignoreMissing(err error) error {
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return err
}
