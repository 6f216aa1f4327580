package admin

import (
	"bytes"
	"context"
	"encoding/json"
	"reflect"
	"strings"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/protocol/status"
	"github.com/suprema/suprema/internal/protocol/wire"
	"github.com/suprema/suprema/internal/runtime/session"
	"github.com/suprema/suprema/transport"
)

const (
	refusal = "only an operator may ask this: give --operator-token-file, " +
		"or on a NATS server of your own, log in as a user who is permitted the operators' subjects"
	// refusedMark starts a refusal, so no other answer has to be decoded to tell them apart.
	refusedMark = `{"refused":true,`
)

// needsOperator is the list of what ordinary clients may not ask. Of Admin requests
// it names the one that is open, so a new one starts out guarded.
func needsOperator(m wire.Body) bool {
	switch m := m.(type) {
	case *wire.Admin:
		var req status.Request
		return json.Unmarshal(m.Data, &req) != nil || !reflect.DeepEqual(req, status.Request{Status: true})
	case *wire.Cut:
		return m.Request.Step == wire.CutList
	default:
		return false
	}
}

// Refuse returns the answer of a home that requires an operator, or nil if the sender may send m.
// It is also a status.Response with an error, which is all that the first release reads.
func Refuse(from string, m wire.Body) *wire.Answer {
	if !needsOperator(m) || strings.HasPrefix(from, transport.OperatorPrefix) {
		return nil
	}
	return &wire.Answer{Header: wire.Header{Tx: m.Head().Tx}, Data: []byte(refusedMark + `"error":"` + refusal + `"}`)}
}

// request speaks as an operator only to a home that has said it must. Other homes do not
// listen for operators, and a NATS server may permit nobody the operators' subjects.
func request(ctx context.Context, s *session.Session, home string, m wire.Body) (*wire.Answer, error) {
	reply, err := s.Request(ctx, home, m)
	if err != nil || !refused(reply) {
		return reply, err
	}
	route := s.Route(home)
	if s, err = s.AsOperator(ctx); err == nil {
		s.Learn(home, route) // The twin has only the configured ones.
		reply, err = s.Request(ctx, home, m)
	}
	if err == nil && refused(reply) {
		err = errors.Wrap(transport.ErrDenied, "the transport knows no operators")
	}
	if errors.Is(err, transport.ErrDenied) {
		return nil, errors.Errorf("home %s: %s (%w)", home, refusal, cause(err))
	}
	return reply, err
}

func refused(reply *wire.Answer) bool { return bytes.HasPrefix(reply.Data, []byte(refusedMark)) }

// cause drops the word that a home is unreachable, since it has just answered.
func cause(err error) error {
	if unreachable := (*fault.UnreachableError)(nil); errors.As(err, &unreachable) {
		return unreachable.Err
	}
	return err
}
