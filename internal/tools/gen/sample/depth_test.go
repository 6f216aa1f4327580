package sample

import (
	"runtime/debug"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/internal/state/codec"
	"github.com/suprema/suprema/objects"
)

func TestDeepStateNeedsNoDeepStack(t *testing.T) {
	// A walk that recursed all the way would need more than this, and end the process.
	defer debug.SetMaxStack(debug.SetMaxStack(2 << 20))
	const depth = 20_000
	w, branch := &Warehouse{head: &item{}, tree: tree{}}, tree{}
	last, leaf := w.head, w.tree
	for range depth {
		last.next, leaf["k"] = &item{prev: last}, branch
		last, leaf, branch = last.next, branch, tree{}
	}
	for walk, def := range map[string]objects.Type{"generated": WarehouseType(), "reflected": reflected()} {
		typ := resolve(t, def)
		clone := typ.Clone(w).(*Warehouse)
		require.True(t, typ.Same(w, clone), walk)
		end, tip := clone.head, clone.tree
		for range depth {
			end, tip = end.next, tip["k"]
		}
		end.id++
		require.False(t, typ.Same(w, clone), walk)
		end.id--
		tip["k"] = nil
		require.False(t, typ.Same(w, clone), walk)
	}

	debug.SetMaxStack(32 << 20)
	_, err := resolve(t, WarehouseType()).Encode(nil, w)
	require.ErrorIs(t, err, codec.ErrTooDeep)
}
