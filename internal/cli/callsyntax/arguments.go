package callsyntax

import (
	"encoding/json"
	"io"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/internal/state/keytext"
)

var (
	// numeral matches what was meant for a number, whether or not JSON takes it.
	numeral = regexp.MustCompile(`^[-+−–.\p{Sc}]*\d[\w.'’+\p{Sc}%-]*`)
	// respell takes out of a numeral only what cannot change its value.
	respell = strings.NewReplacer("_", "", "'", "", "’", "", "+", "", "−", "-", "–", "-")
	// foreignWord matches true, false and null as other languages spell them.
	foreignWord = regexp.MustCompile(`^(?i:true|false|null|nil|none)\s*[,)]`)
)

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
	if written := numeral.FindString(p.rest()); written != "" && !json.Valid([]byte(written)) {
		if meant := respell.Replace(written); json.Valid([]byte(meant)) {
			return "", p.failAt(p.at, "argument %d is not a JSON number: did you mean %.80s?", number, meant)
		}
		return "", p.failAt(p.at, "argument %d is not a JSON number: write one as 1000 or -0.5, with no separator, unit or leading zero, and put text in double quotes", number)
	}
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
	case foreignWord.MatchString(p.rest()):
		return "", p.failAt(p.at, "argument %d is not JSON: write true, false or null, or put text in double quotes", number)
	case unicode.IsLetter(first): // Text without its quotes.
	case errors.Is(err, io.ErrUnexpectedEOF):
		return "", p.failAt(p.at, "argument %d never ends: a closing quote or bracket is missing", number)
	case errors.As(err, &syntax):
		p.at += int(syntax.Offset) - 1
	}
	switch culprit, _ := utf8.DecodeRuneInString(p.rest()); {
	case unicode.IsLetter(first) || strings.ContainsRune(keytext.Quotes, culprit) && culprit != '"':
		return "", p.failAt(p.at, `argument %d is not JSON: text goes in straight double quotes, as in 'a/cell/k.Set("text")'`, number)
	case culprit == '_' && unicode.IsDigit(rune(p.text[p.at-1])):
		return "", p.failAt(p.at, "argument %d is not JSON: remove the _ from the number", number)
	}
	return "", p.failAt(p.at, "argument %d is not JSON: %v", number, err)
}
