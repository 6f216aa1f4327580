package sim

import (
	"slices"
	"strconv"

	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/protocol/coord"
	"github.com/suprema/suprema/internal/protocol/wire"
)

// These stand for what a listing says of an object.
const listed, unlisted = "listed", "unlisted"

// readSnapshot opens one of all the homes, and reads or lists each. Its place in the serial order must lie within its opening.
func (c *client) readSnapshot() {
	w := c.w
	if w.chance(w.profile.skew) {
		w.homes[0].skew()
	}
	var homes []string
	for _, h := range w.homes {
		homes = append(homes, h.name)
	}
	t := w.history.newTxn()
	t.style, t.plan.Irrevocable, t.began, t.beganAt = snapshot, true, w.steps, w.now
	cut := c.coordinator.OpenCut(homes)
	c.await(cut.Opened())
	ended, endedAt, err := w.steps, w.now, cut.Err()
	for i := 0; err == nil && i < len(homes); i++ {
		if w.chance(0.3) {
			c.sleep(w.think())
		}
		err = c.readHome(t, cut, homes[i])
	}
	cut.Close(errQuit)
	// What it read before a failure counts.
	if t.ended, t.endedAt, t.done = ended, endedAt, true; err != nil && (w.profile.calm() || t.calls == nil) {
		t.err = fault.Aborted(err)
	}
	w.note("snapshot read", t, err)
}

func (c *client) readHome(t *txn, cut *coord.Cut, home string) error {
	w := c.w
	page, err := cut.Page(home, wire.Listing{Type: "list", Form: wire.Stored}, 0, 0)
	if err != nil {
		return err
	}
	t.homes = append(t.homes, wire.Participant{Home: home, Incarnation: page.Request.Incarnation})
	if w.chance(0.3) {
		return c.listHome(t, home, page)
	}
	for key := range w.profile.keys {
		scripted := w.history.newCall(t, address{home, strconv.Itoa(key)}, read)
		call := coord.NewCall(0, wire.Call{Method: read, Args: scripted.args()})
		cut.Read(coord.Object{Home: home, Declared: wire.Declared{Type: "list", Key: scripted.object.key}}, call)
		if c.await(call.Done); call.Err != nil {
			return call.Err
		}
		scripted.answered, scripted.result, t.calls = true, unpad(call.Value), append(t.calls, scripted)
	}
	return nil
}

func (c *client) listHome(t *txn, home string, page *wire.Cut) error {
	r := c.coordinator.Ask(home, page)
	c.await(r.Done)
	answer, err := r.CutAnswer()
	if err != nil {
		return err
	}
	c.w.note("listing")
	for key := range c.w.profile.keys {
		o := c.w.history.newCall(t, address{home, strconv.Itoa(key)}, unlisted)
		if i := slices.IndexFunc(answer.Items, func(item wire.Item) bool { return item.Key == o.object.key }); i >= 0 {
			o.method, o.result, o.expires = listed, string(answer.Items[i].State), answer.Items[i].Expires
		}
		t.calls = append(t.calls, o)
	}
	return nil
}
