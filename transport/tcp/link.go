package tcp

import (
	"bufio"
	"context"
	"encoding/binary"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/internal/base/chans"
)

const (
	// A link is dropped after this many ticks with nothing read. Counting ticks
	// rather than time means that a pause of this process drops nobody.
	silentTicksLimit = 6
	// A message up to this size is copied behind its header, to make one TLS record of both.
	copyLimit = 16 << 10
	// Each piece of a message gets its own deadline, so a slow link is told from a stuck one.
	writePiece = 1 << 20
)

var errSilent = errors.New("the other side fell silent")

// A link is a connection that has passed the handshake.
type link struct {
	peer     string // the address of the endpoint at the other end
	process  string // the id of that endpoint's Transport
	accepted bool
	conn     net.Conn
	socket   net.Conn // under conn's TLS, if any: closing it never blocks
	timing   *timing

	// life ends, with the cause, when the link is dropped.
	life context.Context
	end  context.CancelCauseFunc

	heard, wrote      atomic.Bool                   // since the last tick
	toProbe, toAnswer chan struct{}                 // ask keepAlive to write a signal
	answer            atomic.Pointer[chan struct{}] // closed at the next signalAlive

	writeMu  sync.Mutex
	buf      []byte
	finished bool
}

func newLink(socket net.Conn, timing *timing) *link {
	l := &link{conn: socket, socket: socket, timing: timing, toProbe: make(chan struct{}, 1), toAnswer: make(chan struct{}, 1)}
	l.life, l.end = context.WithCancelCause(context.Background())
	return l
}

func (l *link) drop(cause error) {
	l.end(cause)
	_ = l.socket.Close() // fails only if it is closed already
}

// send writes msg from the caller's goroutine.
func (l *link) send(msg []byte) {
	l.writeMu.Lock()
	defer l.writeMu.Unlock()
	l.write(uint32(len(msg)), msg)
}

// write needs writeMu. Part of a frame cannot be taken back, so a failure drops the link.
func (l *link) write(header uint32, msg []byte) {
	if l.finished {
		return
	}
	l.wrote.Store(true)
	l.buf = binary.BigEndian.AppendUint32(l.buf[:0], header)
	var err error
	if len(msg) <= copyLimit {
		l.buf = append(l.buf, msg...)
		if err = l.conn.SetWriteDeadline(time.Now().Add(l.timing.write)); err == nil {
			_, err = l.conn.Write(l.buf)
		}
	} else {
		err = l.writePieces(net.Buffers{l.buf}, msg)
	}
	if err != nil {
		l.drop(err)
	}
}

func (l *link) writePieces(pending net.Buffers, msg []byte) error {
	for ; len(msg) > 0; msg = msg[min(len(msg), writePiece):] {
		if err := l.conn.SetWriteDeadline(time.Now().Add(l.timing.write)); err != nil {
			return err
		}
		pending = append(pending, msg[:min(len(msg), writePiece)])
		if _, err := pending.WriteTo(l.conn); err != nil {
			return err
		}
	}
	return nil
}

func (l *link) signal(signal uint32) {
	l.writeMu.Lock()
	defer l.writeMu.Unlock()
	l.write(signal, nil)
}

// Read notes every arrival, so that a long message is not taken for silence.
func (l *link) Read(p []byte) (int, error) {
	n, err := l.conn.Read(p)
	l.heard.Store(true)
	return n, err
}

// readAll passes on messages until the connection fails. It never writes, so
// two links that are both blocked in writing still drain each other.
func (l *link) readAll(receive func(from string, msg []byte)) error {
	r := bufio.NewReaderSize(l, readBufferSize)
	for {
		msg, signal, err := readFrame(r)
		switch {
		case err != nil:
			return err
		case signal == 0:
			receive(l.peer, msg)
		case signal == signalProbe:
			chans.Wake(l.toAnswer)
		case signal == signalAlive:
			if answer := l.answer.Swap(nil); answer != nil {
				close(*answer)
			}
		}
	}
}

// keepAlive pings an idle link, writes signals, and drops a silent link.
func (l *link) keepAlive() {
	ticker := time.NewTicker(l.timing.tick)
	defer ticker.Stop()
	for silentTicks := 0; silentTicks < silentTicksLimit; {
		select {
		case <-l.life.Done():
			return
		case <-l.toProbe:
			l.signal(signalProbe)
		case <-l.toAnswer:
			l.signal(signalAlive)
		case <-ticker.C:
			if silentTicks++; l.heard.Swap(false) {
				silentTicks = 0
			}
			if !l.wrote.Swap(false) && l.writeMu.TryLock() {
				l.write(signalPing, nil)
				l.wrote.Store(false)
				l.writeMu.Unlock()
			}
		}
	}
	l.drop(errSilent)
}

// answers reports whether the other side gives a sign of life before ctx ends.
func (l *link) answers(ctx context.Context) bool {
	var answer *chan struct{}
	for answer == nil {
		fresh := make(chan struct{})
		l.answer.CompareAndSwap(nil, &fresh)
		answer = l.answer.Load()
	}
	chans.Wake(l.toProbe)
	select {
	case <-*answer:
		return true
	case <-l.life.Done():
	case <-ctx.Done():
	}
	return false
}

// finish ends the link without losing what was written. Closing a socket that
// has unread input resets the connection and discards unsent output, so finish
// shuts only the writing half, and lets the other side close first.
func (l *link) finish() {
	deadline := time.AfterFunc(l.timing.linger, func() { l.drop(net.ErrClosed) })
	defer deadline.Stop()
	l.writeMu.Lock()
	l.finished = true
	l.writeMu.Unlock()
	if !closeWrite(l.socket) {
		l.drop(net.ErrClosed)
	}
	<-l.life.Done()
}

func closeWrite(socket net.Conn) bool {
	half, ok := socket.(interface{ CloseWrite() error })
	return ok && half.CloseWrite() == nil
}
