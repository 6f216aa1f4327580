// Package scenario tests clients and homes together, on every transport. Its
// only code is the object type that those tests use.
package scenario

import (
	"context"
	"fmt"
	"strings"
	"sync/atomic"

	"github.com/cockroachdb/errors"
	"go.opentelemetry.io/otel/trace"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/objects/builtin"
)

//go:generate go tool supremagen -type Probe

// ErrRefused is a method's own error.
var ErrRefused = errors.New("refused")

// A Probe is a number, some nested state, and a way for a test to watch.
type Probe struct {
	value  int
	groups map[string][]*member
	Rig    *Rig `suprema:"shared"`
}

type member struct{ tags []string }

// A Rig is the resource that a test shares with its probes.
type Rig struct {
	// Adds and Stages count the runs of Add and of Compute's first stage.
	Adds, Stages atomic.Int32
	// Entered hears from Block, which then waits for Gate or its context.
	Entered, Gate chan struct{}
	Client        *client.Client
	Tracer        trace.Tracer
}

// Read returns the number.
//
//suprema:read
func (p *Probe) Read() int { return p.value }

// Write sets the number.
//
//suprema:write
func (p *Probe) Write(n int) { p.value = n }

// Replace sets the number and clears the rest.
//
//suprema:overwrite
func (p *Probe) Replace(n int) { p.value, p.groups = n, nil }

// Compute sets the number to the square of n, in two stages.
//
//suprema:write
func (p *Probe) Compute(n int) (func(*Probe), error) {
	p.Rig.Stages.Add(1)
	if n < 0 {
		return nil, ErrRefused
	}
	square := n * n
	return func(p *Probe) { p.value = square }, nil
}

// Add returns the new number, and refuses to go below zero.
//
//suprema:update
func (p *Probe) Add(n int) (int, error) {
	p.Rig.Adds.Add(1)
	if p.value+n < 0 {
		return 0, errors.Wrapf(ErrRefused, "adding %d", n)
	}
	p.value += n
	return p.value, nil
}

// Spoil is a write that fails, or panics, after it has changed the state.
//
//suprema:write
func (p *Probe) Spoil(panics bool) error {
	if p.value = -1; panics {
		panic("spoilt")
	}
	return ErrRefused
}

// Crash is an update that panics after it has changed the state.
//
//suprema:update
func (p *Probe) Crash() {
	p.value = -1
	panic("crashed")
}

// Tag changes the members of a group in place, and adds one.
//
//suprema:update
func (p *Probe) Tag(group, tag string) {
	if p.groups == nil {
		p.groups = map[string][]*member{}
	}
	for _, m := range p.groups[group] {
		m.tags[0] = tag
	}
	p.groups[group] = append(p.groups[group], &member{[]string{tag}})
}

// Tags lists the tags of a group.
//
//suprema:read
func (p *Probe) Tags(group string) string {
	var tags []string
	for _, m := range p.groups[group] {
		tags = append(tags, fmt.Sprint(m.tags))
	}
	return strings.Join(tags, "")
}

// Echo returns data, times times over.
//
//suprema:read
func (p *Probe) Echo(data []byte, times int) []byte {
	return []byte(strings.Repeat(string(data), times))
}

// Block changes the state, then hangs until it is let go.
//
//suprema:update
func (p *Probe) Block(ctx context.Context) error {
	p.value = -1
	p.Rig.Entered <- struct{}{}
	select {
	case <-p.Rig.Gate:
		return nil
	case <-ctx.Done():
		p.Rig.Entered <- struct{}{}
		return ctx.Err()
	}
}

// Hang waits until it is let go, whatever becomes of its transaction.
//
//suprema:update
func (p *Probe) Hang() { <-p.Rig.Gate }

// Clear sets only the groups, so the number returns to its initial value.
//
//suprema:overwrite
func (p *Probe) Clear() { p.groups = nil }

// Relay adds n here, and passes it on to each of the rest in turn.
//
//suprema:update
func (p *Probe) Relay(ctx context.Context, n int, rest ...ProbeRef) error {
	_, span := p.Rig.Tracer.Start(ctx, "user")
	defer span.End()
	if p.value += n; len(rest) == 0 {
		return nil
	}
	return rest[0].Within(ctx).Relay(ctx, n, rest[1:]...)
}

// Pay withdraws from an account.
//
//suprema:update
func (p *Probe) Pay(ctx context.Context, from builtin.AccountRef, n int64) error {
	return from.Within(ctx).Withdraw(ctx, n)
}

// Churn deposits through one reference and then withdraws through another, without waiting in between.
//
//suprema:update
func (p *Probe) Churn(ctx context.Context, into, from builtin.AccountRef, n int64) error {
	deposit, withdrawal := into.Within(ctx).Async().Deposit(n), from.Within(ctx).Async().Withdraw(n)
	_, first := deposit.Wait(ctx)
	_, second := withdrawal.Wait(ctx)
	return errors.Join(first, second)
}

// Neglect starts a withdrawal, and returns without its result.
//
//suprema:update
func (p *Probe) Neglect(ctx context.Context, from builtin.AccountRef) {
	from.Within(ctx).Async().Withdraw(0)
}

// Transact tries to read other in a transaction of its own.
//
//suprema:update
func (p *Probe) Transact(ctx context.Context, other ProbeRef) error {
	tx := p.Rig.Client.NewTx()
	other.In(tx, client.Reads(1)).Async().Read()
	return tx.Commit(ctx)
}
