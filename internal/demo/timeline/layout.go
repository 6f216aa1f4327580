package timeline

import (
	"fmt"
	"math"
	"slices"
	"time"

	"go.opentelemetry.io/otel/codes"

	"go.opentelemetry.io/otel/trace"

	"github.com/suprema/suprema/tracing"
)

const (
	width       px = 1200
	left, right px = 210, width - 40
	axisHeight  px = 26
	// The baselines of a call's label, from its line.
	labelOver, labelUnder px = 15, 23
	// mostRoomy is the most lanes that are drawn with all their labels.
	mostRoomy = 8
)

// metrics are the heights within a lane.
type metrics struct{ above, row, below, bar px }

type layout struct {
	*scene
	*drawing
	metrics
	origin time.Time
	length time.Duration
	// y is the line on which each span is drawn.
	y map[trace.SpanID]px
	// text holds the room that labels have taken on each baseline.
	text map[px]*row
}

func draw(f Figure) *drawing {
	g := &layout{
		scene: readScene(f), drawing: &drawing{Title: f.Title, Caption: f.Caption, Width: width, Height: axisHeight},
		metrics: metrics{above: 34, row: 26, below: 30, bar: 18}, y: map[trace.SpanID]px{}, text: map[px]*row{},
	}
	if len(g.lanes) == 0 {
		return g.drawing
	}
	if g.Dense = len(g.lanes) > mostRoomy; g.Dense {
		g.metrics = metrics{above: 12, row: 16, below: 12, bar: 14}
	}
	g.drawAxis()
	for _, l := range g.lanes {
		g.placeLane(l)
	}
	for _, l := range g.lanes {
		g.drawWaits(l)
		g.drawCalls(l)
		g.drawReleases(l)
		g.drawEnd(l)
	}
	return g.drawing
}

func (g *layout) x(t time.Time) px {
	return min(max(left+(right-left)*px(t.Sub(g.origin))/px(g.length), left), right)
}

func (g *layout) drawAxis() {
	g.origin, g.length = g.lanes[0].StartTime(), time.Microsecond
	for _, l := range g.lanes {
		g.length = max(g.length, l.EndTime().Sub(g.origin))
	}
	const mostTicks = 12
	interval := time.Duration(math.Pow10(int(math.Log10(float64(g.length / mostTicks)))))
	for _, factor := range []time.Duration{1, 2, 5, 10} {
		if g.length/(interval*factor) <= mostTicks {
			interval *= factor
			break
		}
	}
	for at := time.Duration(0); at <= g.length; at += interval {
		text := fmt.Sprintf("%g ms", float64(at)/float64(time.Millisecond))
		g.Ticks = append(g.Ticks, label{Text: text, X: g.x(g.origin.Add(at)), Y: axisHeight - 10})
	}
}

// placeLane gives the lane its main line, another for waits that overlap on that,
// and a sub-lane for each asynchronous release.
func (g *layout) placeLane(l *lane) {
	top := g.Height
	main := top + g.above
	g.y[l.id()] = main
	rows := []row{nil}
	for _, w := range l.waits {
		if l.inBackground(w) {
			continue
		}
		i := 0
		for !rows[i].claim(g.x(w.StartTime()), g.x(w.EndTime())) {
			if i++; i == len(rows) {
				rows = append(rows, nil)
			}
		}
		g.y[w.id()] = main + px(i)*g.row
	}
	last := main + px(len(rows)-1)*g.row
	if len(rows) > 1 || len(l.backgrounds) > 0 {
		g.text[main+labelUnder] = &row{{0, width}} // The next line is in the way.
	}
	for _, b := range l.backgrounds {
		last += g.row
		g.y[b.id()] = last
	}
	for _, w := range l.waits {
		if l.inBackground(w) {
			g.y[w.id()] = g.y[w.Parent().SpanID()]
		}
	}
	if g.Height = last + g.below; last != main && !g.Dense {
		g.Height -= 10 // Only the main line has labels under it.
	}

	b := band{
		Y: top, Height: g.Height - top, Line: main, Tag: l.tag, Name: shown(l.name, labelLength-4),
		Verdict: l.verdict(), Outcome: l.outcome(), Waited: "did not wait", Details: details(l.tag+" "+shown(l.name, detailLength), l.step),
	}
	if waited := l.waited(); waited > 0 {
		b.Waited = "waited " + duration(waited) + " of " + duration(l.length())
	}
	g.Bands = append(g.Bands, b)
	g.Lines = append(g.Lines, shape{Class: "life", Path: fmt.Sprintf("M%v %v H%v", g.x(l.StartTime()), main, g.x(l.EndTime()))})
}

func (g *layout) addBar(class, heading string, st step, y, height px) (from, to px) {
	from, to = g.x(st.StartTime()), g.x(st.EndTime())
	g.Bars = append(g.Bars, shape{Class: class, Details: details(heading, st), X: from, Y: y - height/2, Width: max(to-from, 1), Height: height})
	return from, to
}

func (g *layout) addMark(class, text string, at point) {
	g.Marks = append(g.Marks, shape{Class: class, Details: text, X: at.x, Y: at.y})
}

