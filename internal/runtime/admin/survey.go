package admin

import (
	"context"
	"slices"
	"strings"
	"sync"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/internal/protocol/status"
	"github.com/suprema/suprema/internal/protocol/wire"
	"github.com/suprema/suprema/internal/runtime/session"
	"github.com/suprema/suprema/transport"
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
	return survey(ctx, s, homes, mentioned)
}

// AllHomes lists the whole deployment, by name: what Survey finds, and the durable homes that
// those have worked with. It fails unless every one answers, but for those that were emptied and declared gone.
func AllHomes(ctx context.Context, s *session.Session) (homes []string, _ error) {
	expects := func(home status.Home) []string { return append(mentioned(home), home.Knows...) }
	reports, err := survey(ctx, s, nil, expects)
	if err != nil {
		return nil, errors.Wrap(err, "cannot list the homes")
	}
	var expected []string
	for _, r := range reports {
		if r.Err == nil {
			homes, expected = append(homes, r.Home), append(expected, expects(r.Status)...)
		}
	}
	for _, r := range reports {
		// A transport with addresses goes on finding a home that has gone.
		if r.Err != nil && (slices.Contains(expected, r.Home) || !hasLeft(r.Home, layouts(ctx, s, homes))) {
			return nil, errors.Wrapf(r.Err, "the deployment includes home %[1]s (if that is gone for good, run 'suprema gone %[1]s')", r.Home)
		}
	}
	if homes == nil {
		return nil, errors.WithStack(transport.ErrNoHome)
	}
	return homes, nil
}

func survey(ctx context.Context, s *session.Session, homes []string, mentioned func(status.Home) []string) ([]Report, error) {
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
					learnRoutes(ctx, s, answer)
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

// learnRoutes has a home say where those are that moves have added, since over TCP they need not be among the peers.
func learnRoutes(ctx context.Context, s *session.Session, home status.Home) {
	if slices.ContainsFunc(home.Types, status.Type.HasMoved) && s.Route(home.Home) != "" {
		_, _ = s.Request(ctx, home.Home, &wire.Describe{WantLayouts: true}) // Without it, they are reported as unreachable.
	}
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
