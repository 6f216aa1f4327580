package tcp

import (
	"maps"
	"slices"
	"sync"
	"time"
)

const maxLearnedRoutes = 1024

// A route is an address for a home, and the state of dialling it.
type route struct {
	addr    string
	learned uint64 // when it was last offered, in the order of offers; 0 if configured

	dialMu   sync.Mutex // one dial at a time
	failure  error
	failedAt time.Time
}

type routeTable struct {
	mu         sync.Mutex
	routes     map[string]*route
	configured int
	offers     uint64
}

func newRouteTable(peers map[string]string) *routeTable {
	table := &routeTable{routes: map[string]*route{}, configured: len(peers)}
	for home, addr := range peers {
		table.routes[home] = &route{addr: addr}
	}
	return table
}

func (t *routeTable) get(home string) *route {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.routes[home]
}

func (t *routeTable) homes() []string {
	t.mu.Lock()
	defer t.mu.Unlock()
	return slices.Collect(maps.Keys(t.routes))
}

// learn keeps the latest offer for a home that is not configured, and forgets
// the home offered longest ago when the table is full.
func (t *routeTable) learn(home, offered string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	r := t.routes[home]
	if r != nil && r.learned == 0 {
		return
	}
	if r == nil || r.addr != offered {
		addr, err := dialAddress(offered)
		if err != nil {
			return
		}
		if r == nil || r.addr != addr {
			r = &route{addr: addr}
			t.routes[home] = r
		}
	}
	t.offers++
	r.learned = t.offers
	if len(t.routes) > t.configured+maxLearnedRoutes {
		stalest := home
		for other, r := range t.routes {
			if r.learned != 0 && r.learned < t.routes[stalest].learned {
				stalest = other
			}
		}
		delete(t.routes, stalest)
	}
}
