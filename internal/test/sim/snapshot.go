package sim

import (
	"slices"

	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/protocol/coord"
	"github.com/suprema/suprema/internal/protocol/wire"
)

// These stand for what a listing says of an object.
const listed, unlisted = "listed", "unlisted"

// readSnapshot opens one of all the homes, and reads or lists their objects. Its place in the serial order must lie within its opening.
func (c *client) readSnapshot() {
	w := c.w
	if w.chance(w.profile.skew) {
		w.homes[0].skew()
	}
	homes := w.homeNames(func(h *home) bool { return !h.departed })
	t := w.history.newTxn()
	t.style, t.plan.Irrevocable, t.began, t.beganAt = snapshot, true, w.steps, w.now
	cut := c.coordinator.OpenCut(homes)
	c.await(cut.Opened())
	ended, endedAt, err := w.steps, w.now, cut.Err()
	pages := map[string]*wire.Cut{}
	for i := 0; err == nil && i < len(homes); i++ {
		if pages[homes[i]], err = cut.Page(homes[i], wire.Listing{Type: "list", Form: wire.Stored}, 0, 0); err == nil {
			t.homes = append(t.homes, wire.Participant{Home: homes[i], Incarnation: pages[homes[i]].Request.Incarnation})
		}
	}
	for i := 0; err == nil && i < len(w.homes); i++ {
		if w.chance(0.3) {
			c.sleep(w.think())
		}
		var objects []address
		for key := range w.profile.keys {
			objects = append(objects, w.object(w.homes[i].name, key))
		}
		switch {
		case !w.chance(0.3):
			err = c.read(t, cut, objects)
		case w.family == nil:
			err = c.list(t, pages, homes[i:i+1], objects)
		default:
			err = c.list(t, pages, homes, objects)
		}
	}
	cut.Close(errQuit)
	w.checkFound(t, err)
	// What it read before a failure counts.
	if t.ended, t.endedAt, t.done = ended, endedAt, true; err != nil && (w.profile.calm() || t.calls == nil) {
		t.err = fault.Aborted(err)
	}
	// A home that it named may have been switched off meanwhile.
	t.excused = slices.ContainsFunc(homes, func(name string) bool { return w.home(name).departed })
	w.note("snapshot read", t, err)
}

func (c *client) read(t *txn, cut *coord.Cut, objects []address) error {
	for _, o := range objects {
		scripted := c.w.history.newCall(t, o, read)
		call := coord.NewCall(0, wire.Call{Method: read, Args: scripted.args()})
		cut.Read(c.w.refer(o), call)
		if c.await(call.Done()); call.Err != nil {
			return call.Err
		}
		scripted.answered, scripted.result, scripted.home, t.calls = true, unpad(call.Value), scripted.runs[0].at.home, append(t.calls, scripted)
	}
	return nil
}

// list looks for objects in the listings of some homes.
func (c *client) list(t *txn, pages map[string]*wire.Cut, homes []string, objects []address) error {
	w := c.w
	calls := make([]*call, len(objects))
	for i, o := range objects {
		calls[i] = w.history.newCall(t, o, unlisted)
	}
	for _, home := range homes {
		r := c.coordinator.Ask(home, new(*pages[home]))
		c.await(r.Done)
		answer, err := r.CutAnswer()
		if err != nil {
			return err
		}
		for _, o := range calls {
			i := slices.IndexFunc(answer.Items, func(item wire.Item) bool { return item.Key == o.object.key })
			if i < 0 {
				continue
			}
			if o.method == listed && w.wrongDisk == nil {
				w.violate("%v lists %v at two homes", t, o.object)
			}
			o.method, o.home, o.result, o.expires = listed, home, string(answer.Items[i].State), answer.Items[i].Expires
		}
	}
	w.note("listing")
	t.calls = append(t.calls, calls...)
	return nil
}
