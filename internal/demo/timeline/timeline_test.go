package timeline

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/otel/attribute"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/sdk/trace/tracetest"
	"go.opentelemetry.io/otel/trace"
	"golang.org/x/net/html"

	"github.com/suprema/suprema/tracing"
)

// A script records spans at given milliseconds. Scripts here last 100 ms.
type script struct {
	*tracetest.SpanRecorder
	provider trace.TracerProvider
}

func newScript() script {
	r := tracetest.NewSpanRecorder()
	return script{r, sdktrace.NewTracerProvider(sdktrace.WithSpanProcessor(r), sdktrace.WithSampler(sdktrace.AlwaysSample()))}
}

func at(ms int) time.Time { return time.Unix(0, 0).Add(time.Duration(ms) * time.Millisecond) }
func x(ms int) px         { return left + (right-left)*px(ms)/100 }

type scripted struct {
	script
	ctx context.Context
	id  string
}

func (s script) transaction(id string, from, to int, attrs ...string) scripted {
	caller := scripted{s, context.Background(), id}.record("program", id, from, to)
	return caller.span(tracing.SpanTransaction, from, to, append([]string{tracing.AttrOutcome, "committed"}, attrs...)...)
}

func (p scripted) span(name string, from, to int, attrs ...string) scripted {
	return p.record(tracing.Scope, name, from, to, append(attrs, tracing.AttrTransaction, p.id)...)
}

func (p scripted) record(scope, name string, from, to int, attrs ...string) scripted {
	ctx, span := p.provider.Tracer(scope).Start(p.ctx, name, trace.WithTimestamp(at(from)))
	for pair := range slices.Chunk(attrs, 2) {
		span.SetAttributes(attribute.String(pair[0], pair[1]))
	}
	if name == tracing.SpanExecute {
		span.AddEvent(tracing.EventRelease, trace.WithTimestamp(at(to)))
	}
	span.End(trace.WithTimestamp(at(to)))
	return scripted{p.script, ctx, p.id}
}

// call records a call that releases its object as it ends.
func (p scripted) call(object string, from, to int) scripted {
	return p.span(tracing.SpanCall, from, to, tracing.AttrObject, object, tracing.AttrMethod, "Op").
		span(tracing.SpanExecute, from, to, tracing.AttrObject, object)
}

func (p scripted) wait(name, object, blocker string, from, to int) {
	p.span(name, from, to, tracing.AttrObject, object, tracing.AttrBlocker, blocker)
}

func (s script) draw() *drawing { return draw(Figure{Spans: s.Ended()}) }

func texts(d *drawing) (all []string) {
	for _, l := range d.Labels {
		all = append(all, l.Text)
	}
	return all
}

func assertArrow(t *testing.T, arrow shape, class string, from, to point) {
	t.Helper()
	var a, b point
	var control float64
	_, err := fmt.Sscanf(arrow.Path, "M%g %g C%g %g %g %g %g %g", &a.x, &a.y, &control, &control, &control, &control, &b.x, &b.y)
	require.NoError(t, err)
	assert.Equal(t, class, arrow.Class)
	assert.InDeltaSlice(t, []float64{float64(from.x), float64(from.y), float64(to.x)}, []float64{float64(a.x), float64(a.y), float64(b.x)}, 0.1)
	assert.InDelta(t, float64(to.y), float64(b.y), 10, "the arrow stops at the edge of what it points to")
}

const objectX = "a/cell/x"

