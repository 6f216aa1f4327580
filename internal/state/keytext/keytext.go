// Package keytext spells keys for people: on the command line, and in exports.
package keytext

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/cockroachdb/errors"
)

const (
	// Empty spells the empty key. Nothing at all is more often an unset shell variable.
	Empty = "%"

	doubleQuotes = `"“”„«»`
	// Quotes is every character that people use as one.
	Quotes = doubleQuotes + "'`‘’‚´"
	// separator matches what people put between two calls.
	separator = `[\s\pZ,;&|+>)\]，；` + Quotes + `]`
)

var (
	// A quote at one end may belong to the key, as in 'tis, 12" and Al "Red".
	quotedKey = regexp.MustCompile(`^\\?[` + Quotes + `].*[` + Quotes + `]$` +
		`|^\\?[` + doubleQuotes + `][^` + Quotes + `]*$|^[^` + Quotes + `]*\pL[` + doubleQuotes + `]$`)
	shellVariable = regexp.MustCompile(`\$\{\w+\}`)
	// InnerMethod matches a call within a key. Its first group is what to escape if the text is a key after all.
	InnerMethod = regexp.MustCompile(`(\.)(\p{Lu}[\pL\p{Nd}_]*)` + separator)
	// InnerAddress likewise matches an address.
	InnerAddress = regexp.MustCompile(`(` + separator + `)[\w-]+/([\w-]+)/`)
)

// Percent escapes every byte.
func Percent(text string) string {
	var escaped strings.Builder
	for _, b := range []byte(text) {
		fmt.Fprintf(&escaped, "%%%02X", b)
	}
	return escaped.String()
}

// Escape spells key so that it is safe to print, and to paste into a quoted CALL.
func Escape(key string) string {
	if key == "" {
		return Empty
	}
	if strings.IndexFunc(key, func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) && r != '-' && r != '_' }) < 0 {
		return key
	}
	suspect := map[int]bool{0: quotedKey.MatchString(key)}
	for _, match := range shellVariable.FindAllStringIndex(key, -1) {
		suspect[match[0]] = true
	}
	for _, pattern := range []*regexp.Regexp{InnerMethod, InnerAddress} {
		for _, match := range pattern.FindAllStringSubmatchIndex(key, -1) {
			suspect[match[2]] = true
		}
	}
	var escaped strings.Builder
	for i := 0; i < len(key); {
		r, size := utf8.DecodeRuneInString(key[i:])
		char, edge := key[i:i+size], i == 0 || i+size == len(key)
		if suspect[i] || r == utf8.RuneError || !unicode.IsPrint(r) || strings.ContainsRune(`%('"\`, r) ||
			edge && strings.ContainsRune(" "+Quotes, r) {
			char = Percent(char)
		}
		escaped.WriteString(char)
		i += size
	}
	return escaped.String()
}

// Unescape reverses Escape, and refuses what looks like a slip. An error comes with its offset in raw.
func Unescape(raw string) (_ string, offset int, _ error) {
	first, _ := utf8.DecodeRuneInString(raw)
	last, lastSize := utf8.DecodeLastRuneInString(raw)
	switch {
	case raw == Empty:
		return "", 0, nil
	case raw == "":
		return "", 0, errors.Newf("the key is empty: if you mean the empty key, write a lone %s", Empty)
	case IsBlank(first):
		return "", 0, errors.Newf("the key starts with a space: remove it, or write it as %s", Percent(string(first)))
	case IsBlank(last):
		return "", len(raw) - lastSize, errors.Newf("the key ends with a space: remove it, or write it as %s", Percent(string(last)))
	}
	var key []byte
	for i := 0; i < len(raw); i++ {
		switch b := raw[i]; b {
		case '\r', '\n':
			return "", i, errors.Newf("the key has a line break: remove it, or write it as %%%02X", b)
		case '%':
			digits := raw[i+1 : min(i+3, len(raw))]
			value, err := strconv.ParseUint(digits, 16, 8)
			if err != nil || len(digits) < 2 {
				return "", i, errors.Newf("%% must be followed by two hexadecimal digits: write %% itself as %%25")
			}
			key, i = append(key, byte(value)), i+2
		default:
			key = append(key, b)
		}
	}
	if quotedKey.MatchString(raw) {
		return "", 0, errors.Newf("a key takes no quotes: did you mean %.80s? If they are part of it, write %.80s",
			Escape(strings.Trim(string(key), Quotes+`\`)), Escape(string(key)))
	}
	if match := shellVariable.FindStringIndex(raw); match != nil {
		return "", match[0], errors.Newf("the shell did not expand %.80s: put it outside the single quotes, or in a key write $ as %%24", raw[match[0]:match[1]])
	}
	return string(key), 0, nil
}

// IsBlank includes the marks of no width that come along with pasted text.
func IsBlank(r rune) bool {
	return unicode.IsSpace(r) || strings.ContainsRune("\ufeff\u200b\u2060\u200e\u200f", r)
}
