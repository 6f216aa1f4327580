package cli

import (
	"context"
	"maps"
	"sync"

	"github.com/cockroachdb/errors"
	"golang.org/x/sync/errgroup"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/internal/state/object"
)

// A locator finds the objects of spread families, and asks about each family once.
type locator struct {
	client *client.Client

	mu         sync.Mutex
	placements map[string]client.Placement
}

func newLocator(c *client.Client) *locator {
	return &locator{client: c, placements: map[string]client.Placement{}}
}

// find returns the address that a's key has in the spread family of its type.
func (l *locator) find(ctx context.Context, a client.Address) (_ client.Address, err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	p, known := l.placements[a.Type]
	if !known {
		if p, err = l.client.Placement(ctx, a.Type); err != nil {
			return a, err
		}
		l.placements[a.Type] = p
	}
	return p.Address(a.Type, a.Key), nil
}

// resolve replaces the whole of each address with * for its home. One that only
// had its Home filled in would make a repeat after a move look like other calls.
func (l *locator) resolve(ctx context.Context, addresses ...*client.Address) (err error) {
	for _, a := range addresses {
		if a.Home == object.AnyHome {
			if *a, err = l.find(ctx, *a); err != nil {
				return err
			}
		}
	}
	return nil
}

// A catalog has the methods of each type.
type catalog = map[string][]client.Method

// catalogs returns one for each home that the addresses name.
func (l *locator) catalogs(ctx context.Context, addresses []*client.Address) (map[string]catalog, error) {
	byHome := map[string][]client.Address{}
	for _, a := range addresses {
		byHome[a.Home] = append(byHome[a.Home], *a)
	}
	all := map[string]catalog{}
	asking, ctx := errgroup.WithContext(ctx)
	for home, named := range byHome {
		into := catalog{}
		all[home] = into
		asking.Go(func() error {
			types, err := l.client.Methods(ctx, home)
			if errors.Is(err, client.ErrUnreachable) && l.askOwners(ctx, named, into) {
				return nil
			}
			maps.Copy(into, types)
			return err
		})
	}
	return all, asking.Wait()
}

// askOwners fills the catalog of an unreachable home from those that have its objects, and reports whether it could.
// The home may have been emptied and switched off. Or it is new, and over TCP only the others know its address.
func (l *locator) askOwners(ctx context.Context, addresses []client.Address, into catalog) bool {
	asked := map[string]bool{}
	for _, a := range addresses {
		now, err := l.find(ctx, a)
		if err != nil {
			return false
		}
		if !asked[now.Home] {
			types, err := l.client.Methods(ctx, now.Home)
			if err != nil {
				return false
			}
			asked[now.Home] = true
			maps.Copy(into, types)
		}
	}
	return true
}
