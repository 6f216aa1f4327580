// Package callsyntax reads and writes calls as the command line spells them:
//
//	home/type/key.Method(JSON, JSON...)
//
// The key ends at the first ".Name(". Taking the last one that parses would let
// more keys go unescaped, but would read two calls quoted as one, or a call with
// a stray parenthesis, as a good call on an object with a strange key.
package callsyntax

import (
	"encoding/json"
	"fmt"
	"io"
	"regexp"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/internal/object"
)

// A Call is one method call.
type Call struct {
	Address client.Address
	Method  string
	// Args holds each argument as it was written, so numbers keep every digit.
	Args []string
}

// JSON returns the arguments as an array.
func (c Call) JSON() json.RawMessage { return json.RawMessage("[" + strings.Join(c.Args, ",") + "]") }

// Target returns home/type/key.Method, escaped so that it parses and is safe to print.
func (c Call) Target() string {
	return c.Address.Home + "/" + c.Address.Type + "/" + escape(c.Address.Key) + "." + c.Method
}

func escape(key string) string {
	var escaped strings.Builder
	for i, r := range key {
		edge := i == 0 || i == len(key)-1
		if r != '%' && r != '(' && unicode.IsPrint(r) && (r != ' ' || !edge) {
			escaped.WriteRune(r)
			continue
		}
		for _, b := range []byte(string(r)) {
			fmt.Fprintf(&escaped, "%%%02X", b)
		}
	}
	return escaped.String()
}

// A SyntaxError says what is wrong, and where.
type SyntaxError struct {
	// Position counts characters from 1.
	Position int
	Cause    string
}

func (e *SyntaxError) Error() string { return fmt.Sprintf("at character %d: %s", e.Position, e.Cause) }

var methodPattern = regexp.MustCompile(`\.([\pL_][\pL\p{Nd}_]*)\s*\(`)

// A parser has read text up to at. Space around the text is already left out.
type parser struct {
	text string
	at   int
}

func isBlank(r rune) bool { return unicode.IsSpace(r) || r == '\ufeff' }

func newParser(text string) (*parser, error) {
	p := &parser{text: strings.TrimRightFunc(text, isBlank)}
	for i, r := range p.text {
		if r == utf8.RuneError && !strings.HasPrefix(p.text[i:], string(r)) {
			return nil, p.failAt(i, "the text is not UTF-8")
		}
	}
	p.skipBlanks()
	return p, nil
}

func (p *parser) rest() string { return p.text[p.at:] }

func (p *parser) skipBlanks() { p.at = len(p.text) - len(strings.TrimLeftFunc(p.rest(), isBlank)) }

// take skips blanks, and then token if that comes next.
func (p *parser) take(token string) bool {
	p.skipBlanks()
	found := strings.HasPrefix(p.rest(), token)
	if found {
		p.at += len(token)
	}
	return found
}

func (p *parser) failAt(offset int, format string, args ...any) error {
	return &SyntaxError{Position: utf8.RuneCountInString(p.text[:offset]) + 1, Cause: fmt.Sprintf(format, args...)}
}

// Parse reads a call. Its error is a *SyntaxError.
func Parse(text string) (call Call, err error) {
	p, err := newParser(text)
	if err != nil {
		return call, err
	}
	method := methodPattern.FindStringSubmatchIndex(p.text)
	if method == nil {
		return call, p.failAt(len(p.text), "no .Method(...) follows the address")
	}
	if call.Address, err = p.address(method[0]); err != nil {
		return call, err
	}
	call.Method, p.at = p.text[method[2]:method[3]], method[1]
	if call.Args, err = p.arguments(); err != nil {
		return call, err
	}
	if p.skipBlanks(); p.rest() != "" {
		return call, p.failAt(p.at, "%.20q follows the closing parenthesis: quote each call by itself, and in a key write ( as %%28", p.rest())
	}
	return call, nil
}

