package journal

import (
	"cmp"
	"io/fs"
	"log/slog"
	"os"
	"sync/atomic"
	"time"

	"github.com/cespare/xxhash/v2"
	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/internal/sentinel"
)

const (
	markSize         = 24
	markSyncInterval = time.Second
)

// mark is a file that names the last acknowledged message. Without it, a log
// that has lost its tail looks like one whose last write was torn by a crash.
//
// It is written after each append's fsync and before anyone is told, so it
// never runs ahead of the log, and is exact after the process is killed. A
// second fsync would double the cost of a commit, so it is synced in the
// background, and may be a second behind after a power cut.
type mark struct {
	file  *os.File
	buf   []byte
	dirty atomic.Bool
	stop  chan struct{}
	ended chan struct{}
}

func encodeMark(buf []byte, h header) []byte {
	buf = le.AppendUint64(le.AppendUint64(buf[:0], h.seq), h.sum)
	return le.AppendUint64(buf, xxhash.Sum64(buf))
}

// openMark also returns the sequence and sum of the message that it names.
func openMark(path string, logger *slog.Logger) (*mark, header, error) {
	data, err := os.ReadFile(path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, header{}, errors.WithStack(err)
	}
	if len(data) != markSize || le.Uint64(data[16:]) != xxhash.Sum64(data[:16]) {
		return nil, header{}, sentinel.Because(ErrCorrupt, "%s, which says where the log ends, is missing or damaged", markFile)
	}
	file, err := os.OpenFile(path, os.O_WRONLY, 0)
	if err != nil {
		return nil, header{}, errors.WithStack(err)
	}
	m := &mark{file: file, stop: make(chan struct{}), ended: make(chan struct{})}
	go m.keepSynced(logger)
	return m, header{seq: le.Uint64(data), sum: le.Uint64(data[8:])}, nil
}

// set overwrites the mark within one sector, which a disk writes whole.
func (m *mark) set(h header) error {
	m.buf = encodeMark(m.buf, h)
	_, err := m.file.WriteAt(m.buf, 0)
	m.dirty.Store(true)
	return errors.WithStack(err)
}

func (m *mark) keepSynced(logger *slog.Logger) {
	defer close(m.ended)
	ticker := time.NewTicker(markSyncInterval)
	defer ticker.Stop()
	for {
		select {
		case <-m.stop:
			return
		case <-ticker.C:
		}
		if !m.dirty.Swap(false) {
			continue
		}
		if err := m.file.Sync(); err != nil {
			logger.Warn("cannot sync "+markFile, "error", err.Error())
		}
	}
}

func (m *mark) close() error {
	close(m.stop)
	<-m.ended
	return errors.WithStack(cmp.Or(m.file.Sync(), m.file.Close()))
}
