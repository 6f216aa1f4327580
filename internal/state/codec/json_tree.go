package codec

import (
	"bytes"
	"io"
	"math/big"
	"slices"
	"strconv"
	"strings"

	"github.com/cockroachdb/errors"
	"github.com/go-json-experiment/json/jsontext"
)

// A jsonTree is a JSON value. Tools reorder members, so it is read whole before it is translated.
type jsonTree struct {
	root *jsonNode
	// shared holds the values that are given for each label.
	shared map[string][]*jsonNode
}

type jsonNode struct {
	kind jsontext.Kind
	// raw is the value as it was written; text, the content of a string or the digits of a number.
	raw  []byte
	text string
	// items are those of an array or, with names, of an object.
	items []*jsonNode
	names []string
}

// parseJSON refuses what would be read as something else: a repeated member, and text that is not Unicode.
func parseJSON(text []byte) (*jsonTree, error) {
	tree, in := &jsonTree{}, jsontext.NewDecoder(bytes.NewBuffer(text))
	var err error
	if tree.root, err = tree.parse(in, text); err != nil {
		return nil, errors.Wrap(err, "not valid JSON")
	}
	if _, err := in.ReadToken(); !errors.Is(err, io.EOF) {
		return nil, errors.New("not valid JSON: something follows the value")
	}
	return tree, nil
}

func (t *jsonTree) parse(in *jsontext.Decoder, text []byte) (*jsonNode, error) {
	start := in.InputOffset()
	token, err := in.ReadToken()
	if err != nil {
		return nil, err
	}
	n := &jsonNode{kind: token.Kind()}
	if n.kind == '[' || n.kind == '{' {
		err = t.parseItems(n, in, text)
	} else {
		n.text = token.String()
	}
	n.raw = bytes.TrimLeft(text[start:in.InputOffset()], " \t\r\n,:")
	if label, value := n.member(markShared), n.member(markValue); label != nil && value != nil {
		if t.shared == nil {
			t.shared = map[string][]*jsonNode{}
		}
		t.shared[label.text] = append(t.shared[label.text], value)
	}
	return n, err
}

func (t *jsonTree) parseItems(n *jsonNode, in *jsontext.Decoder, text []byte) error {
	for in.PeekKind() != ']' && in.PeekKind() != '}' {
		var name string
		if n.kind == '{' {
			token, err := in.ReadToken()
			if err != nil {
				return err
			}
			name = token.String()
		}
		item, err := t.parse(in, text)
		if err != nil {
			return err
		}
		if n.items = append(n.items, item); n.kind == '{' {
			n.names = append(n.names, name)
		}
	}
	_, err := in.ReadToken()
	return err
}

func (n *jsonNode) member(name string) *jsonNode {
	if i := slices.Index(n.names, name); i >= 0 {
		return n.items[i]
	}
	return nil
}

func (n *jsonNode) isMarked() bool { return slices.ContainsFunc(n.names, isMark) }

// isPlain reports whether n keeps its meaning inside a state's JSON form, and through jq.
func (n *jsonNode) isPlain(depth int) bool {
	if n.kind == '0' {
		f, err := strconv.ParseFloat(n.text, 64)
		return err == nil && sameNumber(n.text, strconv.FormatFloat(f, 'g', -1, 64))
	}
	return depth <= jsonDepth && !n.isMarked() &&
		!slices.ContainsFunc(n.items, func(item *jsonNode) bool { return !item.isPlain(depth + 1) })
}

// sameNumber compares two decimal numbers exactly. It gives up on a vast exponent, which would take long.
func sameNumber(a, b string) bool {
	if a == b {
		return true
	}
	if i := strings.IndexAny(a, "eE"); i >= 0 && len(a)-i > len("e+0000") {
		return false
	}
	x, xOK := new(big.Rat).SetString(a)
	y, yOK := new(big.Rat).SetString(b)
	return xOK && yOK && x.Cmp(y) == 0
}

// unwanted says what n is, in place of what was wanted.
func (n *jsonNode) unwanted(want string) error {
	switch n.kind {
	case '{':
		return errors.Newf("found an object, want %s", want)
	case '[':
		return errors.Newf("found an array of %d, want %s", len(n.items), want)
	}
	return errors.Newf("found %.80s, want %s", n.raw, want)
}
