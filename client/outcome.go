package client

import (
	"context"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/wire"
)

// ID returns the transaction's id, or "" before it has begun. Its first 32
// digits are what traces and `suprema status` show; the rest tells
// [Client.Outcome] which homes to ask. Each rerun has a new one.
func (tx *Tx) ID() string {
	a, _ := tx.current()
	if a == nil {
		return ""
	}
	var id strings.Builder
	id.WriteString(a.txn.ID().String())
	for _, p := range a.txn.Participants() {
		fmt.Fprintf(&id, "+%s.%x.%x", p.Home, p.Incarnation, p.Stamp)
	}
	return id.String()
}

func parseID(id string) (wire.TxID, []wire.Participant, error) {
	parts := strings.Split(strings.TrimSpace(id), "+")
	txID, err := wire.ParseTxID(parts[0])
	if err != nil {
		return txID, nil, fault.Usage("%v", err)
	}
	if len(parts) == 1 {
		return txID, nil, fault.Usage("the id %s names no home: it is cut short, or its transaction never started", txID)
	}
	var homes []wire.Participant
	for _, part := range parts[1:] {
		home, numbers, _ := strings.Cut(part, ".")
		first, second, _ := strings.Cut(numbers, ".")
		incarnation, err1 := strconv.ParseUint(first, 16, 64)
		stamp, err2 := strconv.ParseUint(second, 16, 64)
		if err1 != nil || err2 != nil {
			return txID, nil, fault.Usage("the id is damaged at %.80q", part)
		}
		homes = append(homes, wire.Participant{Home: home, Incarnation: incarnation, Stamp: stamp})
	}
	return txID, homes, nil
}

// Outcome asks the homes what became of the transaction with that [Tx.ID], and
// waits if it is undecided. It returns nil if it committed, or an error that
// matches [ErrAborted] or [ErrOutcomeUnknown]. Homes keep outcomes for an hour.
//
// A transaction that only read leaves no record, so after a restart it can count as aborted.
func (c *Client) Outcome(ctx context.Context, id string) error {
	txID, homes, err := parseID(id)
	if err != nil {
		return err
	}
	for {
		undecided, err := c.poll(ctx, txID, homes)
		if !undecided {
			return err
		}
		select {
		case <-time.After(50 * time.Millisecond):
		case <-ctx.Done():
			return fault.Unknown(ctx.Err())
		}
	}
}

// poll asks every home at once, and takes the first verdict.
func (c *Client) poll(ctx context.Context, id wire.TxID, homes []wire.Participant) (undecided bool, outcome error) {
	type answer struct {
		home  string
		state wire.State
		err   error
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	answers := make(chan answer, len(homes))
	for _, p := range homes {
		go func() {
			reply, err := c.session.Request(ctx, p.Home, wire.Message{Kind: wire.Query, Tx: id, Stamp: p.Stamp, Incarnation: p.Incarnation})
			if err != nil {
				answers <- answer{err: err}
			} else {
				answers <- answer{home: p.Home, state: reply.State}
			}
		}()
	}
	var unreachable error
	for range homes {
		switch a := <-answers; a.state {
		case wire.Committed:
			return false, nil
		case wire.Aborted:
			return false, fault.Aborted(errors.Newf("home %s did not commit it", a.home))
		case wire.Running:
			undecided = true
		case wire.Lost, wire.Forgotten:
		default:
			unreachable = a.err
		}
	}
	if unreachable != nil {
		return false, fault.Unknown(unreachable)
	}
	return undecided, fault.Unknown(errors.New("no home remembers it: it is too old, or they lost their state"))
}
