package tcp

import (
	"context"
	"crypto/tls"
	"io"
	"log/slog"
	"net"
	"slices"
	"time"

	"github.com/cockroachdb/errors"
	"golang.org/x/time/rate"

	"github.com/suprema/suprema/transport"
)

const (
	// Past this many handshakes at once the oldest is dropped, so idle sockets lock nobody out.
	maxStrangers   = 1024
	maxNamesListed = 16
	acceptBackoff  = 50 * time.Millisecond
)

func (t *Transport) accept() {
	// Strangers decide how often there is something to log.
	sometimes := &rate.Sometimes{First: 10, Interval: time.Second}
	for {
		socket, err := t.listener.Accept()
		if err != nil {
			if t.life.Err() != nil || errors.Is(err, net.ErrClosed) {
				return
			}
			sometimes.Do(func() { t.log.Warn("cannot accept a connection", "error", err.Error()) })
			time.Sleep(acceptBackoff)
			continue
		}
		t.addStranger(socket)
		t.workers.Go(func() {
			err := t.admit(socket)
			t.removeStranger(socket)
			if err == nil || t.life.Err() != nil {
				return
			}
			level := slog.LevelWarn
			if errors.Is(err, io.EOF) {
				level = slog.LevelDebug // a port check
			}
			if t.log.Enabled(t.life, level) {
				sometimes.Do(func() {
					t.log.Log(t.life, level, "refused a connection", "remote", socket.RemoteAddr().String(), "error", err.Error())
				})
			}
		})
	}
}

func (t *Transport) addStranger(socket net.Conn) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if len(t.strangers) == maxStrangers {
		_ = t.strangers[0].Close() // its handshake fails and cleans up
		t.strangers = slices.Delete(t.strangers, 0, 1)
	}
	t.strangers = append(t.strangers, socket)
}

func (t *Transport) removeStranger(socket net.Conn) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.strangers = slices.DeleteFunc(t.strangers, func(other net.Conn) bool { return other == socket })
}

// admit shakes hands, and gives the connection to the home that it asks for or closes it.
func (t *Transport) admit(socket net.Conn) error {
	l := newLink(socket, &t.timing)
	l.accepted = true
	ctx, cancel := context.WithTimeout(t.life, t.timing.handshake)
	defer cancel()
	disarm := context.AfterFunc(ctx, func() { l.drop(ctx.Err()) })

	h, hi, err := t.hear(l)
	if err != nil {
		hangUp(l)
		return err
	}
	l.peer, l.process = hi.From, hi.Process
	e, v := t.judge(ctx, hi)
	v.Operator = h.operatorProof(roleListener, hi)
	if v.Outcome != outcomeWelcome || hi.Purpose == purposeLocate {
		_ = h.writeRecord(roleListener, v) // the connection ends either way
		hangUp(l)
		if v.Outcome == outcomeTaken {
			return errors.Wrapf(transport.ErrNameTaken, "a second node claims home %q", hi.From)
		}
		return nil
	}
	// The link is usable before the dialer hears so, but no frame may overtake the verdict.
	l.writeMu.Lock()
	defer l.writeMu.Unlock()
	if e.adopt(l) {
		if err := h.writeRecord(roleListener, v); err != nil {
			l.drop(err)
		}
		disarm()
	}
	return nil
}

func (t *Transport) hear(l *link) (*handshake, hello, error) {
	if t.serverTLS != nil {
		secure := tls.Server(l.socket, t.serverTLS)
		if err := secure.Handshake(); err != nil {
			var plain tls.RecordHeaderError
			if errors.As(err, &plain) && plain.Conn != nil {
				_, _ = plain.Conn.Write(preamble(wantsTLS)) // the connection ends either way
			}
			return nil, hello{}, err
		}
		l.conn = secure
	}
	h := &handshake{conn: l.conn, token: t.token, operatorToken: t.operatorToken}
	hi, err := h.hear()
	return h, hi, err
}

func (t *Transport) judge(ctx context.Context, hi hello) (*endpoint, verdict) {
	e := t.local(hi.To)
	if e == nil {
		homes := t.localHomes()
		return nil, verdict{Outcome: outcomeNoHome, Process: t.id, Serves: homes[:min(len(homes), maxNamesListed)]}
	}
	if hi.Purpose == purposeClaim {
		if holder := e.findHolder(ctx, hi); holder != "" {
			return nil, verdict{Outcome: outcomeTaken, Process: t.id, Holder: holder}
		}
	}
	return e, verdict{Outcome: outcomeWelcome, Process: t.id}
}

// hangUp lets the other side read our last words, which closing on unread input could reset away.
func hangUp(l *link) {
	if closeWrite(l.socket) {
		_, _ = io.CopyN(io.Discard, l.socket, 4*maxRecord) // the handshake's deadline bounds the wait
	}
	l.drop(net.ErrClosed)
}
