package sim

import (
	"encoding/json"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

var breakRules = flag.Bool("rules", false, "build and simulate the product without each failure rule")

// A rule is removed by replacing text in a copy of one file, so the product needs no switch for it.
// harm is the violation that must follow.
type rule struct{ name, harm, file, text, without string }

// brokenInvariant is the only harm that is looked for with the invariants on. They would stop a run before the others.
const brokenInvariant = "broken invariant"

func rules() []rule { return append(transactionRules(), moveRules()...) }

func transactionRules() []rule {
	const coord = "internal/protocol/coord/"
	return []rule{
		{"a home that voted asks before aborting", "not atomic", "engine/leases.go",
			"case t.mayAbortAlone():", "case true:"},
		{"a commit record is kept until the others hold the outcome", "not atomic", "engine/ledger.go",
			"expired > 0 && len(l.pages[dropped].peers) == 0", "expired > 0"},
		{"messages name the stamp that the home issued", "ran twice", "engine/txn.go",
			"t.stamp == m.Stamp && b.incarnation", "b.incarnation"},
		{"aborts cascade", "not strictly serializable", "engine/optsva_executor.go",
			"writer.dependents = append(writer.dependents, e.txn)\n\t\te.txn.sources++", "_ = writer"},
		{"the clock survives a restart", "not atomic", "engine/clock.go",
			"= max(c.now, m.Clock), m.Clock", "= c.now, m.Clock"},
		{"commit waits for earlier readers", "not strictly serializable", "engine/voter.go",
			"\tif t.phase == preparing && v.readyToVote(t) {", `	onlyReaders := !v.log.exists()
	for i := range t.entries {
		e := &t.entries[i]
		onlyReaders = onlyReaders && e.private != 0 && e.out != nil
		for p := e.prev; p != nil; p = p.prev {
			onlyReaders = onlyReaders && p.out != nil && p.work == nil
		}
	}
	if onlyReaders && !first {
		if t.phase = cleared; t.prepare.homes == nil {
			v.reporter.raise(t, wire.Committed, false)
		}
		v.reporter.raise(t, wire.Clear, false)
		return
	}
	if t.phase == preparing && v.readyToVote(t) {`},
		{"a restarted memory-only home is a new incarnation", "committed, but", "engine/resolver.go",
			"return 0\n\t\t}\n\t\treturn wire.Lost", "return 0\n\t\t}\n\t\treturn wire.Aborted"},
		{"survivors ignore the client", "not atomic", "engine/voter.go",
			"t.vote.othersVoted && !t.ignoresClient() &&", "t.vote.othersVoted &&"},
		{"a conditional vote counts only once its conditions hold", "not atomic", "engine/voter.go",
			"t.vote.othersVoted, t.vote.after = true, m.After", "t.vote.othersVoted = true"},
		{"a home keeps the results that its vote depends on", "nobody looked", "engine/voter.go",
			"if c.mustSucceed = true; c.result.Err != nil {", "if c.mustSucceed = true; false {"},
		{"a ticket is spent once", "ran twice", "engine/clock.go",
			"delete(c.tickets, ticket)", ""},
		{"a vote is logged before it is sent", "not atomic", "engine/voter.go",
			"if !v.log.exists() {\n\t\tt.become(voted)\n\t\treturn\n\t}", "t.become(voted)"},
		{"a replaced home lets no stale read commit", "not strictly serializable", "engine/voter.go",
			"if !v.log.exists() {\n\t\tt.become(voted)", "if !v.log.exists() || t.prepare.unlogged {\n\t\tt.become(voted)"},
		{"a client that sent prepare does not abort alone", "not atomic", coord + "abort.go",
			"case t.phase == voting && !t.ballot.unlogged:\n\t\t\tt.giveUp(cause)", "case false:"},
		{"an error waits for the state that it came from", "from aborted state", "engine/voter_abort.go",
			"t.failure.awaitsSources && t.sources > 0", "false"},
		{"an irrevocable transaction waits for the commit condition", "saw the tentative state", "engine/optsva_queue.go",
			"if e.txn.irrevocable {", "if false {"},
		{"a commit on memory-only homes waits for all of them", "told that it committed", coord + "commit.go",
			"unlogged || !allDurable", "unlogged || someDurable && !allDurable"},
		{"a memory-only home's commit proves nothing alone", "Outcome said", coord + "outcome.go",
			"state == wire.Committed && homes[i].Durable", "state == wire.Committed"},
		{"a durable home is lost only on an operator's word", "not atomic", "engine/resolver.go",
			"if r.roster.expectsLogOf(p) {", "if false {"},
		{"a home votes on nothing with one that lacks its log", "lacked its log", "engine/roster.go",
			"k != nil && k.Incarnation != p.Incarnation {", "k != nil && false {"},
		{"a home without its log lets no commit record go", "not atomic", "engine/ledger.go",
			"l.roster.disputeCount() > 0", "false"},
		{"a home answers only for stamps from its own copy of the log", "not atomic", "engine/resolver.go",
			"case !r.clock.mayHaveIssued(m.Stamp):", "case false:"},
		{"the answer to an earlier ping counts", "never finished", coord + "report.go",
			"m.Ping > l.pingBeforeWork &&", "m.Ping > l.pingBeforeWork && m.Ping == l.ping &&"},
		{"pings come several times within the client's patience", "though nothing failed", coord + "peer.go",
			"min(p.lease, p.patience)", "p.lease"},
		{"a large value travels in pieces", "though nothing failed", "internal/protocol/pieces/pieces.go",
			"if !m.Divisible ||", "if true ||"},
		{"a pure transaction hands on early only to pure ones", "cannot be run again", "engine/optsva_queue.go",
			" && (e.txn.pure || e.in.writer == nil || !e.in.writer.pure)", ""},
		{"a home checks that a method is pure", "is not pure", "engine/calls.go",
			"pure && !c.method.Pure", "false"},
		{"a commit wakes whoever waited for it", brokenInvariant, "engine/optsva.go",
			"t.pure && written &&", "false && written &&"},
		{"a home votes after those ahead of it", brokenInvariant, "engine/voter.go",
			" || e.prev != nil && e.prev.txn.phase < logging", ""},
		{"a refusal in the last round aborts the group", "not strictly serializable", "engine/group_round.go",
			"r.last && mark == wire.Keep && m.refused", "false"},
		{"a member that is not kept is undone", "not strictly serializable", "engine/group_round.go",
			"r.drafts[saved.object] = saved.draft", "_ = saved"},
		{"a round with new marks runs again", "not strictly serializable", "engine/group_round.go",
			"r.current = r.current && m.kept == (r.marks[i] == wire.Keep && !m.refused)", "_ = m"},
		{"a group holds its objects until its last round", brokenInvariant, "engine/group.go",
			"t.entries[i].modifying++", "_ = i"},
		{"a group falls with the state that it used", "not strictly serializable", "engine/group.go",
			"t.entries[i].use()", "_ = i"},
		{"a group awaits no vote that binds nobody", "not atomic", "engine/group.go",
			"if p.prepare.unlogged {", "if false {"},
		{"a vote that was passed on is withdrawn only if a condition has failed", "not atomic", "engine/voter_abort.go",
			"return (t == nil || t.ended()) && !v.ledger.committed(stamp) && !v.ledger.forgot(stamp)", "return t != nil"},
		{"a group that sent prepare is not aborted alone", "committed twice", coord + "group_end.go",
			"if t.phase == voting && !t.ballot.unlogged {", "if false {"},
		{"a refusal is told once its group has committed", "not strictly serializable", coord + "group_end.go",
			"if t.err == nil {\n\t\trefusals =", "if true {\n\t\trefusals ="},
		{"a cancelled member that is kept waits for its group", "but the caller was told", coord + "group_end.go",
			"!g.keeps(i) {", "i >= 0 {"},
		{"a member that was answered is skipped", "but the caller was told", coord + "group.go",
			"m.concluded != 0 || last && unsure[i]", "m.concluded < 0 || last && unsure[i]"},
		{"a cut holds back later votes until it is open", "not strictly serializable", "engine/voter.go",
			"if v.cuts.holds(t) {", "if false {"},
		{"a cut raises the clock", "not strictly serializable", "engine/cuts.go",
			"s.clock.raise(c.final)", ""},
		{"a cut takes in no home that lacks its log", "lacked its log", "engine/cuts.go",
			"s.roster.checkParticipants(m.Homes)", "s.roster.checkParticipants(nil)"},
		{"a cut pins what a later commit replaces", "not strictly serializable", "engine/optsva.go",
			"o.cuts.pin(e.obj, t)", ""},
		{"a cut is read once its transactions have ended", "not strictly serializable", "engine/cuts_read.go",
			"return !t.ended() && t.order <= c.final", "return false"},
		{"a cut is read only after a write to the log", "not strictly serializable", "engine/cuts_read.go",
			"s.log.whenDurable(start)", "start()"},
		{"a cut's read runs once", "ran twice", "engine/cuts_read.go",
			"id.seq <= c.acked {", "false {"},
		{"a reaper goes ahead of a transaction that comes late", "not strictly serializable", "engine/admission.go",
			"a.expiry.reapAhead(m.Start.Objects)", ""},
		{"a reaper goes behind every vote whose time has passed", "not strictly serializable", "engine/expiry.go",
			"e.txn.reached(logging) && e.work != nil &&", "e.txn.phase == cleared &&"},
		{"a reaper looks at the time again", "not strictly serializable", "engine/expiry.go",
			"e.in.expiredAt(e.txn.reaps) {", "true {"},
		{"a key is claimed once", "not strictly serializable", "engine/keys.go",
			"case l.version.written:", "case false:"},
		{"a claim waits for the results that it keeps", "not strictly serializable", "engine/keys.go",
			"c.entry.txn.work.keptUnfinished > 0", "false"},
		{"a home checks a plan's read", "not strictly serializable", "engine/calls.go",
			"err != nil || !bytes.Equal(wire.Digest(value), c.expect)", "bytes.Equal(value, c.expect)"},
		{"a watch counts a write that came before it", "never woken", "engine/watches.go",
			"return x.changed >= m.Final", "return false"},
		{"a watch ends after a restart", "never woken", "engine/watches.go",
			"m.Place.Incarnation != s.incarnation || m.Place.Stamp <= s.clock.startedAt() || ", ""},
		{"a vote logs deletes and expiry times", "not strictly serializable", "engine/recovery.go",
			"v.Entries[i].Deleted, v.Entries[i].Expires = !e.work.written, e.work.expires", ""},
	}
}

func moveRules() []rule {
	const unserializable = "not strictly serializable"
	return []rule{
		{"a home serves only its own slots", unserializable, "engine/catalog_spread.go",
			"owner != f.home {\n\t\treturn f.movedTo", "owner == \"\" {\n\t\treturn f.movedTo"},
		{"a step bars its slots", unserializable, "engine/catalog_spread.go",
			"f.move != nil && f.move.bars(d.Key)", "false"},
		{"a step waits for those that use its slots", unserializable, "engine/moves.go",
			"if !f.move.drained() {", "if false {"},
		{"a step in doubt bars its slots after a restart", unserializable, "engine/moves.go",
			"e.txn.move = f.move", "e.txn.move, f.move = f.move, nil"},
		{"a step bars reapers", brokenInvariant, "engine/expiry.go",
			"case x.moves.bars(o):", "case false:"},
		{"a step moves only slots that have yet to move", "a move failed", "engine/moves.go",
			"table.Owner(slot) == table.Goal(slot) || table.Owner(slot) != f.home && table.Goal(slot) != f.home {", "!table.Moving() {"},
		{"a family has one step at a time", "a move failed", "engine/moves.go",
			"case f.move.id != id:", "case false:"},
		{"a home adopts only a table that follows from its own", unserializable, "engine/moves.go",
			"if m.joins {\n\t\treturn nil", "if m.joins || true {\n\t\treturn nil"},
		{"a step pins what a cut has", unserializable, "engine/moves_cargo.go",
			"s.cuts.pin(o, t)", ""},
		{"a step in a cut comes before that cut's reads", "never found an object", "engine/cuts_read.go",
			"m != nil && m.txn != nil && c.awaits(m.txn)", "false"},
		{"a step after a cut does not move that cut's reads", unserializable, "engine/cuts_read.go",
			"s.versionOf(c, s.catalog.family(object.Tables), f.Name)", "s.catalog.committed(s.catalog.family(object.Tables), f.Name)"},
		{"a step's heirs count as their keys", "one key committed twice", "engine/keys.go",
			"case len(args.Key.Inherited) > 0:", "case false:"},
		{"a step takes heirs on", "one key committed twice", "engine/moves_cargo.go",
			"c.leaving = append(c.leaving, parcel{objectName{heirs, key.key}, key.committed})", ""},
		{"a step wakes those who watch its slots", "never woken", "engine/moves_cargo.go",
			"s.watches.moved(m, t)", ""},
		{"a step's refusal of a ticket is repeated", "aborted though nothing failed", "engine/admission.go",
			"ticketed && refusal.Code == fault.Moved {", "false {"},
		{"an emptied home stays while its commit records are needed", "cannot be finished", "engine/departure.go",
			"len(needy) > 0 {", "len(needy) < 0 {"},
		{"an emptied home stays while its tickets last", "aborted though nothing failed", "engine/departure.go",
			"d.ticks-d.since <= ticketLeases/2*ticksPerLease", "false"},
		{"an emptied home's objects are found without it", "the final audit failed", "internal/protocol/coord/route_search.go",
			"c.cfg.Discover == nil ||", "true ||"},
	}
}

func (r rule) source(t *testing.T) (path, text string) {
	path, err := filepath.Abs(filepath.Join("..", "..", "..", r.file))
	require.NoError(t, err)
	data, err := os.ReadFile(path)
	require.NoError(t, err)
	return path, strings.ReplaceAll(string(data), "\r\n", "\n")
}

func TestEachRuleIsInOnePlace(t *testing.T) {
	for _, r := range rules() {
		_, text := r.source(t)
		require.Equal(t, 1, strings.Count(text, r.text), "%s, in %s", r.name, r.file)
	}
}

func TestEachRuleIsNeeded(t *testing.T) {
	if !*breakRules {
		t.Skip("run by make sim-rules")
	}
	for _, r := range rules() {
		t.Run(r.name, func(t *testing.T) {
			path, text := r.source(t)
			broken, overlay := filepath.Join(t.TempDir(), "broken.go"), filepath.Join(t.TempDir(), "overlay.json")
			require.NoError(t, os.WriteFile(broken, []byte(strings.Replace(text, r.text, r.without, 1)), 0o600))
			replacements, err := json.Marshal(map[string]map[string]string{"Replace": {path: broken}})
			require.NoError(t, err)
			require.NoError(t, os.WriteFile(overlay, replacements, 0o600))

			out, _ := exec.CommandContext(t.Context(), "go", "test", "-overlay", overlay, "-vet=off", "-count=1", "-timeout=30m",
				"-run", "^TestSeeds$", ".", "-only", r.harm, fmt.Sprint("-invariants=", r.harm == brokenInvariant),
				"-seeds", flag.Lookup("seeds").Value.String()).CombinedOutput()
			violation := regexp.MustCompile(`seed \d+: .{1,100}`).Find(out)
			require.NotNil(t, violation, "the simulator saw nothing wrong:\n%.2000s", out)
			t.Logf("without it, %s", violation)
		})
	}
}
