package rig

import (
	"context"
	"net"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// A Throttle forwards connections to one address, each at a fixed rate in each direction.
type Throttle struct {
	// Addr is where it listens.
	Addr string
	// Connections and Bytes count what it has accepted and carried.
	Connections, Bytes atomic.Int64
}

// NewThrottle returns a Throttle to target, which lasts as long as the test.
func NewThrottle(t *testing.T, target string, bytesPerSecond int) *Throttle {
	t.Helper()
	p := &Throttle{Addr: FreeAddr(t)}
	listener, err := net.Listen("tcp", p.Addr)
	require.NoError(t, err)
	life, end := context.WithCancel(context.Background())
	var serving sync.WaitGroup
	serving.Go(func() {
		for {
			in, err := listener.Accept()
			if err != nil {
				return
			}
			out, err := net.Dial("tcp", target)
			if err != nil {
				_ = in.Close()
				continue
			}
			p.Connections.Add(1)
			context.AfterFunc(life, func() { _, _ = in.Close(), out.Close() })
			serving.Go(func() { p.pump(in, out, bytesPerSecond) })
			serving.Go(func() { p.pump(out, in, bytesPerSecond) })
		}
	})
	t.Cleanup(func() {
		_ = listener.Close()
		end()
		serving.Wait()
	})
	return p
}

func (p *Throttle) pump(to, from net.Conn, bytesPerSecond int) {
	defer to.Close()
	defer from.Close()
	// slack lets it make up for a sleep that ran over.
	const slack = 5 * time.Millisecond
	buf := make([]byte, 16<<10)
	for free := time.Now(); ; {
		n, err := from.Read(buf)
		if earliest := time.Now().Add(-slack); free.Before(earliest) {
			free = earliest
		}
		free = free.Add(time.Duration(n) * time.Second / time.Duration(bytesPerSecond))
		time.Sleep(time.Until(free))
		p.Bytes.Add(int64(n))
		if _, writeErr := to.Write(buf[:n]); err != nil || writeErr != nil {
			return
		}
	}
}
