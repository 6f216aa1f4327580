package embednats

import (
	"crypto/sha256"
	"crypto/subtle"
	"strings"

	"github.com/nats-io/nats-server/v2/server"
)

// maxNamespaceNames is how many names fit in the longest namespace of the NATS transport.
const maxNamespaceNames = 64

// operatorSubjects covers every namespace, since a home that joins the server may choose any.
func operatorSubjects() (subjects []string) {
	for names := 1; names <= maxNamespaceNames; names++ {
		namespace := strings.Repeat("*.", names)
		subjects = append(subjects, namespace+"admin.*.*", namespace+"operator.*.*")
	}
	return subjects
}

// logins stands in for the server's own check, which knows one token and gives it no permissions.
type logins struct {
	cfg      Config
	reserved []string
}

// Check implements server.Authentication.
func (l logins) Check(c server.ClientAuthentication) bool {
	given := c.GetOpts()
	switch {
	case same(given.Token, l.cfg.OperatorToken):
		return true
	case l.cfg.Token != "" && !same(given.Token, l.cfg.Token):
		return false
	case l.cfg.User != "" && (given.Username != l.cfg.User || !same(given.Password, l.cfg.Password)):
		return false
	}
	denied := &server.SubjectPermission{Deny: l.reserved}
	c.RegisterUser(&server.User{Permissions: &server.Permissions{Publish: denied, Subscribe: denied}})
	return true
}

// same compares digests, so that its time tells nothing of a secret, not even the length.
func same(given, secret string) bool {
	a, b := sha256.Sum256([]byte(given)), sha256.Sum256([]byte(secret))
	return subtle.ConstantTimeCompare(a[:], b[:]) == 1
}
