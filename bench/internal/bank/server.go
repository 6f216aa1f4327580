package bank

import (
	"context"
	"os/exec"
	"syscall"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/bench/internal/proc"
)

const (
	readyTimeout = 30 * time.Second
	readyPoll    = 20 * time.Millisecond
)

// serve starts a peer's server, to be ended by the signal quit, and returns once probe succeeds.
func (r *run) serve(ctx context.Context, name string, cmd *exec.Cmd, quit syscall.Signal, probe func(context.Context) error) error {
	server, err := proc.Start(name, cmd, quit)
	if err != nil {
		return err
	}
	r.cleanup.Add(func() error { server.Stop(quit); return nil })
	for deadline := time.Now().Add(readyTimeout); ; {
		attempt, cancel := context.WithTimeout(ctx, time.Second)
		err := probe(attempt)
		if cancel(); err == nil {
			return nil
		}
		if time.Now().After(deadline) {
			return server.Explain(errors.Wrapf(err, "not ready after %v", readyTimeout))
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
