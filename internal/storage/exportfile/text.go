package exportfile

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"io"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/cockroachdb/errors"
)

const byteOrderMark = "\ufeff"

// isEOF takes a wrapped one for the reader's failure, as io.Reader says to.
func isEOF(err error) bool { return err == io.EOF } //nolint:errorlint // As above.

// text reads a file as UTF-8, and remembers where the lines that were read of late begin.
type text struct {
	in *bufio.Reader
	// failure is why the file could not be read to its end.
	failure error
	offset  int64
	// last is the latest byte read, and starts holds the offsets of the lines after line.
	last   byte
	line   int
	starts []int64
}

// newText tells UTF-16 by its mark, or by the zero byte of the character that JSON starts with.
func newText(r io.Reader) *text {
	t := &text{in: bufio.NewReaderSize(r, 64<<10), last: '\n', line: 1}
	start, err := t.in.Peek(4)
	switch {
	case err != nil && !isEOF(err):
		t.failure = err
	case len(start) < 2:
	case bytes.HasPrefix(start, []byte{0, 0}) || bytes.HasSuffix(start[2:], []byte{0, 0}):
		t.failure = errors.New("it is UTF-32, or not text: save it as UTF-8")
	case bytes.HasPrefix(start, []byte{0xff, 0xfe}) || start[1] == 0:
		t.in = bufio.NewReader(&wideText{in: t.in, order: binary.LittleEndian})
	case bytes.HasPrefix(start, []byte{0xfe, 0xff}) || start[0] == 0:
		t.in = bufio.NewReader(&wideText{in: t.in, order: binary.BigEndian})
	}
	return t
}

// Read stops at the end of a line, to drop a mark at the start of the next: joined files have several.
func (t *text) Read(p []byte) (int, error) {
	if t.failure != nil {
		return 0, t.failure
	}
	ahead, err := t.in.Peek(len(byteOrderMark))
	if err != nil && !isEOF(err) {
		t.failure = err
		return 0, err
	}
	if len(ahead) == 0 {
		return 0, io.EOF
	}
	if t.last == '\n' && string(ahead) == byteOrderMark {
		_, _ = t.in.Discard(len(byteOrderMark))
		t.last, t.offset = ' ', t.offset+1
		return copy(p, " "), nil
	}
	ahead, _ = t.in.Peek(min(len(p), t.in.Buffered()))
	for i, b := range ahead {
		if t.last == '\r' && b != '\n' {
			t.starts = append(t.starts, t.offset+int64(i))
		}
		if t.last = b; b == '\n' {
			t.starts, ahead = append(t.starts, t.offset+int64(i)+1), ahead[:i+1]
			break
		}
	}
	t.offset += int64(len(ahead))
	return t.in.Discard(copy(p, ahead))
}

// lineAt returns the line of an offset, which is no less than the last one asked for.
func (t *text) lineAt(offset int64) int {
	for len(t.starts) > 0 && t.starts[0] <= offset {
		t.line, t.starts = t.line+1, t.starts[1:]
	}
	return t.line
}

// wideText turns UTF-16 into UTF-8. What is broken becomes invalid UTF-8, to be refused
// with its line, where x/text would put U+FFFD in its place.
type wideText struct {
	in    *bufio.Reader
	order binary.ByteOrder
	out   []byte
}

func (w *wideText) Read(p []byte) (int, error) {
	for len(w.out) < len(p) {
		units, err := w.in.Peek(4)
		if len(units) == 0 && len(w.out) > 0 && isEOF(err) {
			break
		}
		if len(units) == 0 || err != nil && !isEOF(err) {
			return 0, err
		}
		r, size := w.decode(units)
		if _, _ = w.in.Discard(size); utf8.ValidRune(r) {
			w.out = utf8.AppendRune(w.out, r)
		} else {
			w.out = append(w.out, 0xff)
		}
	}
	n := copy(p, w.out)
	w.out = append(w.out[:0], w.out[n:]...)
	return n, nil
}

func (w *wideText) decode(units []byte) (r rune, size int) {
	if len(units) == 1 {
		return -1, 1
	}
	if r = rune(w.order.Uint16(units)); len(units) == 4 {
		if pair := utf16.DecodeRune(r, rune(w.order.Uint16(units[2:]))); pair != utf8.RuneError {
			return pair, 4
		}
	}
	return r, 2
}
