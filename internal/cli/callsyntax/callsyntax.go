// Package callsyntax reads and writes calls as the command line spells them:
//
//	home/type/key.Method(JSON, JSON...)
//
// The key ends at the first ".Name(". Taking the last one that parses would let
// more keys go unescaped, but would read two calls quoted as one, or a call with
// a stray parenthesis, as a good call on an object with a strange key.
package callsyntax

import (
	"cmp"
	"encoding/json"
	"fmt"
	"regexp"
	"strings"
	"unicode/utf8"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/internal/state/keytext"
	"github.com/suprema/suprema/internal/state/object"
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
	return c.Address.Home + "/" + c.Address.Type + "/" + keytext.Escape(c.Address.Key) + "." + c.Method
}

// A SyntaxError says what is wrong, and where.
type SyntaxError struct {
	// Position counts characters from 1.
	Position int
	Cause    string
}

func (e *SyntaxError) Error() string { return fmt.Sprintf("at character %d: %s", e.Position, e.Cause) }

var (
	methodPattern = regexp.MustCompile(`\.([\pL_][\pL\p{Nd}_]*)\s*\(`)
	// These two find the method that was meant, in a call that has none.
	methodWithoutDot         = regexp.MustCompile(`[\s\pZ/:,>]([\pL_][\pL\p{Nd}_]*)\s*\(`)
	methodWithoutParentheses = regexp.MustCompile(`\.(\p{Lu}[\pL\p{Nd}_]*)[^.]*$`)
)

// punctuation is what people put after a call, or between two.
const punctuation = ";,.&|"

// A parser has read text up to at. Space around the text is already left out.
type parser struct {
	text string
	at   int
}

func newParser(text string) (*parser, error) {
	p := &parser{text: strings.TrimRightFunc(text, keytext.IsBlank)}
	for i, r := range p.text {
		if r == utf8.RuneError && !strings.HasPrefix(p.text[i:], string(r)) {
			return nil, p.failAt(i, "the text is not UTF-8: in a key, write this byte as %s", keytext.Percent(p.text[i:i+1]))
		}
	}
	p.skipBlanks()
	switch first, _ := utf8.DecodeRuneInString(p.rest()); {
	case strings.ContainsRune(keytext.Quotes, first):
		return nil, p.failAt(p.at, "the quote %c reached the command: use one pair of straight quotes that your shell removes", first)
	case strings.ContainsRune(punctuation, first):
		return nil, p.failAt(p.at, "remove the %c, since only a space goes between calls", first)
	}
	return p, nil
}

func (p *parser) rest() string { return p.text[p.at:] }

func (p *parser) skipBlanks() {
	p.at = len(p.text) - len(strings.TrimLeftFunc(p.rest(), keytext.IsBlank))
}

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
		return call, p.missingMethod()
	}
	if call.Address, err = p.address(method[0]); err != nil {
		return call, err
	}
	call.Method, p.at = p.text[method[2]:method[3]], method[1]
	if call.Args, err = p.arguments(); err != nil {
		return call, err
	}
	switch p.skipBlanks(); {
	case p.rest() == "":
		return call, nil
	case strings.Trim(p.rest(), punctuation) == "":
		return call, p.failAt(p.at, "remove the %.20q after the call: a call ends at its parenthesis, and only a space goes between calls", p.rest())
	}
	return call, p.failAt(p.at, "%.20q follows the closing parenthesis: quote each call by itself, and in a key write ( as %%28", p.rest())
}

func (p *parser) missingMethod() error {
	const cause = "no .Method(...) follows the address"
	// Text that is no address may be a stray secret, which must not be echoed.
	if strings.Count(p.text, "/") >= 2 && !strings.Contains(p.text, "://") {
		if match := methodWithoutDot.FindStringSubmatchIndex(p.text); match != nil && strings.Count(p.text[:match[0]], "/") >= 2 {
			return p.failAt(match[0], "%s: did you mean .%.80s(...), with only a dot before it?", cause, p.text[match[2]:match[3]])
		}
		if match := methodWithoutParentheses.FindStringSubmatchIndex(p.text); match != nil {
			return p.failAt(match[3], "%s: did you mean .%.80s(), with any arguments in the parentheses?", cause, p.text[match[2]:match[3]])
		}
	}
	return p.failAt(len(p.text), cause)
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

// ParseSelection reads home, home/type or home/type/key-prefix. The home may be [object.AnyHome].
func ParseSelection(text string) (client.Selection, error) {
	parts := append(strings.SplitN(strings.TrimSpace(text), "/", 3), "", "")
	sel := client.Selection{Home: parts[0], Type: parts[1]}
	// What is left out stands in as a name of one letter.
	whole := [...]string{parts[0], cmp.Or(parts[1], "t"), cmp.Or(parts[2], keytext.Empty)}
	if sel.Home == object.AnyHome {
		sel.Home = ""
	}
	if parts[2] != "" {
		whole[1] = parts[1]
	}
	a, err := ParseAddress(strings.Join(whole[:], "/"))
	sel.Prefix = a.Key
	return sel, err
}

// FormatAddress reverses ParseAddress.
func FormatAddress(a client.Address) string {
	return a.Home + "/" + a.Type + "/" + keytext.Escape(a.Key)
}

// address leaves p at the start of the key.
func (p *parser) address(end int) (a client.Address, err error) {
	if strings.HasPrefix(p.text[p.at:end], object.AnyHome+"/") {
		a.Home, p.at = object.AnyHome, p.at+len(object.AnyHome+"/")
	} else if a.Home, err = p.name("home", end); err != nil {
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
