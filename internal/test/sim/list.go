package sim

import (
	"context"
	"strconv"
	"strings"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/internal/state/object"
)

// Every simulated object is a list of the calls that modified it, since the last
// overwrite. So a state shows exactly who wrote it.
type list struct{ calls string }

// The methods. The argument of each is its call's number.
const (
	read      = "Read"      // returns the list
	push      = "Push"      // a write: adds itself
	overwrite = "Overwrite" // leaves only itself
	update    = "Update"    // returns the list, and adds itself
	refuse    = "Refuse"    // an update that fails and changes nothing
	take      = "Take"      // an update that adds itself, and then fails or panics on some lists
	relay     = "Relay"     // an update that also calls another object
)

func kindOf(method string) object.Kind {
	switch method {
	case read, object.Exists, object.Recall:
		return object.Read
	case push, overwrite, object.Delete:
		return object.Write
	}
	return object.Update
}

func (w *world) listType(at place, pure bool) *object.Type {
	errRefused := errors.UnwrapAll(errors.New("refused")) // A stack trace would differ between runs.
	// run does what the call named in args does to state, and records that it did.
	run := func(ctx context.Context, state object.State, args object.Args) ([]byte, error) {
		number, _ := strconv.Atoi(unpad(args.Data))
		c, l := w.history.calls[number], state.(*list)
		before := l.calls
		w.history.ran(w, c, at, before)
		if c.method == refuse {
			return nil, errRefused
		}
		l.calls = c.apply(before)
		if refused := c.method == take && c.refuses(before); refused && c.panics {
			panic(errRefused)
		} else if refused {
			return nil, errRefused
		}
		if c.method == relay {
			if err := w.callFromMethod(ctx, c.nested); err != nil {
				panic(err)
			}
		}
		if kindOf(c.method) == object.Write {
			return nil, nil
		}
		return pad([]byte(before), c.largeResult), nil
	}
	stage := func(_ context.Context, _ string, args object.Args) (object.Effect, []byte, error) {
		return func(ctx context.Context, state object.State) error {
			_, err := run(ctx, state, args)
			return err
		}, nil, nil
	}
	t := &object.Type{
		Name:  "list",
		New:   func(string) object.State { return &list{} },
		Clone: func(s object.State) object.State { return &list{s.(*list).calls} },
		Same:  func(a, b object.State) bool { return *a.(*list) == *b.(*list) },
		// Only the new end is stored, so replay on the wrong version shows.
		Encode: func(old, s object.State) ([]byte, error) { return []byte(s.(*list).calls[len(callsOf(old)):]), nil },
		Decode: func(_ string, old object.State, data []byte) (object.State, bool, error) {
			return &list{callsOf(old) + string(data)}, false, nil
		},
	}
	for _, name := range []string{read, push, overwrite, update, refuse, take, relay} {
		t.Methods = append(t.Methods, object.Method{Name: name, Kind: kindOf(name), Overwrite: name == overwrite,
			Context: name == relay, Pure: pure && name != relay, Run: run, Stage: stage})
	}
	return t
}

func callsOf(s object.State) string {
	if s == nil {
		return ""
	}
	return s.(*list).calls
}

// refuses reports whether c fails on that list. So each Take's verdict depends on those before it.
func (c *call) refuses(list string) bool {
	return c.method == refuse || c.method == object.Claim && list != "" || c.expected != nil && list != *c.expected ||
		c.method == take && (strings.Count(list, " ")+c.luck)%3 == 0
}

// apply returns the list after c.
func (c *call) apply(before string) string {
	switch c.method {
	case read, refuse:
		return before
	case overwrite:
		before = ""
	}
	return before + " " + strconv.Itoa(c.number)
}

// callFromMethod blocks the running task until the call is answered.
func (w *world) callFromMethod(ctx context.Context, c *call) (err error) {
	w.note("nested call")
	task, caller := w.running, object.CallerFrom(ctx)
	c.issued = true
	collect := caller.Call(object.Call{Home: w.refer(c.object).Home, Type: "list", Key: c.object.key, Method: c.method, Kind: kindOf(c.method),
		Args: object.Args{Data: c.args()}}, func(value []byte, failure error) {
		if err = failure; err == nil {
			c.answered, c.result = true, unpad(value)
		}
		w.after(w.upTo(time.Millisecond), nil, func() { w.resume(task) })
	})
	w.block()
	collect()
	return err
}
