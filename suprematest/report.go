package suprematest

import (
	"bytes"
	"maps"
	"slices"
	"strings"
	"sync"
	"testing"
)

// A report passes findings to the test from any goroutine, each once. It goes
// quiet when the test ends, since a hung method can outlive its home.
type report struct {
	mu sync.Mutex
	// t is nil once the test has ended.
	t      testing.TB
	said   map[string]bool
	masked map[string]bool
}

func newReport(t testing.TB) *report {
	r := &report{t: t, said: map[string]bool{}, masked: map[string]bool{}}
	t.Cleanup(r.close)
	return r
}

func (r *report) fail(text string) { r.say(text, testing.TB.Error) }
func (r *report) note(text string) { r.say(text, testing.TB.Log) }

func (r *report) say(text string, how func(testing.TB, ...any)) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.t != nil && !r.said[text] {
		r.said[text] = true
		how(r.t, "suprematest: "+text)
	}
}

// Write takes a line of the cluster's log.
func (r *report) Write(line []byte) (int, error) {
	r.note(string(bytes.TrimSpace(line)))
	return len(line), nil
}

func (r *report) ranMasked(method string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.masked[method] = true
}

// close explains the one way in which the kit itself can make a test fail without a finding.
func (r *report) close() {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.t.Failed() && len(r.masked) > 0 {
		r.t.Log("suprematest: these writes ran on masked state, and misbehave if they read it, as supremavet would show: " +
			strings.Join(slices.Sorted(maps.Keys(r.masked)), ", "))
	}
	r.t = nil
}
