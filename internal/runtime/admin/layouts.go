package admin

import (
	"context"
	"slices"
	"time"

	"github.com/suprema/suprema/internal/protocol/coord"
	"github.com/suprema/suprema/internal/protocol/wire"
	"github.com/suprema/suprema/internal/runtime/session"
)

// layoutTimeout bounds the wait for homes that are down too.
const layoutTimeout = 2 * time.Second

// AskAround has the session learn where the families are, from the homes other than a silent one.
func AskAround(ctx context.Context, s *session.Session, silent string) {
	ctx, cancel := context.WithTimeout(ctx, layoutTimeout)
	defer cancel()
	homes, _ := s.Homes(ctx) // With none, it learns nothing.
	layouts(ctx, s, slices.DeleteFunc(homes, func(home string) bool { return home == silent }))
}

// layouts returns those of the homes that answer.
func layouts(ctx context.Context, s *session.Session, homes []string) (all []wire.Layout) {
	requests := make([]*coord.Request, len(homes))
	for i, home := range homes {
		requests[i] = s.Ask(home, &wire.Describe{WantLayouts: true})
	}
	for _, r := range requests {
		select {
		case <-r.Done:
		case <-ctx.Done():
			r.Cancel(ctx.Err())
		}
		all = append(all, r.Reply.Layouts...)
	}
	return all
}

// hasLeft reports whether home has been moved out of some family.
func hasLeft(home string, layouts []wire.Layout) bool {
	return slices.ContainsFunc(layouts, func(l wire.Layout) bool {
		return l.Table.Valid() && slices.Contains(l.Table.Names, home) && !slices.Contains(l.Table.Members(), home)
	})
}
