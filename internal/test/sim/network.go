package sim

import (
	"encoding/binary"
	"encoding/json"
	"fmt"
	"reflect"
	"strconv"
	"time"

	"github.com/suprema/suprema/internal/protocol/wire"
	"github.com/suprema/suprema/transport"
)

func (w *world) home(name string) *home {
	for _, h := range w.homes {
		if h.name == name {
			return h
		}
	}
	return nil
}

func (w *world) client(name string) *client {
	for _, c := range w.clients {
		if c.name == name {
			return c
		}
	}
	return nil
}

const onlyLoss = "the only lost message"

// carry takes m's frame, which leaves after a wait, and loses, repeats or delays it.
func (w *world) carry(from, to string, m *wire.Message, frame []byte, wait time.Duration) {
	w.digest.Write(binary.AppendVarint(nil, int64(w.now)))
	w.digest.Write(frame)
	of := w.classOf(m)
	w.maybeFail(from, to, of)
	copies := 1
	if w.profile.loseOne--; w.profile.loseOne == 0 {
		w.note(onlyLoss)
	}
	if w.profile.loseOne == 0 || w.cuts[[2]string{from, to}] > w.now || w.chance(w.profile.loss) {
		copies = 0
	} else if w.chance(w.profile.duplication) {
		copies = 2
	}
	if w.trace != nil {
		fmt.Fprintf(w.trace, "%12v  %s -> %s x%d %s\n", w.now, from, to, copies, w.describe(m))
	}
	for i := range copies {
		latency := w.upTo(time.Millisecond)
		if w.chance(w.profile.delay) || of == w.profile.slow && w.chance(w.profile.slowness) || i > 0 && w.chance(0.5) {
			latency = w.outage()
		}
		if from == "~0" && to == "b" && classOf(m) != proposal {
			latency += w.profile.lag
		}
		w.after(wait+latency+w.profile.latency, nil, func() { w.deliver(from, to, frame) })
	}
}

func (w *world) deliver(from, to string, frame []byte) {
	handle := func(p *port, f func(*wire.Message)) { w.after(0, p.process, func() { p.receive(from, frame, f) }) }
	h := w.home(to)
	if h == nil {
		c := w.client(to)
		handle(c.port, func(m *wire.Message) {
			c.coordinator.Handle(from, m)
			c.poll()
		})
		return
	}
	// A replaced process still hears what is sent to its name, as it does on NATS.
	nodes := []*node{h.current, h.replaced}
	if w.profile.split && h.replaced != nil && h.durable {
		if nodes = nodes[:1]; from == w.clients[0].name {
			nodes[0] = h.replaced
		}
	}
	for _, n := range nodes {
		if n != nil {
			handle(n.port, func(m *wire.Message) {
				// What clients do on an older copy, before any home has objected, is lost with it.
				if _, isQuery := m.Body.(*wire.Query); n.disk.olderCopy && w.home(from) == nil && !isQuery {
					return
				}
				if !n.fenced {
					w.history.received(to, m)
				}
				n.engine.Handle(from, m)
			})
		}
	}
	if c := w.client(from); c != nil && h.current.dead && w.chance(0.5) {
		w.after(0, &c.process, func() {
			c.coordinator.Undeliverable(to, transport.ErrNoHome)
			c.poll()
		})
	}
}

// describe shows the fields of m that are set.
func (w *world) describe(m *wire.Message) string {
	var fields map[string]json.RawMessage
	encoded, _ := json.Marshal(m.Body)
	_ = json.Unmarshal(encoded, &fields)
	for name, value := range fields {
		switch string(value) {
		case "0", "false", "null":
			delete(fields, name)
		}
	}
	delete(fields, "Tx")
	state, _ := strconv.Atoi(string(fields["State"]))
	delete(fields, "State")
	encoded, _ = json.Marshal(fields)
	states := [...]string{"", "running", "conditional", "clear", "aborting", "committed", "aborted", "lost", "forgotten"}
	return fmt.Sprintf("%v %s %s %.1000s", w.history.byID[m.Head().Tx], reflect.TypeOf(m.Body).Elem().Name(), states[state], encoded)
}
