// Package admin carries an operator's requests to a home. Each may arrive more than once.
package admin

import (
	"context"
	"encoding/json"
	"strconv"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/engine"
	"github.com/suprema/suprema/internal/protocol/status"
	"github.com/suprema/suprema/internal/protocol/wire"
	"github.com/suprema/suprema/internal/runtime/session"
)

type request struct {
	Status bool   `json:"status,omitempty"`
	Evict  string `json:"evict,omitempty"`
	Gone   string `json:"gone,omitempty"`
	// Replaced has a key of its own, or the first release would take the running home for gone.
	Replaced *wire.Participant `json:"replaced,omitempty"`
}

type response struct {
	Error    string      `json:"error,omitempty"`
	Status   status.Home `json:"status,omitzero"`
	State    wire.State  `json:"state,omitempty"`
	Affected int         `json:"affected,omitempty"`
}

// Serve carries out the request in an Admin message, and returns the Answer,
// and whether that must wait for the log.
func Serve(home *engine.Home, m *wire.Message) (answer *wire.Message, logged bool) {
	var req request
	var resp response
	switch err := json.Unmarshal(m.Body, &req); {
	case err != nil:
		resp.Error = "malformed request"
	case req.Status:
		resp.Status = home.Status()
	case req.Gone != "":
		resp.Affected, logged = home.DeclareGone(req.Gone), true
	case req.Replaced != nil:
		resp.Affected, logged = home.DeclareReplaced(*req.Replaced), true
	default:
		if id, err := wire.ParseTxID(req.Evict); err != nil {
			resp.Error = err.Error()
		} else {
			resp.State = home.Evict(id)
		}
	}
	body, _ := json.Marshal(resp) // Strings and numbers always encode.
	return &wire.Message{Kind: wire.Answer, Tx: m.Tx, Body: body}, logged
}

func ask(ctx context.Context, s *session.Session, home string, req request) (resp response, err error) {
	body, _ := json.Marshal(req)
	reply, err := s.Request(ctx, home, wire.Message{Kind: wire.Admin, Body: body})
	if err != nil {
		return resp, err
	}
	if err := json.Unmarshal(reply.Body, &resp); err != nil {
		return resp, errors.Wrapf(err, "home %s sent a malformed answer", home)
	}
	if resp.Error != "" {
		return resp, errors.Newf("home %s: %s", home, resp.Error)
	}
	return resp, nil
}

// Status returns a home's status.
func Status(ctx context.Context, s *session.Session, home string) (status.Home, error) {
	resp, err := ask(ctx, s, home, request{Status: true})
	return resp.Status, err
}

// Evict is engine.Home.Evict at a home.
func Evict(ctx context.Context, s *session.Session, home string, id wire.TxID) (wire.State, error) {
	resp, err := ask(ctx, s, home, request{Evict: id.String()})
	return resp.State, err
}

// DeclareGone is engine.Home.DeclareGone at a home.
func DeclareGone(ctx context.Context, s *session.Session, home, gone string) (int, error) {
	resp, err := ask(ctx, s, home, request{Gone: gone})
	return resp.Affected, err
}

// DeclareReplaced is engine.Home.DeclareReplaced at a home.
func DeclareReplaced(ctx context.Context, s *session.Session, home string, running status.Home) (int, error) {
	incarnation, err := strconv.ParseUint(running.Incarnation, 16, 64)
	if err != nil {
		return 0, errors.Wrapf(err, "home %s sent a malformed incarnation", running.Home)
	}
	resp, err := ask(ctx, s, home, request{Replaced: &wire.Participant{Home: running.Home, Incarnation: incarnation, Durable: running.Durable}})
	return resp.Affected, err
}
