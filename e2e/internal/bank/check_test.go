package bank

import (
	"testing"

	"github.com/stretchr/testify/require"
)

const a, b, c Account = "a/x", "b/x", "c/x"

type sample struct {
	first, second, declined, killed, unknown, audit, glance Op
	refused, refusedBody                                    Op
	books                                                   Books
}

// sound is a history with every kind of outcome. The killed transfer took effect, and the unknown one did not.
func sound() *sample {
	return &sample{
		first: Op{ID: "first", From: a, To: b, Amount: 10, Start: 10, Committing: 11, End: 19, Outcome: Committed,
			Views: []View{{a, 1000, 0}, {b, 1000, 0}}},
		audit: Op{ID: "audit", Start: 20, End: 29, Outcome: Committed, Views: []View{{a, 990, 1}, {b, 1010, 1}, {c, 1000, 0}}},
		second: Op{ID: "second", From: b, To: a, Amount: 3, Start: 15, Committing: 16, End: 39, Outcome: Committed,
			Views: []View{{b, 1010, Unread}}},
		declined: Op{ID: "declined", From: a, To: c, Amount: 1, Start: 40, End: 49, Outcome: Aborted, Cause: Own, Views: []View{{a, 993, 2}}},
		glance:   Op{ID: "glance", Start: 50, End: 59, Outcome: Committed, Views: []View{{a, 993, 2}}},
		killed:   Op{ID: "killed", From: c, To: a, Amount: 100, Start: 1, Committing: 2, Verdict: Committed},
		unknown:  Op{ID: "unknown", From: c, To: b, Amount: 7, Start: 3, Committing: 4, End: 5, Outcome: Unknown, Verdict: Aborted},
		// Only the state between the first and the second transfer explains these.
		refused: Op{ID: "refused", From: a, To: b, Amount: 991, OneGo: true, Start: 12, Committing: 13, End: 30,
			Outcome: Aborted, Cause: Refused, Verdict: Aborted},
		refusedBody: Op{ID: "refusedBody", From: a, To: b, Amount: 991, Start: 12, End: 30,
			Outcome: Aborted, Cause: Refused, Verdict: Aborted, Views: []View{{b, 1010, 1}, {a, 990, 1}}},
		books: Books{
			a: {1093, []string{"first", "second", "killed"}},
			b: {1007, []string{"first", "second"}},
			c: {900, []string{"killed"}},
		},
	}
}

func (s *sample) check() error {
	return Check([]Op{s.first, s.second, s.declined, s.killed, s.unknown, s.audit, s.glance, s.refused, s.refusedBody}, s.books)
}

func TestCheckAcceptsASoundHistory(t *testing.T) { require.NoError(t, sound().check()) }

