package client

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/internal/base/chans"
	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/protocol/coord"
	"github.com/suprema/suprema/internal/protocol/wire"
)

// durablePrefix comes before a durable home's stamp in an id. Every release reads it as part of the number.
const durablePrefix = "0"

// leftOut ends the id of a transaction that its group did not commit. No home has a record of that.
const leftOut = "aborted"

// repeat ends the id of one whose key had committed before.
const repeat = "repeat"

// maybeRepeat ends the id of one that was refused, and could not read its key.
const maybeRepeat = "unsure"

// ID returns the transaction's id, or "" before it has begun. Its first 32
// digits are what traces and `suprema status` show; the rest tells
// [Client.Outcome] which homes to ask. Each rerun has a new one. While a
// transaction is in a group, its id lacks that rest.
func (tx *Tx) ID() string {
	a, _ := tx.current()
	if a == nil {
		return ""
	}
	var id strings.Builder
	id.WriteString(a.txn.ID().String())
	if tx.Repeated() {
		return id.String() + "+" + repeat
	}
	if tx.key != nil && tx.key.unsure.Load() {
		return id.String() + "+" + maybeRepeat
	}
	_, grouped := a.txn.Group()
	homes := a.txn.Participants()
	if grouped && len(homes) == 0 {
		id.WriteString("+" + leftOut)
	}
	for _, p := range homes {
		fmt.Fprintf(&id, "+%s.%x.", p.Home, p.Incarnation)
		if p.Durable {
			id.WriteString(durablePrefix)
		}
		id.WriteString(strconv.FormatUint(p.Stamp, 16))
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
	if len(parts) == 2 && parts[1] == leftOut {
		return txID, nil, fault.Aborted(errors.New("its group did not commit it"))
	}
	if len(parts) == 2 && parts[1] == repeat {
		return txID, nil, nil
	}
	if len(parts) == 2 && parts[1] == maybeRepeat {
		return txID, nil, fault.Unknown(errors.New("it may have been a repeat: send it again with its key"))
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
		homes = append(homes, wire.Participant{Home: home, Incarnation: incarnation, Stamp: stamp, Durable: strings.HasPrefix(second, durablePrefix)})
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
	if err != nil || homes == nil {
		return err
	}
	for {
		undecided, err := c.poll(ctx, txID, homes)
		if !undecided {
			return err
		}
		if err := chans.Sleep(ctx, 50*time.Millisecond); err != nil {
			return fault.Unknown(err)
		}
	}
}

// poll asks every home at once, and returns as soon as the answers prove an outcome.
func (c *Client) poll(ctx context.Context, id wire.TxID, homes []wire.Participant) (undecided bool, outcome error) {
	type answer struct {
		from  int
		reply *wire.Answer
		err   error
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	answers := make(chan answer, len(homes))
	for i, p := range homes {
		go func() {
			reply, err := c.session.Request(ctx, p.Home, &wire.Query{Header: wire.Header{Tx: id, Stamp: p.Stamp, Incarnation: p.Incarnation}})
			answers <- answer{i, reply, err}
		}()
	}
	var unreachable error
	states := make([]wire.State, len(homes))
	for range homes {
		a := <-answers
		if a.err != nil {
			unreachable = a.err
			continue
		}
		home := &homes[a.from]
		// An id from the first release does not say which homes are durable.
		states[a.from], home.Durable = a.reply.State, home.Durable || a.reply.Durable
		switch coord.Outcome(homes, states) {
		case wire.Committed:
			return false, nil
		case wire.Aborted:
			return false, fault.Aborted(errors.Newf("home %s did not commit it", home.Home))
		}
	}
	if unreachable != nil {
		return false, fault.Unknown(unreachable)
	}
	return slices.Contains(states, wire.Running), fault.Unknown(errors.New("its homes cannot tell: it is too old, or they lost their state"))
}
