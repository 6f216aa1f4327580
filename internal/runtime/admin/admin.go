// Package admin carries an operator's requests to a home. Each may arrive more than once.
package admin

import (
	"context"
	"encoding/json"
	"strconv"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/internal/protocol/coord"
	"github.com/suprema/suprema/internal/protocol/status"
	"github.com/suprema/suprema/internal/protocol/wire"
	"github.com/suprema/suprema/internal/runtime/session"
)

func ask(ctx context.Context, s *session.Session, home string, req status.Request) (resp status.Response, err error) {
	body, _ := json.Marshal(req)
	reply, err := request(ctx, s, home, &wire.Admin{Data: body})
	if err != nil {
		return resp, err
	}
	if err := json.Unmarshal(reply.Data, &resp); err != nil {
		return resp, errors.Wrapf(err, "home %s sent a malformed answer", home)
	}
	if resp.Error != "" {
		return resp, errors.Newf("home %s: %s", home, resp.Error)
	}
	return resp, nil
}

// Status returns a home's status.
func Status(ctx context.Context, s *session.Session, home string) (status.Home, error) {
	resp, err := ask(ctx, s, home, status.Request{Status: true})
	return resp.Status, err
}

// Evict is engine.Home.Evict at a home.
func Evict(ctx context.Context, s *session.Session, home string, id wire.TxID) (wire.State, error) {
	resp, err := ask(ctx, s, home, status.Request{Evict: id.String()})
	return resp.State, err
}

// DeclareGone is engine.Home.DeclareGone at a home.
func DeclareGone(ctx context.Context, s *session.Session, home, gone string) (int, error) {
	resp, err := ask(ctx, s, home, status.Request{Gone: gone})
	return resp.Affected, err
}

// DeclareReplaced tells a home that the other log of a running one is gone.
func DeclareReplaced(ctx context.Context, s *session.Session, home string, running status.Home) (int, error) {
	incarnation, err := strconv.ParseUint(running.Incarnation, 16, 64)
	if err != nil {
		return 0, errors.Wrapf(err, "home %s sent a malformed incarnation", running.Home)
	}
	resp, err := ask(ctx, s, home, status.Request{Replaced: &wire.Participant{Home: running.Home, Incarnation: incarnation, Durable: running.Durable}})
	return resp.Affected, err
}

// Grant makes a transaction that is about to start an operator's at a home.
func Grant(ctx context.Context, s *session.Session, home string, id wire.TxID) error {
	_, err := ask(ctx, s, home, status.Request{Grant: id.String()})
	return err
}

// Page asks a home for a page of a listing.
func Page(ctx context.Context, s *session.Session, home string, m *wire.Cut) (wire.CutAnswer, error) {
	reply, err := request(ctx, s, home, m)
	if err != nil {
		return wire.CutAnswer{}, err
	}
	return coord.ParseCutAnswer(home, reply)
}