func TestArrowsLeadFromTheReleaseAndTheCommit(t *testing.T) {
	s := newScript()
	first, second := s.transaction("first", 0, 80), s.transaction("second", 1, 100)
	first.call("a/cell/y", 5, 10)
	first.call(objectX, 30, 40)
	first.record("program", "think", 45, 75)
	second.call(objectX, 2, 42).wait(tracing.SpanWaitAccess, objectX, "first", 2, 42)
	second.wait(tracing.SpanWaitCommit, objectX, "first", 50, 81)
	second.wait(tracing.SpanWaitCommit, "b/cell/z", "first", 51, 82)

	d := s.draw()
	require.Len(t, d.Arrows, 2, "two homes' commit waits for one blocker are drawn as one")
	assertArrow(t, d.Arrows[0], "access", point{x(40), d.Bands[0].Line}, point{x(42), d.Bands[1].Line})
	assertArrow(t, d.Arrows[1], "commit", point{x(80), d.Bands[0].Line}, point{x(82), d.Bands[1].Line})
	assert.Subset(t, texts(d), []string{"x.Op", "think", "waits for T1 to release x", "waits for T1 to finish"})
	assert.Equal(t, []string{"first", "did not wait", "second", "waited 72 ms of 99 ms"},
		[]string{d.Bands[0].Name, d.Bands[0].Waited, d.Bands[1].Name, d.Bands[1].Waited})
	assert.Contains(t, d.Bars[len(d.Bars)-1].Details, "object: b/cell/z")
}

func TestAMembersWaitIsItsGroups(t *testing.T) {
	s := newScript()
	s.transaction("holder", 0, 90).call(objectX, 5, 80)
	s.transaction("member", 1, 100).call("a/cell/y", 2, 85).
		span(tracing.SpanWaitAccess, 2, 82, tracing.AttrObject, objectX, tracing.AttrBlocker, "holder", tracing.AttrGroup, "group")
	d := s.draw()
	assert.Contains(t, texts(d), "its group waits for T1 to release x")
	assert.Len(t, d.Arrows, 1)
}

func TestAsynchronousReleaseHasASubLane(t *testing.T) {
	for _, name := range []string{tracing.SpanReleaseReadOnly, tracing.SpanReleaseLastWrite} {
		s := newScript()
		s.transaction("first", 0, 100).call(objectX, 30, 40)
		s.transaction("second", 1, 100).span(name, 2, 50, tracing.AttrObject, objectX).wait(tracing.SpanWaitAccess, objectX, "first", 2, 41)
		s.transaction("third", 2, 100).wait(tracing.SpanWaitAccess, objectX, "second", 3, 51)

		d := s.draw()
		subLane := d.Bars[0].Y + d.Bars[0].Height/2
		assert.Greater(t, subLane, d.Bands[1].Line)
		assert.Less(t, subLane, d.Bands[2].Y)
		require.Len(t, d.Arrows, 2)
		assertArrow(t, d.Arrows[0], "access background", point{x(40), d.Bands[0].Line}, point{x(41), subLane})
		assertArrow(t, d.Arrows[1], "access", point{x(50), subLane}, point{x(51), d.Bands[2].Line})
		assert.Equal(t, "did not wait", d.Bands[1].Waited, "its body was not held up")
	}
}

func TestCascadeAndIrrevocable(t *testing.T) {
	s := newScript()
	s.transaction("first", 0, 60, tracing.AttrOutcome, "aborted").call(objectX, 5, 10)
	second := s.transaction("second", 1, 64, tracing.AttrOutcome, "aborted")
	second.call(objectX, 15, 20)
	second.wait(tracing.SpanWaitCommit, objectX, "first", 30, 61)
	second.span(tracing.SpanRollback, 61, 62, tracing.AttrBlocker, "first")
	s.transaction("third", 2, 100, tracing.AttrIrrevocable, "true").wait(tracing.SpanWaitAccess, objectX, "second", 3, 65)

	d := s.draw()
	require.Len(t, d.Arrows, 2)
	assertArrow(t, d.Arrows[0], "cascade", point{x(60), d.Bands[0].Line}, point{x(64), d.Bands[1].Line})
	assertArrow(t, d.Arrows[1], "access", point{x(64), d.Bands[1].Line}, point{x(65), d.Bands[2].Line})
	assert.Equal(t, []string{"aborted", "aborted by a cascade", "committed"}, []string{d.Bands[0].Verdict, d.Bands[1].Verdict, d.Bands[2].Verdict})
}

