package deploy

import (
	"context"
	"encoding/json"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/bench/internal/measure"
	"github.com/suprema/suprema/bench/internal/network"
	"github.com/suprema/suprema/client"
)

// A Program is a role that a benchmark defines for itself. RunIfChild must be given it.
type Program struct {
	name  string
	start func(context.Context, Site, json.RawMessage) (handler, error)
}

type handler func(context.Context, json.RawMessage) (json.RawMessage, error)

// NewProgram makes a Program of start, which gets the setup given to Launch, and returns
// what answers each Ask. Setups, requests and answers travel as JSON. An error ends the process.
func NewProgram[Setup, Request, Answer any](name string,
	start func(context.Context, Site, Setup) (func(context.Context, Request) (Answer, error), error),
) Program {
	return Program{name, func(ctx context.Context, site Site, text json.RawMessage) (handler, error) {
		var setup Setup
		if err := json.Unmarshal(text, &setup); err != nil {
			return nil, errors.WithStack(err)
		}
		answer, err := start(ctx, site, setup)
		return func(ctx context.Context, text json.RawMessage) (json.RawMessage, error) {
			var request Request
			if err := json.Unmarshal(text, &request); err != nil {
				return nil, errors.WithStack(err)
			}
			a, err := answer(ctx, request)
			if err != nil {
				return nil, err
			}
			return json.Marshal(a)
		}, err
	}}
}

// A Site is what a Program has of its Deployment.
type Site struct {
	Name string
	Net  network.Net
	// Cleanup is run when the process ends.
	Cleanup *measure.Cleanup

	tracing tracing
}

// Connect returns a client of the homes, on a connection of its own.
func (s Site) Connect(ctx context.Context) (*client.Client, error) {
	provider, err := s.tracing.setUp(ctx, s.Name, s.Cleanup)
	if err != nil {
		return nil, err
	}
	port, err := s.Net.Dial()
	if err != nil {
		return nil, err
	}
	s.Cleanup.Add(port.Close)
	c, err := client.Connect(ctx, port.Transport, client.WithTracerProvider(provider))
	if err == nil {
		s.Cleanup.Add(c.Close)
	}
	return c, err
}

// Launch runs a Program as one more child, and returns once it has started.
func (d *Deployment) Launch(ctx context.Context, p Program, name string, setup any) error {
	text, err := json.Marshal(setup)
	if err == nil {
		_, err = d.spawn(ctx, spec{Role: p.name, Name: name, Net: d.Net, Tracing: d.tracing, Setup: text})
	}
	return errors.WithStack(err)
}

// Ask has a launched child answer a request. Different children may be asked at once, also while measuring.
func (d *Deployment) Ask(ctx context.Context, name string, request, answer any) error {
	text, err := json.Marshal(request)
	if err != nil {
		return errors.WithStack(err)
	}
	report, err := d.children[name].ask(ctx, order{Request: text})
	if err != nil {
		return err
	}
	return errors.WithStack(json.Unmarshal(report.Answer, answer))
}
