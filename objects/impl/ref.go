package impl

import (
	"net/url"
	"strings"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/client"
)

// MarshalRef returns the text of a reference, which is stored, so it may never
// change: home/type/key with the key percent-escaped, or nothing for no object.
func MarshalRef(a client.Address) ([]byte, error) {
	if a.Home == "" && a.Key == "" {
		return []byte{}, nil
	}
	return []byte(url.PathEscape(a.Home) + "/" + a.Type + "/" + url.PathEscape(a.Key)), nil
}

// UnmarshalRef reverses MarshalRef, for a reference to the type typ.
func UnmarshalRef(a *client.Address, typ string, text []byte) error {
	if len(text) == 0 {
		*a = client.Address{}
		return nil
	}
	parts := strings.SplitN(string(text), "/", 3)
	if len(parts) != 3 || parts[1] != typ {
		return errors.Newf("%.80q is not an address of the form home/%s/key", text, typ)
	}
	home, badHome := url.PathUnescape(parts[0])
	key, badKey := url.PathUnescape(parts[2])
	if err := errors.CombineErrors(badHome, badKey); err != nil {
		return errors.Wrapf(err, "address %.80q", text)
	}
	*a = client.Address{Home: home, Type: typ, Key: key}
	return nil
}
