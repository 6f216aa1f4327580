package coord

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/cockroachdb/datadriven"
	"github.com/cockroachdb/errors"
	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/protocol/wire"
	"github.com/suprema/suprema/internal/state/object"
	"github.com/suprema/suprema/transport"
)

// TestScripts runs the scripts that testdata/README.md explains.
func TestScripts(t *testing.T) {
	datadriven.Walk(t, "testdata/scripts", func(t *testing.T, path string) {
		var s *script
		datadriven.RunTest(t, path, func(t *testing.T, d *datadriven.TestData) string {
			if d.Cmd != "given" {
				require.NotNil(t, s, "%s: a script begins with given", d.Pos)
				return s.run(command{t, d})
			}
			s = newScript(command{t, d})
			for line := range strings.Lines(d.Input) {
				name, args, err := datadriven.ParseLine(strings.TrimSpace(line))
				require.NoError(t, err, d.Pos)
				s.run(command{t, &datadriven.TestData{Pos: d.Pos, Cmd: name, CmdArgs: args}})
			}
			if len(s.txns) == 0 {
				return ""
			}
			return s.latest().phases
		})
	})
}

// A command is a line of a script. Reading an argument uses it up, so that a misspelt one is noticed.
type command struct {
	t *testing.T
	*datadriven.TestData
}

// word takes the first argument.
func (c command) word() string {
	require.NotEmpty(c.t, c.CmdArgs, "%s: an argument is missing", c.Pos)
	word := c.CmdArgs[0].Key
	c.CmdArgs = c.CmdArgs[1:]
	return word
}

func (c command) take(key string) (values []string, found bool) {
	i := slices.IndexFunc(c.CmdArgs, func(a datadriven.CmdArg) bool { return a.Key == key })
	if i < 0 {
		return nil, false
	}
	values = c.CmdArgs[i].Vals
	c.CmdArgs = slices.Delete(c.CmdArgs, i, i+1)
	return values, true
}

func (c command) flag(key string) bool {
	_, found := c.take(key)
	return found
}

func (c command) list(key string) []string {
	values, _ := c.take(key)
	return values
}

func (c command) number(key string, otherwise uint64) uint64 {
	if values := c.list(key); len(values) > 0 {
		return c.parse(values[0])
	}
	return otherwise
}

func (c command) parse(number string) uint64 {
	n, err := strconv.ParseUint(number, 10, 64)
	require.NoError(c.t, err, c.Pos)
	return n
}

func (c command) state(name string) wire.State {
	i := slices.Index(stateNames, name)
	require.GreaterOrEqual(c.t, i, 0, "%s: no state is called %q", c.Pos, name)
	return wire.State(i)
}

func (c command) finish() { require.Empty(c.t, c.CmdArgs, "%s: unknown arguments", c.Pos) }

// A script plays the program, the homes and the clock around one Coordinator.
type script struct {
	client  *Coordinator
	durable []string
	lease   uint32
	elapsed time.Duration
	// ticking follows Wake and Tick, as the client's ticker does.
	ticking bool
	ids     byte
	txns    []*scriptTxn
	// asked is the latest request.
	asked wire.Header
	// awaited holds what the caller has yet to be told.
	awaited []signal
	output  []string
}

type scriptTxn struct {
	*Txn
	// headers holds each home's first Header, which its later Reports repeat.
	headers map[string]wire.Header
	calls   []*Call
	phases  string
}

type signal struct {
	done <-chan struct{}
	text func() string
}

func newScript(c command) *script {
	s := &script{durable: c.list("durable"), lease: uint32(c.number("lease-ms", 5000))}
	s.client = New(Config{
		Send:     func(home string, m *wire.Message) { s.print("to %s: %s", home, showMessage(m)) },
		NewID:    func() wire.TxID { s.ids++; return wire.TxID{s.ids} },
		Now:      func() time.Time { return time.Unix(0, 0).Add(s.elapsed) },
		Wake:     func() { s.ticking = true },
		Patience: time.Duration(c.number("patience-ms", 0)) * time.Millisecond,
	})
	c.finish()
	return s
}