func TestNoArrowWithoutACause(t *testing.T) {
	s := newScript()
	s.transaction("slow", 0, 100).call(objectX, 80, 90)
	s.transaction("gives up", 1, 50, tracing.AttrOutcome, "aborted").wait(tracing.SpanWaitAccess, objectX, "slow", 2, 49)
	s.transaction("alone", 2, 90).wait(tracing.SpanWaitAccess, objectX, "untraced", 3, 80)
	d := s.draw()
	assert.Empty(t, d.Arrows)
	assert.ElementsMatch(t, texts(d), []string{"x.Op", "waits for T1 to release x", "waits for another transaction to release x"})
}

func TestObjectsThatShareAKeyAreToldApart(t *testing.T) {
	s := newScript()
	tx := s.transaction("one", 0, 100)
	tx.call(objectX, 10, 20)
	tx.call("b/cell/x", 50, 60)
	assert.Equal(t, []string{"a/cell/x.Op", "b/cell/x.Op"}, texts(s.draw()))
}

func TestMostKeepsThoseThatEndedFirst(t *testing.T) {
	s := newScript()
	for i := range 50 {
		s.transaction(fmt.Sprint(i), i, 100-i)
	}
	d := draw(Figure{Spans: s.Ended(), Most: 10})
	require.Len(t, d.Bands, 10)
	assert.Equal(t, []string{"40", "49"}, []string{d.Bands[0].Name, d.Bands[9].Name})
}

// render returns the page's elements with their attributes' names, and its text.
func render(t *testing.T, p Page) (structure []string, text string) {
	t.Helper()
	var page strings.Builder
	require.NoError(t, Write(&page, p))
	require.NotRegexp(t, `(?i)NaN|\bInf\b|ZgotmplZ`, page.String())
	root, err := html.Parse(strings.NewReader(page.String()))
	require.NoError(t, err)
	for n := range root.Descendants() {
		if n.Type == html.TextNode {
			text += n.Data + "\n"
			continue
		}
		structure = append(structure, n.Data)
		for _, a := range n.Attr {
			structure = append(structure, a.Key)
		}
	}
	return structure, text
}

func TestNothingToDraw(t *testing.T) {
	s := newScript()
	s.transaction("instant", 0, 0)
	_, text := render(t, Page{Figures: []Figure{{}, {Spans: s.Ended()}}})
	assert.Equal(t, 1, strings.Count(text, "No transaction was recorded."))
}

func TestKeysStayText(t *testing.T) {
	figure := func(key string) Figure {
		s, object := newScript(), "a/cell/"+key
		first := s.transaction(key, 0, 100)
		first.call(object, 98, 99)
		first.record("program", key, 1, 90)
		s.transaction("second", 1, 100).call(object, 2, 99).wait(tracing.SpanWaitAccess, object, key, 2, 99)
		return Figure{Spans: s.Ended()}
	}
	plain, _ := render(t, Page{Figures: []Figure{figure("x")}})
	assert.NotContains(t, plain, "script")
	assert.NotContains(t, plain, "src")
	assert.NotContains(t, plain, "href")

	for key, want := range map[string]string{
		`</title></text></svg><script>alert(1)</script>`: "",
		`"><img src=x onerror='alert(1)'>`:               "",
		`&lt; ]]> <!-- {{.}} \ %s`:                       "",
		"a/b/c.d *":                                      "",
		"":                                               "",
		strings.Repeat("界", 100):                         "",
		"nul\x00 bell\a line\r\n esc\x1b":                `nul\x00 bell\a line\r\n esc\x1b`,
		"flip\u202e bad\xff":                             `flip\u202e bad\xff`,
		strings.Repeat("long", 1<<16):                    "longlongl…",
	} {
		if want == "" {
			want = "object: a/cell/" + key + "\n"
		}
		structure, text := render(t, Page{Figures: []Figure{figure(key)}})
		assert.Equal(t, plain, structure)
		assert.Contains(t, text, want)
		assert.Less(t, len(text), 30_000)
		assert.False(t, strings.ContainsFunc(text, func(r rune) bool { return r != '\n' && !unicode.IsPrint(r) }))
		for _, l := range draw(figure(key)).Labels {
			assert.GreaterOrEqual(t, l.X, left-10)
			assert.LessOrEqual(t, l.X+px(textWidth(l.Text)), width)
		}
	}
}
