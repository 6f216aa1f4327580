package suprematest

import (
	"bytes"
	"context"
	"fmt"
	"reflect"
	"slices"
	"strings"

	"github.com/suprema/suprema/internal/state/codec"
	"github.com/suprema/suprema/internal/state/deep"
	"github.com/suprema/suprema/internal/state/object"
)

// repeated returns typ with each pure method run a second time, on a copy that is thrown away.
func (r *report) repeated(typ object.Blueprint) object.Blueprint {
	wrapped := typ
	wrapped.Methods = func(initial func(key string) object.State) []object.Method {
		methods := slices.Clone(typ.Methods(initial))
		for i, m := range methods {
			switch c := (checker{r, typ, typ.GoType.Name() + "." + m.Name}); {
			case !m.Pure:
			case m.Kind == object.Write:
				methods[i].Stage = c.stageTwice(i, initial)
			default:
				methods[i].Run = c.runTwice(m.Run)
			}
		}
		return methods
	}
	return wrapped
}

func (c checker) runTwice(run runFunc) runFunc {
	return func(ctx context.Context, state object.State, args object.Args) ([]byte, error) {
		copied, withheld := withoutResources(state)
		result, err := run(ctx, state, args)
		c.rerun(ctx, outcome{state, result, err}, withheld, func() outcome {
			result, err := run(ctx, copied, args)
			return outcome{copied, result, err}
		})
		return result, err
	}
}

func (c checker) stageTwice(index int, initial func(string) object.State) stageFunc {
	return func(ctx context.Context, key string, args object.Args) (object.Effect, []byte, error) {
		var (
			copied   object.State
			withheld []string
			second   object.Effect
		)
		first, result, err := c.typ.Methods(func(key string) object.State {
			blank := initial(key)
			copied, withheld = withoutResources(blank)
			return blank
		})[index].Stage(ctx, key, args)
		agreed := c.rerun(ctx, outcome{result: result, err: err}, withheld, func() (o outcome) {
			second, o.result, o.err = c.typ.Methods(func(string) object.State { return copied })[index].Stage(ctx, key, args)
			return o
		})
		if err != nil || !agreed {
			return first, result, err
		}
		return func(ctx context.Context, state object.State) error {
			copied, withheld := withoutResources(state)
			err := first(ctx, state)
			c.rerun(ctx, outcome{state: state, err: err}, withheld, func() outcome { return outcome{state: copied, err: second(ctx, copied)} })
			return err
		}, result, nil
	}
}

// An outcome is what one run left. A first stage has no state.
type outcome struct {
	state  object.State
	result []byte
	err    error
}

// rerun reports whether a second run has the outcome of the first.
func (c checker) rerun(ctx context.Context, first outcome, withheld []string, second func() outcome) (agreed bool) {
	difference := first.differenceFrom(second)
	// A method may rightly notice that its context ended between the runs.
	if difference != "" && ctx.Err() == nil {
		without := ""
		if len(withheld) > 0 {
			without = " without its shared fields (" + strings.Join(withheld, ", ") + ")"
		}
		c.fail(fmt.Sprintf("the pure method %s %s when run again%s: let it use only its state and arguments, or remove //suprema:pure",
			c.title, difference, without))
	}
	return difference == ""
}

func (o outcome) differenceFrom(run func() outcome) (difference string) {
	defer func() {
		if recover() != nil {
			difference = "panicked"
		}
	}()
	other := run()
	switch {
	case fmt.Sprint(o.err) != fmt.Sprint(other.err):
		return "returned another error"
	case !bytes.Equal(o.result, other.result):
		return "returned another result"
	case o.state != nil:
		if field, found := lost(o.state, other.state); found {
			return fmt.Sprintf("left another value in the field %s", field)
		}
	}
	return ""
}

// withoutResources returns a copy of state whose shared fields are zero, and the names of those that were not.
// A method that uses one is then likely to panic or to differ, and cannot repeat its effect.
func withoutResources(state object.State) (copied object.State, withheld []string) {
	copied = snapshot(state)
	walk(copied, func(at *path, v reflect.Value) bool {
		if sealed(v.Type()) || codec.IsCollection(v.Type()) {
			return false
		}
		if v.Kind() == reflect.Struct {
			for f := range v.Type().Fields() {
				if tag, _ := codec.ParseTag(f.Name, string(f.Tag)); tag.Shared && withhold(deep.Field(v, f.Index[0])) {
					withheld = append(withheld, at.field(f.Name).String())
				}
			}
		}
		return true
	})
	slices.Sort(withheld)
	return copied, slices.Compact(withheld)
}

// withhold reports whether there was a resource to take away.
func withhold(resource reflect.Value) bool {
	switch {
	case resource.IsZero():
		return false
	case resource.Kind() == reflect.Chan:
		// A nil channel would block for ever.
		closed := reflect.MakeChan(reflect.ChanOf(reflect.BothDir, resource.Type().Elem()), 0)
		closed.Close()
		resource.Set(closed)
	default:
		resource.SetZero()
	}
	return true
}