// ParseAddress reads home/type/key. Its error is a *SyntaxError.
func ParseAddress(text string) (client.Address, error) {
	p, err := newParser(text)
	if err != nil {
		return client.Address{}, err
	}
	if method := methodPattern.FindStringIndex(p.text); method != nil {
		return client.Address{}, p.failAt(method[0], "an address has no method: in a key write ( as %%28")
	}
	return p.address(len(p.text))
}

func (p *parser) address(end int) (a client.Address, err error) {
	if a.Home, err = p.name("home", end); err != nil {
		return a, err
	}
	if a.Type, err = p.name("type", end); err != nil {
		return a, err
	}
	a.Key, err = p.key(end)
	return a, err
}

func (p *parser) name(what string, end int) (string, error) {
	name, _, found := strings.Cut(p.text[p.at:end], "/")
	if !found {
		return "", p.failAt(end, "the address needs three parts, home/type/key")
	}
	if err := object.CheckName(what, name); err != nil {
		return "", p.failAt(p.at, "%v", err)
	}
	p.at += len(name) + 1
	return name, nil
}

func (p *parser) key(end int) (string, error) {
	raw := p.text[p.at:end]
	trimmed := strings.TrimRightFunc(raw, isBlank)
	switch {
	case raw == "":
		return "", p.failAt(p.at, "the key is empty")
	case strings.IndexFunc(raw, isBlank) == 0:
		return "", p.failAt(p.at, "the key starts with a space: remove it, or write it as %%20")
	case trimmed != raw:
		return "", p.failAt(p.at+len(trimmed), "the key ends with a space: remove it, or write it as %%20")
	}
	var key []byte
	for i := 0; i < len(raw); i++ {
		switch b := raw[i]; b {
		case '\r', '\n':
			return "", p.failAt(p.at+i, "the key has a line break: remove it, or write it as %%%02X", b)
		case '%':
			digits := raw[i+1 : min(i+3, len(raw))]
			value, err := strconv.ParseUint(digits, 16, 8)
			if err != nil || len(digits) < 2 {
				return "", p.failAt(p.at+i, "%% must be followed by two hexadecimal digits: write %% itself as %%25")
			}
			key, i = append(key, byte(value)), i+2
		default:
			key = append(key, b)
		}
	}
	if !utf8.Valid(key) {
		return "", p.failAt(p.at, "the key's percent-escapes do not spell UTF-8")
	}
	return string(key), nil
}

func (p *parser) arguments() (args []string, err error) {
	for !p.take(")") {
		if len(args) > 0 && !p.take(",") && p.rest() != "" {
			return nil, p.failAt(p.at, "a comma or ) must follow argument %d", len(args))
		}
		if p.skipBlanks(); p.rest() == "" {
			return nil, p.failAt(p.at, "the closing parenthesis is missing")
		}
		arg, err := p.argument(len(args) + 1)
		if err != nil {
			return nil, err
		}
		args = append(args, arg)
	}
	return args, nil
}

func (p *parser) argument(number int) (string, error) {
	var value json.RawMessage
	err := json.NewDecoder(strings.NewReader(p.rest())).Decode(&value)
	if err == nil {
		p.at += len(value)
		return string(value), nil
	}
	first, _ := utf8.DecodeRuneInString(p.rest())
	var syntax *json.SyntaxError
	switch {
	case first == ',' || first == ')':
		return "", p.failAt(p.at, "argument %d is missing", number)
	case unicode.IsLetter(first) || strings.ContainsRune("'‘’“”", first):
		return "", p.failAt(p.at, `argument %d is not JSON: text goes in straight double quotes, as in 'a/cell/k.Set("text")'`, number)
	case errors.Is(err, io.ErrUnexpectedEOF):
		return "", p.failAt(p.at, "argument %d never ends: a closing quote or bracket is missing", number)
	case errors.As(err, &syntax):
		p.at += int(syntax.Offset) - 1
	}
	return "", p.failAt(p.at, "argument %d is not JSON: %v", number, err)
}
