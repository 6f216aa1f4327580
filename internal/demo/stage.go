package demo

import (
	"context"
	"sync"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/internal/base/chans"
)

// A part is one transaction of a scene. Cues between the parts fix the outcome,
// however slow the machine is. Simulated I/O only spreads them out to be seen.
type part struct {
	name  string
	tx    *client.Tx
	steps []step
	// want is the cause for which it should abort, or nil if it should commit.
	want error
}

type step func(context.Context) error

// A cue lets one part wait until another has reached some step.
type cue chan struct{}

func (c cue) give(context.Context) error {
	close(c)
	return nil
}

func (c cue) await(ctx context.Context) error {
	select {
	case <-c:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

type stage struct {
	client  *client.Client
	tracers *tracers
}

// io stands for a call to some other service.
func (s stage) io(name string, ms time.Duration) step {
	return func(ctx context.Context) error {
		defer s.tracers.work(ctx, name)()
		return chans.Sleep(ctx, ms*time.Millisecond)
	}
}

// play begins the parts in order, which fixes their private versions, and then
// runs them together. It fails unless each ends as it should.
func (s stage) play(ctx context.Context, figure figure, parts ...part) error {
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	var playing sync.WaitGroup
	begun := make(cue)
	for _, p := range parts {
		ctx, end := s.tracers.begin(ctx, figure, p.name)
		if err := p.tx.Begin(ctx); err != nil {
			end()
			fail(errors.Wrapf(err, "cannot begin %q", p.name))
			break
		}
		playing.Go(func() {
			defer end()
			if err := p.check(p.run(ctx, begun)); err != nil {
				fail(err)
			}
		})
	}
	close(begun)
	playing.Wait()
	return context.Cause(ctx)
}

func (p part) run(ctx context.Context, begun cue) error {
	<-begun
	for _, step := range p.steps {
		if err := step(ctx); err != nil {
			if unreal := p.tx.Abort(ctx); unreal != nil {
				return unreal
			}
			return err
		}
	}
	return p.tx.Commit(ctx)
}

func (p part) check(outcome error) error {
	switch {
	case errors.Is(outcome, p.want):
		return nil
	case outcome == nil:
		return errors.Newf("%q committed, but should have aborted with: %v", p.name, p.want)
	}
	return errors.Wrapf(outcome, "%q failed", p.name)
}