func TestCheckFindsEachFault(t *testing.T) {
	for _, fault := range []struct {
		name, want string
		spoil      func(*sample)
	}{
		{"lost commit", "commit is lost", func(s *sample) { s.unknown.Outcome = Committed }},
		{"false abort", "abort took effect", func(s *sample) { s.second.Outcome = Aborted }},
		{"commit unasked", "without being asked", func(s *sample) { s.killed.Committing = 0 }},
		{"half", "half a transfer", func(s *sample) { s.books[c] = Book{Balance: 1000} }},
		{"twice", "twice", func(s *sample) { s.books[c] = Book{800, []string{"killed", "killed"}} }},
		{"stranger", "nobody sent", func(s *sample) { s.books[c] = Book{900, []string{"killed", "first"}} }},
		{"money without an entry", "adds up to 900", func(s *sample) { s.books[c] = Book{800, []string{"killed"}} }},
		{"overdraft", "overdrew", func(s *sample) { s.killed.Amount = 1001 }},
		{"wrong verdict", "disagrees", func(s *sample) { s.unknown.Verdict = Committed }},
		{"no verdict", "disagrees", func(s *sample) { s.killed.Verdict = Unknown }},
		{"lost update", "having read another", func(s *sample) { s.second.Views[0].Version = 0 }},
		{"transfer from tentative state", "never committed", func(s *sample) { s.second.Views[0].Balance++ }},
		{"audit of tentative state", "never committed", func(s *sample) { s.glance.Views[0].Version = 4 }},
		{"decline from tentative state", "never committed", func(s *sample) { s.declined.Views[0].Balance-- }},
		{"torn audit", "total of 3003", func(s *sample) { s.audit.Views[0] = View{a, 993, 2} }},
		{"stale read", "the next: glance, second", func(s *sample) { s.glance.Views[0] = View{a, 990, 1} }},
		{"read of the future", "not strictly serializable", func(s *sample) { s.glance.Start, s.glance.End = 6, 7 }},
		{"writes against real time", "not strictly serializable", func(s *sample) { s.second.Start, s.second.End = 6, 7 }},
		{"homes that disagree on the order", "not strictly serializable", func(s *sample) {
			s.books[b] = Book{1007, []string{"second", "first"}}
			s.first.Views, s.second.Views, s.audit.Views = nil, nil, nil
		}},
		{"refusal that took effect", "abort took effect", func(s *sample) {
			s.books[a] = Book{102, []string{"first", "second", "killed", "refused"}}
			s.books[b] = Book{1998, []string{"first", "second", "refused"}}
		}},
		{"refusal called committed", "refused transfer aborted", func(s *sample) { s.refused.Verdict = Committed }},
		{"refusal not asked about", "refused transfer aborted", func(s *sample) { s.refused.Verdict = Pending }},
		{"refusal of what was there", "explains a refusal", func(s *sample) { s.refused.Amount = 990 }},
		{"stale refusal", "explains a refusal", func(s *sample) { s.refused.Start, s.refused.End = 40, 41 }},
		{"refusal from the future", "explains a refusal", func(s *sample) { s.refused.Start, s.refused.End = 8, 9 }},
		{"refusal of a balance that never was", "explains a refusal", func(s *sample) { s.refused.Views = []View{{a, 5, Unread}} }},
		{"refusal having read enough", "explains a refusal", func(s *sample) { s.refusedBody.Views[1] = View{a, 1000, 0} }},
		{"refusal having read tentative state", "never committed", func(s *sample) { s.refusedBody.Views[0].Balance++ }},
		{"refusal after an audit saw the money", "not strictly serializable", func(s *sample) {
			s.glance.Start, s.glance.End, s.refused.Start, s.refused.End = 31, 32, 33, 34
		}},
		{"read from before what a refusal saw", "not strictly serializable", func(s *sample) {
			s.refused.End, s.glance.Start, s.glance.End, s.glance.Views = 14, 15, 16, []View{{b, 1000, 0}}
		}},
		{"cascade into irrevocable", "irrevocable", func(s *sample) { s.declined.Irrevocable, s.declined.Cause = true, Cascade }},
		{"strange cause", "no fault explains", func(s *sample) { s.declined.Cause = Unexpected }},
		{"no outcome", "no fault explains", func(s *sample) { s.unknown.Outcome = Malformed }},
	} {
		t.Run(fault.name, func(t *testing.T) {
			s := sound()
			fault.spoil(s)
			require.ErrorContains(t, s.check(), fault.want)
		})
	}
}

func TestARefusalMayNotFallWhereThePayerHadEnough(t *testing.T) {
	// While these run, a holds 1000, then 1010, then 1000 again.
	in := Op{ID: "in", From: b, To: a, Amount: 10, Start: 1, Committing: 2, End: 99, Outcome: Committed}
	out := Op{ID: "out", From: a, To: b, Amount: 10, Start: 1, Committing: 2, End: 99, Outcome: Committed}
	refused := Op{ID: "refused", From: a, To: b, Amount: 1005, Start: 20, End: 29, Outcome: Aborted, Cause: Refused, Verdict: Aborted}
	before := Op{ID: "before", Start: 10, End: 19, Outcome: Committed, Views: []View{{a, 1010, 1}}}
	after := Op{ID: "after", Start: 30, End: 39, Outcome: Committed, Views: []View{{a, 1010, 1}}}
	books := Books{a: {1000, []string{"in", "out"}}, b: {1000, []string{"in", "out"}}}

	require.NoError(t, Check([]Op{in, out, refused, before}, books))
	require.NoError(t, Check([]Op{in, out, refused, after}, books))
	require.ErrorContains(t, Check([]Op{in, out, refused, before, after}, books), "no serial order")

	// One refusal falls in each stretch.
	again := refused
	again.ID, again.Start, again.End = "again", 40, 49
	require.NoError(t, Check([]Op{in, out, refused, after, again}, books))
}

func TestOnlyABodyMayMeetACascade(t *testing.T) {
	body, oneGo := Op{Outcome: Aborted, Cause: Cascade}, sound().refused
	require.NoError(t, CheckOneGo([]Op{body, oneGo}))
	oneGo.Cause = Cascade
	require.ErrorContains(t, CheckOneGo([]Op{body, oneGo}), "in one go")
}

func TestHistoryKeepsTheLastWholeLine(t *testing.T) {
	var h History
	w := h.Writer()
	for _, part := range []string{`{"ID":"x"}` + "\n" + `{"ID":"x",`, `"End":5}` + "\n", `{"ID":"x","End":6`} {
		_, err := w.Write([]byte(part))
		require.NoError(t, err)
	}
	require.Equal(t, []Op{{ID: "x", End: 5}}, h.From(0))
	_, _ = w.Write([]byte("\n"))
	require.Error(t, h.Err())
}
