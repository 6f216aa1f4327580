package impl

import (
	"bytes"
	"encoding/json"
	"fmt"
	"reflect"

	"github.com/suprema/suprema/internal/state/codec"
	"github.com/suprema/suprema/internal/state/object"
)

// A Call decodes a method's arguments and encodes its results. It keeps its
// first error for Check or Result to return.
type Call struct {
	title string
	json  bool
	// args or items holds the arguments that have yet to be taken.
	args  codec.Message
	items []json.RawMessage
	taken int

	result  codec.Message
	results int
	err     error

	// params, if set, collects the types of the arguments that are asked for.
	params *[]reflect.Type
}

func newCall(title string, args object.Args) Call {
	if !args.JSON {
		return Call{title: title, args: codec.Message{Data: args.Data, Zones: args.Zones}}
	}
	items, err := splitJSON(args.Data)
	c := Call{title: title, json: true, items: items}
	if err != nil {
		c.fail("%v", err)
	}
	return c
}

func (c *Call) fail(format string, args ...any) {
	if c.err == nil {
		c.err = &object.BadCall{Reason: c.title + ": " + fmt.Sprintf(format, args...)}
	}
}

func (c *Call) exhausted() bool { return len(c.args.Data) == 0 && len(c.items) == 0 }

// Arg takes the next argument, for the named parameter.
func Arg[T any](c *Call, name string) (v T) {
	var err error
	switch {
	case c.params != nil:
		*c.params = append(*c.params, reflect.TypeFor[T]())
	case c.err != nil:
	case c.exhausted():
		c.fail("the argument for %s (%s) is missing", name, reflect.TypeFor[T]())
	case c.json:
		v, err = readJSON[T](c.items[0])
		c.items = c.items[1:]
	default:
		v, err = codec.TakeArgument[T](&c.args)
	}
	if err != nil {
		c.fail("the argument for %s must be of type %s: %v", name, reflect.TypeFor[T](), err)
	}
	c.taken++
	return v
}

// Variadic takes the arguments of a final ...T: one slice in CBOR, and all that remain in JSON.
// A caller from before the method had it sends none.
func Variadic[T any](c *Call, name string) []T {
	if !c.json && !c.exhausted() || c.params != nil {
		return Arg[[]T](c, name)
	}
	var rest []T
	for c.err == nil && !c.exhausted() {
		rest = append(rest, Arg[T](c, name))
	}
	return rest
}

// Check reports whether the arguments were all there, and all that was there.
// A caller from after the method gained a variadic parameter may send an empty one more.
func (c *Call) Check() error {
	if !c.exhausted() && (!c.args.SkipEmpty() || !c.exhausted()) {
		c.fail("too many arguments: it takes %d", c.taken)
	}
	return c.err
}

// Return adds the method's next result.
func Return[T any](c *Call, v T) {
	var err error
	switch {
	case !c.json:
		err = codec.AppendResult(&c.result, v)
	case c.results > 0:
		c.result.Data = append(c.result.Data, ',')
		fallthrough
	default:
		c.result.Data, err = appendJSON(c.result.Data, v)
	}
	if c.results++; err != nil {
		c.fail("result %d cannot be sent: %v", c.results, err)
	}
}

// Result returns nothing, the one result, or an array of several.
func (c *Call) Result() ([]byte, error) {
	switch {
	case c.err != nil:
		return nil, c.err
	case c.json && c.results > 1:
		return bytes.Join([][]byte{{'['}, c.result.Data, {']'}}, nil), nil
	}
	return c.result.Results(c.results), nil
}
