package callsyntax

import (
	"slices"
	"strings"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/internal/state/keytext"
	"github.com/suprema/suprema/internal/state/object"
)

func (p *parser) key(end int) (string, error) {
	key, offset, err := keytext.Unescape(p.text[p.at:end])
	if err != nil {
		return "", p.failAt(p.at+offset, "%v", err)
	}
	return key, nil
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
	for _, match := range keytext.InnerMethod.FindAllStringSubmatchIndex(key, -1) {
		name := key[match[4]:match[5]]
		if slices.ContainsFunc(types[address.Type], func(m client.Method) bool { return m.Name == name }) {
			return p.failAt(p.at+match[0], "this looks like two calls: give .%s its parentheses and quote each call by itself, or in a key write this dot as %%2E", name)
		}
	}
	// Under a named home, */ stays plain text, as in the addresses that list prints.
	if address.Home == object.AnyHome {
		key = strings.ReplaceAll(key, object.AnyHome+"/", "h/")
	}
	for _, match := range keytext.InnerAddress.FindAllStringSubmatchIndex(key, -1) {
		if _, isType := types[key[match[4]:match[5]]]; isType {
			between := key[match[2]:match[3]]
			return p.failAt(p.at+match[3], "a second address starts here: quote each call by itself, with its own .Method(...), or in a key write the %q before it as %s",
				between, keytext.Percent(between))
		}
	}
	return nil
}
