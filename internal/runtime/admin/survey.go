package admin

import (
	"context"
	"slices"
	"strings"
	"sync"

	"github.com/suprema/suprema/internal/protocol/status"
	"github.com/suprema/suprema/internal/runtime/session"
)

// A Report is a home's status, or why it gave none.
type Report struct {
	Home   string
	Status status.Home
	Err    error
}

// Survey asks homes for their status, all at once, and returns the reports by
// name. With no homes it asks those that the transport finds, and those that
// their answers name: discovery alone would miss the dead ones, which matter most.
func Survey(ctx context.Context, s *session.Session, homes ...string) ([]Report, error) {
	explore := len(homes) == 0
	if explore {
		var err error
		if homes, err = s.Homes(ctx); err != nil {
			return nil, err
		}
	}
	var (
		asking  sync.WaitGroup
		mu      sync.Mutex
		asked   = map[string]bool{}
		reports []Report
		ask     func(homes []string)
	)
	ask = func(homes []string) {
		mu.Lock()
		defer mu.Unlock()
		for _, home := range homes {
			if asked[home] {
				continue
			}
			asked[home] = true
			asking.Go(func() {
				answer, err := Status(ctx, s, home)
				if explore {
					ask(mentioned(answer))
				}
				mu.Lock()
				defer mu.Unlock()
				reports = append(reports, Report{home, answer, err})
			})
		}
	}
	ask(homes)
	asking.Wait()
	slices.SortFunc(reports, func(a, b Report) int { return strings.Compare(a.Home, b.Home) })
	return reports, nil
}

func mentioned(home status.Home) (names []string) {
	for _, typ := range home.Types {
		names = append(names, typ.Spread...)
	}
	for _, t := range home.Transactions {
		names = append(names, t.Awaiting...)
	}
	for _, missing := range home.MissingLogs {
		names = append(names, missing.Home, missing.KnownBy)
	}
	return names
}
