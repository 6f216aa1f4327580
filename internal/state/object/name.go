package object

import "github.com/cockroachdb/errors"

const maxNameLength = 64

// AnyHome stands, where people write an address, for the home at which a spread family has the key.
const AnyHome = "*"

// CheckName accepts the name of a home or a type: text that is safe in a NATS
// subject, a file name and an address. what says which, for the message.
func CheckName(what, name string) error {
	valid := name != "" && len(name) <= maxNameLength
	for i := 0; valid && i < len(name); i++ {
		c := name[i]
		valid = 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z' || '0' <= c && c <= '9' || c == '-' || c == '_'
	}
	if !valid {
		return errors.Newf("%s name %.80q must be 1 to %d letters, digits, '-' or '_'", what, name, maxNameLength)
	}
	return nil
}
