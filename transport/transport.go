// Package transport defines how clients and homes exchange bytes.
//
// A transport knows nothing of transactions and promises little: a message
// arrives whole or not at all, and may be lost, repeated, delayed or reordered.
// The protocol above it numbers, resends and deduplicates.
package transport

import (
	"context"

	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/sentinel"
)

// MaxMessageSize is the largest message that every transport carries.
const MaxMessageSize = 128 << 20

// OperatorPrefix starts the address of a client that has proved itself an
// operator. A transport lets no other sender appear under such an address.
const OperatorPrefix = "operator."

var (
	// ErrNameTaken means that a live home already has the name.
	ErrNameTaken = sentinel.New("home name is taken")
	// ErrNoHome means that nothing serves the name: the home is unknown or not running.
	ErrNoHome = sentinel.New("no such home is running")
	// ErrDenied means that the other side refused the credentials, or ours refused its,
	// or that only an operator may do what was asked.
	ErrDenied = fault.ErrDenied
	// ErrTooLarge means that a message exceeds MaxMessageSize.
	ErrTooLarge = sentinel.New("message too large")
	// ErrClosed means that the endpoint was closed.
	ErrClosed = sentinel.New("endpoint closed")
)

// A Transport attaches clients and homes to one network. One Transport may
// open many endpoints, so a process can be both client and home.
type Transport interface {
	// Open attaches an endpoint. Once it returns, messages sent to the endpoint
	// can arrive. It fails with ErrNameTaken if a live home has the name.
	Open(ctx context.Context, cfg Config) (Endpoint, error)
}

// Config describes an endpoint.
type Config struct {
	// Home is the name to serve, or empty for a client. A name has 1 to 64
	// letters, digits, '-' or '_'.
	Home string
	// Takeover claims the name even if another endpoint seems to hold it. It is
	// for a caller that has already fenced that endpoint by other means.
	Takeover bool
	// Operator makes a client speak as an operator, and a home admit operators
	// beside its other peers. A client that lacks the right gets ErrDenied, from
	// Open or for its messages. A transport that ignores this has no operators.
	Operator bool
	// Receive is given each message, possibly from several goroutines at once,
	// and possibly inside the Send of an endpoint in the same process.
	// It owns msg and does not block. from is the sender's name if it is a home,
	// and otherwise an address that is no valid name. Send accepts either.
	Receive func(from string, msg []byte)
	// Undeliverable, if set, hears that a message to a home found nobody, with
	// ErrNoHome or ErrDenied. It is a hint, and says nothing of earlier messages:
	// a live home that is reconnecting, paused or cut off can give ErrNoHome too.
	Undeliverable func(home string, err error)
}

// An Endpoint is one client's or one home's attachment. It is safe for
// concurrent use, and reconnects by itself until it is closed.
type Endpoint interface {
	// Send makes one attempt to deliver msg, and does not keep it. It may block
	// for a bounded time on a slow receiver, without delaying other receivers.
	// An error for a home is the same hint that Undeliverable gives. A message
	// lost to a broken connection or a departed client is no error.
	Send(to string, msg []byte) error
	// Homes lists the homes that this endpoint knows of or can discover, sorted.
	Homes(ctx context.Context) ([]string, error)
	// Close flushes what Send accepted, within a bound, and detaches. No
	// callback runs after it returns, so a callback must not call it.
	Close() error
}

// A Router is an Endpoint that needs an address for each home. Clients pass
// their addresses on to the homes of a transaction, so that those can settle
// it among themselves if the client dies.
type Router interface {
	// Route returns the address at which this endpoint reaches home, or "".
	Route(home string) string
	// Learn offers an address for home. A configured address always wins.
	Learn(home, route string)
}
