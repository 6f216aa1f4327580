package bank

import (
	"context"
	"fmt"

	"golang.org/x/sync/errgroup"

	"github.com/suprema/suprema/bench/internal/deploy"
	"github.com/suprema/suprema/bench/internal/measure"
)

// clientProcesses are Suprema's clients, in processes of their own. Each
// keeps its book until the end, so that sending it is not measured.
type clientProcesses struct {
	deployment *deploy.Deployment
	names      []string
}

type clientsSetup struct {
	Config  Config
	Style   style
	Seed    uint64
	Process int
}

// A clientsRequest asks for a turn of load, or without one for the tally.
type clientsRequest struct{ Turn *turn }

func clientsProgram() deploy.Program {
	return deploy.NewProgram("bank-clients", func(ctx context.Context, site deploy.Site, s clientsSetup) (func(context.Context, clientsRequest) (tally, error), error) {
		c, err := site.Connect(ctx)
		if err != nil {
			return nil, err
		}
		env := measure.Env{Seed: s.Seed}
		b := newBook(s.Config, env, newSuprema(s.Config, env, c, s.Style), s.Process)
		return func(ctx context.Context, r clientsRequest) (tally, error) {
			if r.Turn == nil {
				return b.total(ctx)
			}
			return tally{}, b.load(ctx, *r.Turn)
		}, nil
	})
}

func launchClients(ctx context.Context, r *run, style style) (clients, error) {
	p := clientProcesses{deployment: r.deployment}
	for i := range r.Processes {
		p.names = append(p.names, fmt.Sprint("client", i+1))
		if err := r.deployment.Launch(ctx, clientsProgram(), p.names[i], clientsSetup{r.Config, style, r.env.Seed, i}); err != nil {
			return nil, err
		}
	}
	return p, nil
}

func (p clientProcesses) load(ctx context.Context, turn turn) error {
	group, ctx := errgroup.WithContext(ctx)
	for _, name := range p.names {
		group.Go(func() error { return p.deployment.Ask(ctx, name, clientsRequest{&turn}, new(tally)) })
	}
	return group.Wait()
}

func (p clientProcesses) total(ctx context.Context) (tally, error) {
	all := tally{Changes: map[int]int64{}}
	for _, name := range p.names {
		var one tally
		if err := p.deployment.Ask(ctx, name, clientsRequest{}, &one); err != nil {
			return tally{}, err
		}
		all.add(one)
	}
	return all, nil
}
