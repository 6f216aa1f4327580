package suprematest

import (
	"context"
	"fmt"
	"reflect"
	"slices"

	"github.com/suprema/suprema/internal/state/codec"
	"github.com/suprema/suprema/internal/state/deep"
	"github.com/suprema/suprema/internal/state/object"
)

// A checker watches one method of one type.
type checker struct {
	*report
	typ object.Blueprint
	// title is Type.Method, in Go's names.
	title string
}

// checked returns typ with a checker around each method.
func (r *report) checked(typ object.Blueprint) object.Blueprint {
	if typ.Unstorable != nil {
		r.note(fmt.Sprintf("%s works only on a memory-only home: %v", typ.GoType, typ.Unstorable))
	}
	typ = r.repeated(typ)
	wrapped := typ
	wrapped.Methods = func(initial func(key string) object.State) []object.Method {
		methods := slices.Clone(typ.Methods(initial))
		for i, m := range methods {
			c := checker{r, typ, typ.GoType.Name() + "." + m.Name}
			switch m.Kind {
			case object.Read:
				methods[i].Run = c.read(m.Run)
			case object.Update:
				methods[i].Run = c.update(m.Run)
			case object.Write:
				methods[i].Stage = c.write(i, initial)
			}
		}
		return methods
	}
	return wrapped
}

type (
	runFunc   = func(context.Context, object.State, object.Args) ([]byte, error)
	stageFunc = func(context.Context, string, object.Args) (object.Effect, []byte, error)
)

// read gives the method a copy, so that a faulty one cannot race with other readers.
func (c checker) read(run runFunc) runFunc {
	return func(ctx context.Context, state object.State, args object.Args) ([]byte, error) {
		private := snapshot(state)
		result, err := run(ctx, private, args)
		if field, found := changed(state, private); found {
			c.fail(fmt.Sprintf("the read %s modified the field %s: mark it //suprema:update", c.title, field))
		}
		return result, err
	}
}

func (c checker) update(run runFunc) runFunc {
	return func(ctx context.Context, state object.State, args object.Args) ([]byte, error) {
		before := snapshot(state)
		result, err := run(ctx, state, args)
		c.modified(before, state) // An update's error does not undo it.
		return result, err
	}
}

func (c checker) write(index int, initial func(string) object.State) stageFunc {
	return func(ctx context.Context, key string, args object.Args) (object.Effect, []byte, error) {
		// The methods are made afresh to catch the receiver of this call's first stage.
		var blank object.State
		method := c.typ.Methods(func(key string) object.State {
			blank = snapshot(initial(key))
			return blank
		})[index]
		checkBlank := func() {
			if blank == nil {
				return
			}
			if field, found := changed(initial(key), blank); found {
				c.fail(fmt.Sprintf("the write %s modified the field %s of its first stage's receiver, which is thrown away: "+
					"set the state through the effect's parameter", c.title, field))
			}
		}
		effect, result, err := method.Stage(ctx, key, args)
		checkBlank()
		if err != nil {
			return nil, nil, err
		}
		return func(ctx context.Context, state object.State) error {
			defer checkBlank()
			return c.apply(ctx, effect, state)
		}, result, nil
	}
}

func (c checker) apply(ctx context.Context, effect object.Effect, state object.State) error {
	before := snapshot(state)
	masks := mask(state)
	if len(masks.slots) > 0 {
		c.ranMasked(c.title)
	}
	err := effect(ctx, state)
	if from, to, found := masks.lift(); found {
		finding := fmt.Sprintf("the write %s read the field %s to set %s: mark it //suprema:update", c.title, from, to)
		c.fail(finding)
		return &object.BadCall{Reason: finding} // The state now holds nonsense, so it must not commit.
	}
	c.modified(before, state)
	return err
}

// modified checks the state that a method has left.
func (c checker) modified(before, state object.State) {
	if field, found := aliased(state, c.typ.Clone(state)); found {
		c.fail(fmt.Sprintf("after %s, a clone shares the field %s with its original, so an abort would not undo changes to it: "+
			"run go generate", c.title, field))
	}
	if c.typ.Unstorable == nil && c.survives(nil, c.typ.Zero(), state) {
		c.survives(before, snapshot(before), state)
	}
}

// survives stores state, whole or as a change since old, and restores it over into.
func (c checker) survives(old, into, state object.State) bool {
	data, err := c.typ.Encode(old, state, nil)
	if err == nil {
		_, err = c.typ.Decode(into, old != nil, nil, data)
	}
	if err != nil {
		c.fail(fmt.Sprintf("after %s, the state cannot be stored and restored: %v", c.title, err))
		return false
	}
	field, found := lost(state, into)
	if found {
		c.fail(fmt.Sprintf("after %s, the field %s would not survive a restart: it is not the same once stored and restored", c.title, field))
	}
	return !found
}

// snapshot copies by reflection, since the generated Clone is itself under test.
func snapshot(state object.State) object.State {
	copied := codec.Addressable(reflect.ValueOf(state))
	new(deep.Cloner).Detach(copied)
	return copied.Interface()
}