func (s *script) latest() *scriptTxn { return s.txns[len(s.txns)-1] }

func (s *script) print(format string, args ...any) {
	s.output = append(s.output, fmt.Sprintf(format, args...))
}

func (s *script) await(done <-chan struct{}, text func() string) {
	s.awaited = append(s.awaited, signal{done, text})
}

// observe prints what the caller has been told, and the phases if they have changed.
func (s *script) observe() {
	s.awaited = slices.DeleteFunc(s.awaited, func(w signal) bool {
		select {
		case <-w.done:
			s.print("caller: %s", w.text())
			return true
		default:
			return false
		}
	})
	for _, t := range s.txns {
		if phases := showPhases(t.Txn); phases != t.phases {
			t.phases = phases
			s.print("%s", phases)
		}
	}
}

func (s *script) run(c command) string {
	s.output = nil
	switch c.Cmd {
	case "declare":
		s.declare(c)
	case "begin":
		s.declare(c)
		s.start(false)
	case "start":
		s.start(c.flag("confirm"))
	case "read", "write", "update", "release":
		s.call(c)
	case "collect":
		s.latest().calls[c.parse(c.word())-1].Collected.Store(true)
	case "commit":
		s.latest().Commit(nil)
	case "abort":
		s.latest().Abort(errors.New("the body failed"), nil)
	case "cancel":
		s.latest().Cancel(context.Canceled)
	case "close":
		s.await(s.client.Close(fault.ErrClosed), func() string { return "closed" })
	case "describe", "query":
		s.ask(c)
	case "outcome":
		s.outcome(c)
	case "from":
		s.hear(c)
	case "undeliverable":
		reason := transport.ErrNoHome
		if c.flag("denied") {
			reason = transport.ErrDenied
		}
		s.client.Undeliverable(c.word(), reason)
	case "wait":
		s.wait(c)
	case "transitions":
		s.print("%s", showTransitions(c))
	default:
		c.Fatalf(c.t, "unknown command %q", c.Cmd)
	}
	c.finish()
	s.observe()
	return strings.Join(s.output, "\n")
}

func (s *script) declare(c command) {
	plan := Plan{Irrevocable: c.flag("irrevocable")}
	for len(c.CmdArgs) > 0 {
		home, key, _ := strings.Cut(c.word(), "/")
		plan.Objects = append(plan.Objects, Object{home, wire.Declared{Type: "T", Key: key}})
	}
	t := s.client.NewTxn(plan)
	t.layOut()
	s.txns = append(s.txns, &scriptTxn{Txn: t, headers: map[string]wire.Header{}})
	s.await(t.Done(), func() string { return showResult("committed", t.Err()) })
}

func (s *script) start(confirm bool) {
	s.await(s.latest().Started(), func() string { return "start returns" })
	s.latest().Start(confirm)
}

func (s *script) call(c command) {
	t, name := s.latest(), c.word()
	target := slices.IndexFunc(t.plan.Objects, func(o Object) bool { return o.Home+"/"+o.Key == name })
	require.GreaterOrEqual(c.t, target, 0, "%s: %s is not declared", c.Pos, name)
	kind := map[string]object.Kind{"write": object.Write, "update": object.Update}[c.Cmd]
	call := NewCall(target, wire.Call{Method: c.Cmd, Kind: uint8(kind), Release: c.Cmd == "release",
		Context: c.flag("nests"), Args: make([]byte, c.number("bytes", 0))})
	call.Pipelined = c.flag("pipelined")
	t.calls = append(t.calls, call)
	label := c.Cmd + " " + name
	// Before the transaction's own signals, which is the order in which they are given.
	s.awaited = slices.Insert(s.awaited, max(len(s.awaited)-1, 0), signal{call.Done(), func() string {
		return label + " returns " + showResult(string(call.Value), call.Err)
	}})
	t.Issue(call)
}

