// Package archive is the file of a backup: a line that names the format, a Header, any
// number of batches of objects, a zero byte, and the SHA-256 of all that.
//
// The Header is JSON. A batch is the index of its home as a varint, then a log record of
// objects. Each of those comes after its length as a varint.
package archive

import (
	"bufio"
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"encoding/json"
	"hash"
	"io"
	"strings"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/internal/protocol/record"
	"github.com/suprema/suprema/internal/sentinel"
	"github.com/suprema/suprema/internal/state/object"
)

const (
	// Magic starts an archive of any format.
	Magic     = "suprema backup, format "
	firstLine = Magic + "1\n"
)

// ErrDamaged is exported by package store.
var ErrDamaged = sentinel.New("the backup is damaged or cut off")

// A Header says what was backed up.
type Header struct {
	// ID is random.
	ID    string    `json:"id"`
	Taken time.Time `json:"taken"`
	Homes []Home    `json:"homes"`
}

// A Home is one of those in an archive.
type Home struct {
	Name    string `json:"name"`
	Durable bool   `json:"durable"`
	// Spreads maps its spread families to their homes.
	Spreads map[string][]string `json:"spreads,omitempty"`
}

// Count returns how many of a batch's objects are the user's, unlike idempotency keys.
func Count(batch *record.Objects) int {
	if object.IsOwn(batch.Type) {
		return 0
	}
	return len(batch.Keys)
}

// A Writer keeps its first error for Add and Close.
type Writer struct {
	to  io.Writer
	sum hash.Hash
	buf []byte
	err error
}

// NewWriter begins an archive.
func NewWriter(to io.Writer, h Header) *Writer {
	w := &Writer{to: to, sum: sha256.New()}
	header, _ := json.Marshal(h) // Its fields always encode.
	w.write([]byte(firstLine))
	w.frame(header)
	return w
}

func (w *Writer) write(data []byte) {
	if w.sum.Write(data); w.err == nil {
		_, w.err = w.to.Write(data)
	}
}

func (w *Writer) frame(data []byte) {
	w.write(binary.AppendUvarint(nil, uint64(len(data))))
	w.write(data)
}

// Add writes objects of the home at that index.
func (w *Writer) Add(home int, objects *record.Objects) error {
	w.buf = record.Append(binary.AppendUvarint(w.buf[:0], uint64(home)), &record.Record{Objects: objects})
	w.frame(w.buf)
	return errors.WithStack(w.err)
}

// Close makes the archive whole.
func (w *Writer) Close() error {
	w.frame(nil)
	w.write(w.sum.Sum(nil))
	return errors.WithStack(w.err)
}

// A Reader trusts nothing that it has read until Next has returned io.EOF.
type Reader struct {
	Header
	from *bufio.Reader
	sum  hash.Hash
	buf  bytes.Buffer
}

// NewReader reads the header.
func NewReader(from io.Reader) (*Reader, error) {
	r := &Reader{from: bufio.NewReaderSize(from, 64<<10), sum: sha256.New()}
	first := make([]byte, len(firstLine))
	n, err := io.ReadFull(r.from, first)
	switch line := string(first[:n]); {
	case err != nil && strings.HasPrefix(firstLine, line):
		return nil, damaged(err)
	case !strings.HasPrefix(line, Magic):
		return nil, sentinel.Because(ErrDamaged, "it does not start as one that 'suprema backup' writes; if it is compressed, unpack it")
	case line != firstLine:
		return nil, sentinel.Because(record.ErrNewerFormat, "the backup is not of format 1: restore it with the release that wrote it")
	}
	r.sum.Write(first)
	header, err := r.frame()
	if err != nil {
		return nil, err
	}
	if err := json.Unmarshal(header, &r.Header); err != nil {
		return nil, sentinel.Because(ErrDamaged, "its header cannot be read")
	}
	return r, nil
}

// damaged passes on an error that says nothing of the file's contents.
func damaged(err error) error {
	if errors.IsAny(err, io.EOF, io.ErrUnexpectedEOF) {
		return sentinel.Because(ErrDamaged, "it ends too soon")
	}
	return errors.WithStack(err)
}

// frame's result is good until the next.
func (r *Reader) frame() ([]byte, error) {
	prefix, err := r.from.Peek(binary.MaxVarintLen64) // The checksum follows, so a whole archive has that many.
	if err != nil {
		return nil, damaged(err)
	}
	size, n := binary.Uvarint(prefix)
	if n <= 0 || size > 1<<62 {
		return nil, sentinel.Because(ErrDamaged, "a length in it is impossible")
	}
	r.buf.Reset()
	if _, err := io.CopyN(&r.buf, r.from, int64(n)+int64(size)); err != nil {
		return nil, damaged(err)
	}
	r.sum.Write(r.buf.Bytes())
	return r.buf.Bytes()[n:], nil
}

// Next returns a batch and the index of its home, or io.EOF at the end of a sound archive.
func (r *Reader) Next() (home int, objects *record.Objects, err error) {
	data, err := r.frame()
	if err != nil {
		return 0, nil, err
	}
	if len(data) == 0 {
		return 0, nil, r.end()
	}
	index, n := binary.Uvarint(data)
	if n > 0 && index < uint64(len(r.Homes)) {
		if stored, err := record.Parse(data[n:]); err == nil && stored.Objects != nil && stored.Objects.Fits() {
			return int(index), stored.Objects, nil
		}
	}
	return 0, nil, sentinel.Because(ErrDamaged, "a batch of objects cannot be read")
}

func (r *Reader) end() error {
	rest, err := io.ReadAll(io.LimitReader(r.from, sha256.Size+1))
	switch {
	case err != nil:
		return errors.WithStack(err)
	case len(rest) < sha256.Size:
		return damaged(io.EOF)
	case !bytes.Equal(rest, r.sum.Sum(nil)):
		return sentinel.Because(ErrDamaged, "its checksum does not match")
	}
	return io.EOF
}
