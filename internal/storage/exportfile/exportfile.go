// Package exportfile writes and reads exports: JSON Lines, with an object on each.
// It reads them as people and their tools save them, in memory that does not grow with the file.
package exportfile

import (
	"bytes"
	"fmt"
	"io"
	"iter"
	"strconv"
	"strings"
	"time"

	"github.com/cockroachdb/errors"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/suprema/suprema/internal/state/codec"
	"github.com/suprema/suprema/internal/state/keytext"
	"github.com/suprema/suprema/internal/state/object"
)

// An Entry is one object.
type Entry struct {
	// Line is where it starts in the file that was read, from 1.
	Line            int
	Home, Type, Key string
	// State is JSON, which only its home can judge.
	State []byte
	// Expires is in Unix milliseconds, or zero.
	Expires int64
}

// Address is spelled as on the command line.
func (e *Entry) Address() string { return e.Home + "/" + e.Type + "/" + keytext.Escape(e.Key) }

// Append appends the entry's line.
func (e *Entry) Append(buf []byte) []byte {
	buf = codec.AppendQuoted(append(buf, `{"address":`...), e.Address())
	buf = append(append(buf, `,"state":`...), e.State...)
	if e.Expires != 0 {
		buf = codec.AppendQuoted(append(buf, `,"expires":`...), time.UnixMilli(e.Expires).UTC().Format(time.RFC3339Nano))
	}
	return append(buf, "}\n"...)
}

// Incomplete is the last line of an export that failed, so that no import takes it for whole.
const Incomplete = `{"incomplete":true}` + "\n"

// Read yields the entries of a file. An error names its line, and is the last item.
func Read(r io.Reader) iter.Seq2[Entry, error] {
	return func(yield func(Entry, error) bool) {
		in, members := newValues(r), new(jsontext.Decoder)
		for {
			value, line, err := in.next()
			if isEOF(err) {
				return
			}
			e := Entry{Line: line}
			if err == nil {
				members.Reset(bytes.NewBuffer(value))
				if err = e.parse(members); err != nil {
					err = errors.Wrapf(err, "line %d", line)
				}
			}
			if !yield(e, err) || err != nil {
				return
			}
		}
	}
}

// parse is given valid JSON.
func (e *Entry) parse(in *jsontext.Decoder) error {
	const shape = `each entry is like {"address": "a/account/alice", "state": {...}}`
	if start, _ := in.ReadToken(); start.Kind() != '{' {
		return errors.New("this is not a JSON object: " + shape)
	}
	for in.PeekKind() == '"' {
		token, _ := in.ReadToken()
		name := token.String()
		value, err := in.ReadValue()
		switch {
		case err != nil:
		case name == "address":
			err = errors.Wrap(withText(value, e.parseAddress), name)
		case name == "expires" && value.Kind() != 'n':
			err = errors.Wrap(withText(value, e.parseExpiry), name)
		case name == "state":
			state := value.Clone()
			err = state.Compact()
			e.State = state
		case name == "incomplete":
			err = errors.New("the export that wrote this file failed, so objects are missing: export again, or remove this line")
		case name != "expires":
			err = errors.Newf(`there is no member %.80q: an entry has "address", "state" and perhaps "expires"`, name)
		}
		if err != nil {
			return err
		}
	}
	switch {
	case e.Home == "":
		return errors.New(`"address" is missing: ` + shape)
	case e.State == nil:
		return errors.New(`"state" is missing: ` + shape)
	}
	return nil
}

func withText(value jsontext.Value, use func(string) error) error {
	text, err := jsontext.AppendUnquote(nil, value)
	if err != nil {
		return errors.Newf("found %.80s, want a string", []byte(value))
	}
	return use(string(text))
}

func (e *Entry) parseAddress(text string) (err error) {
	parts := strings.SplitN(text, "/", 3)
	if len(parts) < 3 {
		return errors.Newf("%.80q needs three parts, home/type/key", text)
	}
	e.Home, e.Type = parts[0], parts[1]
	if e.Home != object.AnyHome {
		err = object.CheckName("home", e.Home)
	}
	if err := errors.CombineErrors(err, object.CheckName("type", e.Type)); err != nil {
		return err
	}
	e.Key, _, err = keytext.Unescape(parts[2])
	return err
}

// parseExpiry rounds up, so that nothing goes before its time.
func (e *Entry) parseExpiry(text string) error {
	// RFC 3339 ends with the year 9999 and expiry times do not, but the calendar repeats every 400 years.
	near, skipped := text, 0
	if digits, rest, _ := strings.Cut(text, "-"); len(digits) > 4 && len(digits) < 10 {
		if year, err := strconv.Atoi(digits); err == nil && year > 9999 {
			near, skipped = fmt.Sprintf("%d-%s", 2000+year%400, rest), year-year%400-2000
		}
	}
	near = strings.Replace(near, " ", "T", 1) // As databases and date print it.
	at, err := time.Parse(time.RFC3339, near)
	if err != nil {
		at, err = time.Parse("2006-01-02T15:04:05Z0700", near)
	}
	if at = at.AddDate(skipped, 0, 0).Add(time.Millisecond - 1); err != nil || at.Unix() > (1<<63-1)/1000 {
		return errors.Newf("%.80q is not a time with a zone, such as 2030-01-31T12:00:00Z", text)
	}
	e.Expires = max(at.UnixMilli(), 1)
	return nil
}
