package nats

import (
	"strings"

	"github.com/suprema/suprema/transport/internal/attach"
)

// Every subject is NAMESPACE.KIND.NAME.VERB. The fixed count of tokens after
// the namespace keeps "acme" apart from "acme.home" and every other extension.
const (
	kindHome   = "home"   // a home's inbox
	kindClient = "client" // a client's inbox, named at random
	kindClaim  = "claim"  // contests for a home's name
	kindList   = "list"   // discovery of homes

	verbMessage  = "msg"
	verbFragment = "part"
	verbAsk      = "ask"
	verbAnswer   = "answer"
	// A message's reply subject is in the sender's inbox, which tells the
	// receiver who sent it. If nobody listens, the server answers there, and
	// the verb, verbBounce plus the destination home, tells which was missing.
	verbBounce = "to-"

	everyHome = "all"
	// A client's address keeps its kind, and so is no valid name.
	clientPrefix = kindClient + "."
)

func (t *Transport) subject(kind, name, verb string) string {
	return t.namespace + "." + kind + "." + name + "." + verb
}

// parseInbox splits a subject in some endpoint's inbox into the address that
// Send accepts for that endpoint, and the verb.
func (t *Transport) parseInbox(subject string) (address, verb string, ok bool) {
	rest, inNamespace := strings.CutPrefix(subject, t.namespace)
	rest, dotted := strings.CutPrefix(rest, ".")
	kind, afterKind, _ := strings.Cut(rest, ".")
	name, verb, complete := strings.Cut(afterKind, ".")
	if !inNamespace || !dotted || !complete || strings.Contains(verb, ".") || !attach.IsName(name) {
		return "", "", false
	}
	switch kind {
	case kindHome:
		return name, verb, true
	case kindClient:
		return rest[:len(clientPrefix)+len(name)], verb, true
	}
	return "", "", false
}