// addLabel writes text from x, or as near as the edge allows, if the room is free.
func (g *layout) addLabel(class, text string, x, y px) bool {
	length := px(textWidth(text))
	x = min(x, width-8-length)
	if g.text[y] == nil {
		g.text[y] = &row{}
	}
	if !g.text[y].claim(x, x+length+4) {
		return false
	}
	g.Labels = append(g.Labels, label{Class: class, Text: text, X: x, Y: y})
	return true
}

// addInside writes the first of texts that fits within a bar.
func (g *layout) addInside(class string, texts []string, from, to, y px) {
	const margin = 9
	if i := slices.IndexFunc(texts, func(t string) bool { return px(textWidth(t)) <= to-from-2*margin }); i >= 0 {
		g.addLabel(class, texts[i], (from+to-px(textWidth(texts[i])))/2, y+4)
	}
}

func (g *layout) drawCalls(l *lane) {
	y := g.y[l.id()]
	for _, w := range l.work {
		from, to := g.addBar("work", "the program's own work", w, y, g.bar)
		g.addInside("inside", []string{shown(w.Name(), labelLength)}, from, to, y)
	}
	for _, c := range l.calls {
		name, x := g.callName(c), g.x(c.StartTime())
		g.Lines = append(g.Lines, shape{Class: "busy", Path: fmt.Sprintf("M%v %v H%v", x, y, g.x(c.EndTime()))})
		g.addMark("call", details(name, c), point{x, y})
		if g.Dense {
			continue
		}
		class := "call"
		if c.Name() != tracing.SpanCall {
			class = "phase"
		}
		// With neither place free, the name is left to the details.
		if g.addLabel(class, name, x-4, y-labelOver) {
			continue
		}
		if class == "phase" {
			x += 16 // Clear of the arrows that leave the end of the lane.
		}
		g.addLabel(class, name, x-4, y+labelUnder)
	}
}

func (g *layout) drawWaits(l *lane) {
	for _, w := range l.waits {
		class, y, reasons := "access", g.y[w.id()], g.reasons(l, w)
		if w.Name() == tracing.SpanWaitCommit {
			class = "commit"
		}
		if l.inBackground(w) {
			class += " background"
		}
		heading := l.tag + " " + reasons[0]
		from, to := g.addBar("wait "+class, heading, w, y, g.bar)
		g.addInside("reason", reasons, from, to, y)
		if cause, ok := g.cause(l, w); ok {
			g.Arrows = append(g.Arrows, shape{Class: class, Details: heading, Path: curve(cause, point{to, y}, g.bar/2+1)})
		}
	}
}

// cause finds the point in the blocker's lane that let a wait end. There is none
// if the waiter's own abort ended it, and a cascade has an arrow of its own.
func (g *layout) cause(l *lane, wait step) (_ point, ok bool) {
	blocker := g.blocker(wait)
	if blocker == nil || wait.Name() == tracing.SpanWaitCommit && l.cascade != nil && g.blocker(*l.cascade) == blocker {
		return point{}, false
	}
	if !l.needsEnd(wait) {
		for _, b := range blocker.backgrounds {
			if b.object() == wait.object() && !b.EndTime().After(wait.EndTime()) {
				return point{g.x(b.EndTime()), g.y[b.id()]}, true
			}
		}
		for _, r := range blocker.releases {
			if at, _ := releaseTime(r); r.object() == wait.object() && !at.After(wait.EndTime()) {
				return point{g.x(at), g.y[blocker.id()]}, true
			}
		}
	}
	// A home can know the outcome before the blocker's client does.
	return point{min(g.x(blocker.EndTime()), g.x(wait.EndTime())), g.y[blocker.id()]}, !blocker.ending.After(wait.EndTime())
}

func (g *layout) drawReleases(l *lane) {
	main := g.y[l.id()]
	for _, r := range l.releases {
		at, _ := releaseTime(r)
		g.addMark("release", details(l.tag+" releases "+g.short(r.object()), r), point{g.x(at), main})
	}
	for _, b := range l.backgrounds {
		from, end := g.x(b.StartTime()), point{g.x(b.EndTime()), g.y[b.id()]}
		name := g.backgroundName(b)
		g.Lines = append(g.Lines, shape{Class: "fork", Path: fmt.Sprintf("M%v %v V%v H%v", from, main, end.y, end.x)})
		if b.Status().Code == codes.Error {
			continue // An abort came first.
		}
		g.addMark("release", details(l.tag+" "+name+", in the background", b), end)
		if !g.Dense && end.x+14+px(textWidth(name)) < width-8 {
			g.addLabel("aside", name, end.x+14, end.y+4)
		}
	}
}

func (g *layout) drawEnd(l *lane) {
	end := point{g.x(l.EndTime()), g.y[l.id()]}
	g.addMark(l.outcome(), details(l.tag+" "+l.verdict(), l.step), end)
	if l.cascade == nil {
		return
	}
	if source := g.blocker(*l.cascade); source != nil {
		from := point{min(g.x(source.EndTime()), g.x(l.cascade.StartTime())), g.y[source.id()]}
		heading := fmt.Sprintf("%s used state written by %s, which aborted", l.tag, source.tag)
		g.Arrows = append(g.Arrows, shape{Class: "cascade", Details: details(heading, *l.cascade), Path: curve(from, end, 10)})
	}
}
