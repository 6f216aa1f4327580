package client

import (
	"context"
	"encoding/json"
	"slices"
	"strings"
	"sync"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/protocol/status"
	"github.com/suprema/suprema/internal/protocol/wire"
)

func (c *Client) describe(ctx context.Context, home string) (d status.Description, err error) {
	reply, err := c.session.Request(ctx, home, &wire.Describe{WantTicket: true})
	if err != nil {
		return d, err
	}
	return d, errors.Wrapf(json.Unmarshal(reply.Data, &d), "home %s sent a malformed description", home)
}

// Methods returns the methods of each type that a home serves, for a caller
// without stubs. It fails with [ErrUnreachable] if the home does not answer.
func (c *Client) Methods(ctx context.Context, home string) (map[string][]Method, error) {
	d, err := c.describe(ctx, home)
	if err != nil {
		return nil, err
	}
	types := make(map[string][]Method, len(d.Types))
	for _, typ := range d.Types {
		methods := make([]Method, len(typ.Methods))
		for i, m := range typ.Methods {
			kind := slices.Index([]string{Read: Read.String(), Write: Write.String(), Update: Update.String()}, m.Kind)
			methods[i] = Method{Name: m.Name, Kind: Kind(kind), Context: m.Context}
		}
		types[typ.Name] = methods
	}
	return types, nil
}

// Locate finds the home that binds an instance of a type under a name. It fails
// with [ErrNotFound] unless exactly one does, or with [ErrUnreachable] if the
// home could be one that does not answer.
func (c *Client) Locate(ctx context.Context, typ, name string) (Address, error) {
	homes, err := c.session.Homes(ctx)
	if err != nil {
		return Address{}, errors.Wrap(err, "cannot list the homes")
	}
	descriptions, errs := make([]status.Description, len(homes)), make([]error, len(homes))
	var asking sync.WaitGroup
	for i, home := range homes {
		asking.Go(func() { descriptions[i], errs[i] = c.describe(ctx, home) })
	}
	asking.Wait()

	var found []string
	for i, d := range descriptions {
		if slices.ContainsFunc(d.Types, func(t status.Type) bool { return t.Name == typ && slices.Contains(t.Bound, name) }) {
			found = append(found, homes[i])
		}
	}
	if len(found) == 1 {
		return Address{Home: found[0], Type: typ, Key: name}, nil
	}
	if len(found) > 1 {
		return Address{}, fault.Errorf(fault.NotFound, "the %s named %q is ambiguous: homes %s each bind one", typ, name, strings.Join(found, " and "))
	}
	for _, err := range errs {
		if err != nil {
			return Address{}, errors.Wrapf(err, "cannot locate the %s named %q", typ, name)
		}
	}
	return Address{}, fault.Errorf(fault.NotFound, "no home binds a %s named %q; asked [%s]", typ, name, strings.Join(homes, ", "))
}
