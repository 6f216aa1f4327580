package exportfile

import (
	"bytes"
	"io"
	"strings"

	"github.com/cockroachdb/errors"
	"github.com/go-json-experiment/json/jsontext"
)

// values splits a file into JSON values, however they are laid out. An array at the top stands for its items.
type values struct {
	text *text
	in   *jsontext.Decoder
}

func newValues(r io.Reader) values {
	t := newText(r)
	return values{t, jsontext.NewDecoder(t)}
}

// next returns a value, which is good until the next call, and the line on which it starts.
func (v values) next() (value []byte, line int, err error) {
	for kind := v.in.PeekKind(); kind == ']' || kind == '[' && v.in.StackDepth() == 0; kind = v.in.PeekKind() {
		if _, err := v.in.ReadToken(); err != nil {
			return nil, 0, v.explain(err, 0)
		}
	}
	ahead := v.in.UnreadBuffer()
	line = v.text.lineAt(v.in.InputOffset() + int64(len(ahead)-len(bytes.TrimLeft(ahead, " \t\r\n,"))))
	if value, err = v.in.ReadValue(); err != nil {
		return nil, line, v.explain(err, line)
	}
	return value, line, nil
}

// explain is given the line on which the value starts, if there is one.
func (v values) explain(err error, start int) error {
	var syntax *jsontext.SyntacticError
	switch {
	case v.text.failure != nil:
		return errors.Wrap(v.text.failure, "cannot read the file")
	case !errors.As(err, &syntax):
		return err
	}
	line, cause := v.text.lineAt(syntax.ByteOffset), syntax.Err.Error()
	switch {
	case errors.Is(err, io.ErrUnexpectedEOF):
		return errors.Newf("line %d: the file ends before this is closed: was it cut off?", max(start, 1))
	case strings.Contains(cause, "UTF-8"):
		cause = "the text is not Unicode: save the file as UTF-8"
	case !errors.Is(err, jsontext.ErrDuplicateName):
		cause = "not valid JSON: " + cause
	}
	if field := string(syntax.JSONPointer); field != "" {
		cause += ", at " + field
	}
	if start != 0 && start < line {
		return errors.Newf("line %d: %s (in the entry that starts on line %d)", line, cause, start)
	}
	return errors.Newf("line %d: %s", line, cause)
}
