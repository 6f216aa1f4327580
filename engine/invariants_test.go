package engine

import (
	"go/ast"
	"go/parser"
	"go/token"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/internal/protocol/wire"
	"github.com/suprema/suprema/internal/state/object"
)

func TestEachBrokenInvariantIsCaught(t *testing.T) {
	var r *rig
	// first is cleared, and second has voted behind it.
	breaks := map[string]func(first, second *txn){
		"order of final stamps":   func(first, second *txn) { second.order = first.order - 1 },
		"only live transactions":  func(_, second *txn) { second.becomeAborted(nil) },
		"its predecessor's":       func(_, second *txn) { second.entries[0].in = &version{} },
		"is not modified":         func(first, _ *txn) { first.entries[0].modifying++ },
		"still the input":         func(_, second *txn) { second.entries[0].source = &version{} },
		"only committed versions": func(_, second *txn) { second.irrevocable = true },
		"only by pure ones":       func(first, _ *txn) { first.pure = true },
		"keep a call waiting":     func(first, _ *txn) { first.entries[0].calls = []*call{{method: new(object.Method)}} },
		"its last round left":     func(first, _ *txn) { first.work.group = &group{} },
		"a prefix of their queue": func(first, _ *txn) { first.phase, first.vote, first.client = preparing, vote{}, client{} },
		"first in its queues":     func(_, second *txn) { second.become(cleared) },
		"has not reached":         func(_, second *txn) { second.phase = preparing },
		"follows all the calls":   func(first, _ *txn) { first.work.unfinished++ },
		"no more than is so":      func(_, second *txn) { second.client.reported = wire.Clear },
		"a commit record":         func(first, _ *txn) { first.become(committed) },
		"within the mark":         func(first, _ *txn) { first.stamp += 2 * markStride },
		"before that is open":     func(*txn, *txn) { r.cuts.all, r.cuts.holding = []*cut{{}}, 1 },
		"left to reconsider":      func(first, _ *txn) { first.prepare.due = true },
		"only where it lives":     func(first, _ *txn) { first.entries[0].obj.family.move = &move{joins: true, txn: first} },
		"and it counts":           func(first, _ *txn) { first.footprint.buffered++ },
	}
	for want, damage := range breaks {
		r = newRig(t, true).start()
		first, second := r.txns.withID(r.voteWithB(wire.TxID{1}).Tx), r.txns.withID(r.voteWithB(wire.TxID{2}).Tx)
		require.NoError(t, r.CheckInvariants())
		damage(first, second)
		assert.ErrorContains(t, r.CheckInvariants(), want)
	}
	require.Len(t, breaks, len(entryInvariants())+len(new(parts).txnInvariants())+1)
}

func TestAPhaseMovesOneStepOnOrToAborted(t *testing.T) {
	for from := range aborted + 1 {
		for to := range aborted + 1 {
			move := func() { (&txn{phase: from}).become(to) }
			if from < committed && (to == from+1 || to == aborted) {
				require.NotPanics(t, move, "%s to %s", from, to)
			} else {
				require.Panics(t, move, "%s to %s", from, to)
			}
		}
	}
}

func TestNoPartTouchesAnothersFields(t *testing.T) {
	files, err := filepath.Glob("*.go")
	require.NoError(t, err)
	positions, checked := token.NewFileSet(), 0
	for _, name := range files {
		if strings.HasSuffix(name, "_test.go") {
			continue
		}
		file, err := parser.ParseFile(positions, name, nil, 0)
		require.NoError(t, err)
		for node := range ast.Preorder(file) {
			outer, ok := node.(*ast.SelectorExpr)
			if !ok {
				continue
			}
			inner, ok := outer.X.(*ast.SelectorExpr)
			if !ok {
				continue
			}
			part, ok := reflect.TypeFor[parts]().FieldByName(inner.Sel.Name)
			if !ok || part.Type.Kind() != reflect.Struct || part.Type.Field(0).Name != "parts" {
				continue
			}
			_, isField := part.Type.FieldByName(outer.Sel.Name)
			assert.False(t, isField, "%s: %s.%s", positions.Position(outer.Pos()), inner.Sel.Name, outer.Sel.Name)
			checked++
		}
	}
	require.Positive(t, checked)
}
