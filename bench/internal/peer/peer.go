// Package peer starts the servers that Suprema is compared with.
package peer

import (
	"context"
	"os/exec"
	"syscall"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/bench/internal/measure"
	"github.com/suprema/suprema/bench/internal/proc"
)

const (
	// ReadyTimeout is how long a server has to start.
	ReadyTimeout = 30 * time.Second
	readyPoll    = 20 * time.Millisecond
)

// ErrMissing means that a peer is not installed. The error says how to install it.
var ErrMissing = errors.New("not installed")

// Serve starts a peer's server, to be ended by the signal quit, and returns once probe succeeds.
func Serve(ctx context.Context, cleanup *measure.Cleanup, name string, cmd *exec.Cmd, quit syscall.Signal, probe func(context.Context) error) error {
	server, err := proc.Start(name, cmd, quit)
	if err != nil {
		return err
	}
	cleanup.Add(func() error { server.Stop(quit); return nil })
	for deadline := time.Now().Add(ReadyTimeout); ; {
		attempt, cancel := context.WithTimeout(ctx, time.Second)
		err := probe(attempt)
		if cancel(); err == nil {
			return nil
		}
		if time.Now().After(deadline) {
			return server.Explain(errors.Wrapf(err, "not ready after %v", ReadyTimeout))
		}
		select {
		case <-server.Ended():
			return server.Explain(errors.New("it exited"))
		case <-ctx.Done():
			return context.Cause(ctx)
		case <-time.After(readyPoll):
		}
	}
}
