package codec

import (
	"strconv"
	"strings"
)

// longestPath bounds the text of a path, since a value may be MaxDepth deep.
const longestPath = 120

// A pathError says where in a value something went wrong.
type pathError struct {
	path  string
	cause error
}

func (e *pathError) Error() string {
	return strings.TrimPrefix(e.path, ".") + ": " + e.cause.Error()
}

func (e *pathError) Unwrap() error { return e.cause }

func atField(err error, name string) error { return under("."+name, err) }

func atIndex(err error, i int) error { return under("["+strconv.Itoa(i)+"]", err) }

func under(step string, err error) error {
	inner, ok := err.(*pathError) //nolint:errorlint // only a path that nothing wraps can be extended
	if !ok {
		return &pathError{step, err}
	}
	path := step + inner.path
	if len(path) > longestPath {
		path = strings.ToValidUTF8(path[:longestPath], "") + "..."
	}
	return &pathError{path, inner.cause}
}
