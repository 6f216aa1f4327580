package callsyntax

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/suprema/suprema/client"
)

const (
	// emptyKey spells the empty key. Nothing at all is more often an unset shell variable.
	emptyKey = "%"

	doubleQuotes = `"“”„«»`
	quotes       = doubleQuotes + "'`‘’‚´"
	// separator matches what people put between two calls.
	separator = `[\s\pZ,;&|+>)\]，；` + quotes + `]`
)

var (
	// A quote at one end may belong to the key, as in 'tis, 12" and Al "Red".
	quotedKey = regexp.MustCompile(`^\\?[` + quotes + `].*[` + quotes + `]$` +
		`|^\\?[` + doubleQuotes + `][^` + quotes + `]*$|^[^` + quotes + `]*\pL[` + doubleQuotes + `]$`)
	shellVariable = regexp.MustCompile(`\$\{\w+\}`)
	// In these two, the first group is what to escape if the text is a key after all.
	innerMethod  = regexp.MustCompile(`(\.)(\p{Lu}[\pL\p{Nd}_]*)` + separator)
	innerAddress = regexp.MustCompile(`(` + separator + `)[\w-]+/([\w-]+)/`)
)

func percent(text string) string {
	var escaped strings.Builder
	for _, b := range []byte(text) {
		fmt.Fprintf(&escaped, "%%%02X", b)
	}
	return escaped.String()
}

// EscapeKey spells key so that it is safe to print, and to paste into a quoted CALL.
func EscapeKey(key string) string {
	if key == "" {
		return emptyKey
	}
	if strings.IndexFunc(key, func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) && r != '-' && r != '_' }) < 0 {
		return key
	}
	suspect := map[int]bool{0: quotedKey.MatchString(key)}
	for _, match := range shellVariable.FindAllStringIndex(key, -1) {
		suspect[match[0]] = true
	}
	for _, pattern := range []*regexp.Regexp{innerMethod, innerAddress} {
		for _, match := range pattern.FindAllStringSubmatchIndex(key, -1) {
			suspect[match[2]] = true
		}
	}
	var escaped strings.Builder
	for i := 0; i < len(key); {
		r, size := utf8.DecodeRuneInString(key[i:])
		char, edge := key[i:i+size], i == 0 || i+size == len(key)
		if suspect[i] || r == utf8.RuneError || !unicode.IsPrint(r) || strings.ContainsRune(`%('"\`, r) ||
			edge && strings.ContainsRune(" "+quotes, r) {
			char = percent(char)
		}
		escaped.WriteString(char)
		i += size
	}
	return escaped.String()
}

func (p *parser) key(end int) (string, error) {
	raw := p.text[p.at:end]
	first, _ := utf8.DecodeRuneInString(raw)
	last, lastSize := utf8.DecodeLastRuneInString(raw)
	switch {
	case raw == emptyKey:
		return "", nil
	case raw == "":
		return "", p.failAt(p.at, "the key is empty: if you mean the empty key, write a lone %s", emptyKey)
	case isBlank(first):
		return "", p.failAt(p.at, "the key starts with a space: remove it, or write it as %s", percent(string(first)))
	case isBlank(last):
		return "", p.failAt(end-lastSize, "the key ends with a space: remove it, or write it as %s", percent(string(last)))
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
	if quotedKey.MatchString(raw) {
		return "", p.failAt(p.at, "a key takes no quotes: did you mean %.80s? If they are part of it, write %.80s",
			EscapeKey(strings.Trim(string(key), quotes+`\`)), EscapeKey(string(key)))
	}
	if match := shellVariable.FindStringIndex(raw); match != nil {
		return "", p.failAt(p.at+match[0], "the shell did not expand %.80s: put it outside the single quotes, or in a key write $ as %%24", raw[match[0]:match[1]])
	}
	return string(key), nil
}

// CheckKey refuses a call or an address, which must parse, if its key has swallowed
// another. Keys may hold dots, spaces and slashes, so only the names of the home's
// types and methods tell the two apart. Its error is a *SyntaxError.
func CheckKey(text string, types map[string][]client.Method) error {
	p, err := newParser(text)
	if err != nil {
		return err
	}
	end := len(p.text)
	if method := methodPattern.FindStringIndex(p.text); method != nil {
		end = method[0]
	}
	address, err := p.address(end)
	if err != nil {
		return err
	}
	key := p.text[p.at:end]
	for _, match := range innerMethod.FindAllStringSubmatchIndex(key, -1) {
		name := key[match[4]:match[5]]
		if slices.ContainsFunc(types[address.Type], func(m client.Method) bool { return m.Name == name }) {
			return p.failAt(p.at+match[0], "this looks like two calls: give .%s its parentheses and quote each call by itself, or in a key write this dot as %%2E", name)
		}
	}
	for _, match := range innerAddress.FindAllStringSubmatchIndex(key, -1) {
		if _, isType := types[key[match[4]:match[5]]]; isType {
			between := key[match[2]:match[3]]
			return p.failAt(p.at+match[3], "a second address starts here: quote each call by itself, with its own .Method(...), or in a key write the %q before it as %s",
				between, percent(between))
		}
	}
	return nil
}
