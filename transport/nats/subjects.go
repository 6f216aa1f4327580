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
	// The server's permissions keep these two from ordinary clients. Package embednats names them too.
	kindAdmin    = "admin"    // a home's inbox for operators
	kindOperator = "operator" // an operator's inbox, named at random

	verbMessage  = "msg"
	verbFragment = "part"
	verbAsk      = "ask"
	verbAnswer   = "answer"
	// A message's reply subject is in the sender's inbox, which tells the
	// receiver who sent it. If nobody listens, the server answers there, and
	// the verb, verbBounce plus the destination home, tells which was missing.
	verbBounce = "to-"

	everyHome = "all"
)

func (t *Transport) subject(kind, name, verb string) string {
	return t.namespace + "." + kind + "." + name + "." + verb
}

// splitAddress returns the inbox that an address names. The address of a client
// or an operator keeps its kind, and so is no valid name.
func splitAddress(address string) (kind, name string) {
	if kind, name, dotted := strings.Cut(address, "."); dotted && (kind == kindClient || kind == kindOperator) {
		return kind, name
	}
	return kindHome, address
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
	case kindClient, kindOperator:
		return rest[:len(kind)+1+len(name)], verb, true
	}
	return "", "", false
}
