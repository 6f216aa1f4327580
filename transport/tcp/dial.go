package tcp

import (
	"context"
	"crypto/tls"
	"io"
	"net"
	"strings"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/transport"
	"github.com/suprema/suprema/transport/internal/attach"
)

var errNoAnswer = errors.New("no answer in time: the home is paused or cut off, or the port is not Suprema's")

// dial connects to a home, which has patience to show a sign of life. Its
// errors match ErrNoHome, ErrDenied or, for a claim, ErrNameTaken.
func (e *endpoint) dial(ctx context.Context, why purpose, home, addr string, patience time.Duration) (*link, error) {
	ctx, cancel := context.WithTimeout(ctx, e.timing.dial)
	defer cancel()
	impatience := time.AfterFunc(patience, cancel)
	defer impatience.Stop()

	hi := hello{Purpose: why, Process: e.id, From: e.address, To: home}
	l, v, err := e.connect(ctx, addr, hi, func() { impatience.Stop() })
	if err == nil && v.Outcome == outcomeWelcome {
		l.peer, l.process = home, v.Process
		return l, nil
	}
	if l != nil {
		l.drop(net.ErrClosed)
	}
	kind := transport.ErrNoHome
	var plain tls.RecordHeaderError
	switch {
	case err == nil && v.Outcome == outcomeTaken && why == purposeClaim:
		return nil, errors.Wrapf(transport.ErrNameTaken, "peer %q knows a live home %q at %.300q", home, e.address, v.Holder)
	case err == nil && len(v.Serves) > 0:
		err = errors.Newf("that address serves only %q", v.Serves)
	case err == nil:
		err = errors.New("that address serves no home now")
	case errors.Is(err, transport.ErrDenied):
		return nil, errors.Wrapf(err, "home %q at %s", home, addr)
	case attach.RefusesTLS(err):
		kind = transport.ErrDenied
	case errors.As(err, &plain) && strings.HasPrefix(magic, string(plain.RecordHeader[:])):
		kind, err = transport.ErrDenied, errors.New("the listener does not use TLS")
	case ctx.Err() != nil:
		err = errNoAnswer
	case errors.IsAny(err, io.EOF, io.ErrUnexpectedEOF):
		err = errors.New("the other side hung up during the handshake")
	}
	return nil, errors.Wrapf(kind, "home %q at %s: %v", home, addr, err)
}

func (t *Transport) connect(ctx context.Context, addr string, hi hello, answered func()) (*link, verdict, error) {
	var dialer net.Dialer
	socket, err := dialer.DialContext(ctx, "tcp", addr)
	if err != nil {
		return nil, verdict{}, err
	}
	l := newLink(socket, &t.timing)
	disarm := context.AfterFunc(ctx, func() { l.drop(errNoAnswer) })
	if t.clientTLS != nil {
		cfg := t.clientTLS.Clone()
		if cfg.ServerName == "" {
			cfg.ServerName, _, _ = net.SplitHostPort(addr) // dialAddress has checked it
		}
		l.conn = tls.Client(socket, cfg)
	}
	v, err := (&handshake{conn: l.conn, token: t.token, operatorToken: t.operatorToken}).introduce(hi, answered)
	if !disarm() {
		err = errNoAnswer
	}
	return l, v, err
}