func (s *script) ask(c command) {
	home, label := c.word(), c.Cmd
	var m wire.Body = &wire.Describe{WantTicket: true}
	if c.Cmd == "query" {
		m = &wire.Query{Header: wire.Header{Tx: wire.TxID{99}, Stamp: c.number("stamp", 0)}}
	}
	r := s.client.Ask(home, m)
	s.asked = *m.Head()
	s.await(r.Done, func() string { return label + " returns " + showResult("Answer"+showFields(r.Reply), r.Err) })
}

func (s *script) outcome(c command) {
	var homes []wire.Participant
	var states []wire.State
	for _, kind := range []string{"durable", "memory-only"} {
		for _, name := range c.list(kind) {
			homes, states = append(homes, wire.Participant{Durable: kind == "durable"}), append(states, c.state(name))
		}
	}
	if state := Outcome(homes, states); state != 0 {
		s.print("%s", stateNames[state])
	} else {
		s.print("unknown")
	}
}

// hear delivers a message from a home.
func (s *script) hear(c command) {
	home, kind := c.word(), c.word()
	terms := wire.Terms{Ticket: c.number("ticket", 0), LeaseMillis: s.lease, Durable: slices.Contains(s.durable, home)}
	var m wire.Body
	switch kind {
	case "answer":
		answer := &wire.Answer{Header: s.asked, Terms: terms}
		answer.Stamp = c.number("stamp", answer.Stamp)
		for _, name := range c.list("state") {
			answer.State = c.state(name)
		}
		m = answer
	case "piece":
		m = &wire.Piece{Header: wire.Header{Tx: s.latest().ID()}}
	default:
		report := s.report(c, home)
		report.State, report.Terms = c.state(kind), terms
		m = report
	}
	s.client.Handle(home, &wire.Message{Body: m})
}

func (s *script) report(c command, home string) *wire.Report {
	t := s.latest()
	first, known := t.headers[home]
	m := &wire.Report{
		Header: wire.Header{Tx: t.ID(), Stamp: c.number("stamp", first.Stamp), Incarnation: c.number("incarnation", first.Incarnation)},
		Final:  c.number("final", 0), Ping: uint32(c.number("ping", 0)), Received: uint32(c.number("received", 0)),
		Prepared: c.flag("prepared"), NoResults: c.flag("no-results"), SourcesCommitted: c.flag("sources-committed"),
	}
	require.NotZero(c.t, m.Stamp, "%s: a home's first Report needs a stamp", c.Pos)
	if !known {
		t.headers[home] = m.Header
	}
	for _, seq := range c.list("result") {
		m.Results = append(m.Results, wire.Result{Seq: uint32(c.parse(seq)), Value: []byte(home + seq)})
	}
	for _, seq := range c.list("error") {
		m.Results = append(m.Results, wire.Result{Seq: uint32(c.parse(seq)), Err: fault.New(fault.Method, "the method failed")})
	}
	for _, code := range c.list("cause") {
		m.Cause = fault.New(code, "%s at %s", code, home)
	}
	for _, stamp := range c.list("conditions") {
		var stamps []uint64
		if stamp != "none" {
			stamps = []uint64{c.parse(stamp)}
		}
		m.Conditions = append(m.Conditions, stamps)
	}
	for _, name := range c.list("calls") {
		at, key, _ := strings.Cut(name, "/")
		m.Nested = append(m.Nested, wire.Nested{Parent: uint32(c.number("parent", 0)), Home: at, Type: "T", Key: key,
			Call: wire.Call{Seq: uint32(c.number("number", 1)), Method: "update", Kind: uint8(object.Update), Context: c.flag("nests")}})
	}
	return m
}

// wait moves the clock on, and marks each line with how long it had waited.
func (s *script) wait(c command) {
	span, err := time.ParseDuration(c.word())
	require.NoError(c.t, err, c.Pos)
	for waited := TickInterval; waited <= span; waited += TickInterval {
		s.elapsed += TickInterval
		from := len(s.output)
		s.ticking = s.ticking && s.client.Tick()
		s.observe()
		for i := from; i < len(s.output); i++ {
			s.output[i] = fmt.Sprintf("+%v %s", waited, s.output[i])
		}
	}
}
