package object

import (
	"context"

	"github.com/suprema/suprema/internal/state/codec"
)

// An extended state has stored fields that its Go type lacks. A Type hands it out as a State, and a Blueprint never sees it.
type extended struct {
	state   State
	unknown *codec.Unknown
}

func extend(state State, unknown *codec.Unknown) State {
	if unknown == nil {
		return state
	}
	return &extended{state, unknown}
}

// parts reverses extend.
func parts(state State) (State, *codec.Unknown) {
	if x, ok := state.(*extended); ok {
		return x.state, x.unknown
	}
	return state, nil
}

func bare(state State) State {
	state, _ = parts(state)
	return state
}

// modify runs change, and has the unknown fields follow the values that they belong to.
func (x *extended) modify(change func(State) error) error {
	if x.unknown == nil {
		return change(x.state)
	}
	followed := x.unknown.Follow(x.state)
	err := change(x.state)
	unknown, lost := followed()
	if lost != nil {
		return &BadCall{Reason: "the state cannot be stored: " + lost.Error()}
	}
	x.unknown = unknown
	return err
}

// extending returns m for states that may be extended.
func (m Method) extending() Method {
	switch run, stage := m.Run, m.Stage; m.Kind {
	case Read:
		m.Run = func(ctx context.Context, state State, args Args) ([]byte, error) { return run(ctx, bare(state), args) }
	case Update:
		m.Run = func(ctx context.Context, state State, args Args) (result []byte, err error) {
			x, ok := state.(*extended)
			if !ok {
				return run(ctx, state, args)
			}
			err = x.modify(func(state State) (err error) {
				result, err = run(ctx, state, args)
				return err
			})
			return result, err
		}
	case Write:
		m.Stage = func(ctx context.Context, key string, args Args) (Effect, []byte, error) {
			effect, result, err := stage(ctx, key, args)
			if err != nil {
				return nil, nil, err
			}
			return effect.extending, result, nil
		}
	}
	return m
}

func (effect Effect) extending(ctx context.Context, state State) error {
	if x, ok := state.(*extended); ok {
		return x.modify(func(state State) error { return effect(ctx, state) })
	}
	return effect(ctx, state)
}
