package sample

import (
	"bytes"
	"math"
	"math/big"
	"net/netip"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/internal/state/object"
	"github.com/suprema/suprema/internal/tools/gen/sample/foreign"
	"github.com/suprema/suprema/objects"
	"github.com/suprema/suprema/objects/builtin"
	"github.com/suprema/suprema/objects/impl"
)

func resolve(t *testing.T, defs ...objects.Type) *object.Type {
	t.Helper()
	types, err := object.Resolve(defs)
	require.NoError(t, err)
	require.Len(t, types, 1)
	return types[0]
}

func fullWarehouse() *Warehouse {
	first, second := &item{id: 1}, &item{id: 2}
	first.next, second.prev = second, first
	w := &Warehouse{
		Name: "w", count: 1, bytes: append(make([]byte, 0, 8), 1),
		nested:   map[string]map[int][]string{"a": {1: {"x"}, 2: {}, 3: nil}},
		shelves:  [2][]*item{{first, second}},
		index:    map[string]*item{"second": second},
		head:     first,
		tree:     tree{"leaf": nil},
		optional: new(new(3)),
		boxes:    box[[]int]{[]int{1}},
		opened:   time.Unix(5, 6).UTC(),
		share:    big.NewRat(1, 3),
		peer:     netip.MustParseAddr("::1"),
		reading:  foreign.ReadingOf(1.5),
		till:     TillAt("a", "x/y %"),
		payees:   []builtin.AccountRef{builtin.AccountAt("b", "bob"), {}},
		embedded: embedded{[]string{"t"}},
	}
	w.self, w.shelves[1], w.tree["loop"] = w, w.shelves[0], w.tree
	w.total.Lsh(big.NewInt(1), 70)
	_ = w.words.UnmarshalText([]byte("a b"))
	w.open.Inner.Numbers, w.open.Inner.Index, w.open.Inner.Grid[0] = w.boxes.content, map[string]*int{"n": *w.optional}, []int{1}
	w.stock.Put("k", []int{1})
	return w
}

func changes() map[string]func(*Warehouse) {
	return map[string]func(*Warehouse){
		"string":           func(w *Warehouse) { w.Name = "v" },
		"unexported":       func(w *Warehouse) { w.count++ },
		"negative zero":    func(w *Warehouse) { w.ratio = math.Copysign(0, -1) },
		"byte":             func(w *Warehouse) { w.bytes[0]++ },
		"append":           func(w *Warehouse) { w.bytes = append(w.bytes, 2) },
		"nested":           func(w *Warehouse) { w.nested["a"][1][0] = "y" },
		"nil for empty":    func(w *Warehouse) { w.nested["a"][2] = nil },
		"other key":        func(w *Warehouse) { delete(w.nested["a"], 3); w.nested["a"][4] = nil },
		"empty for nil":    func(w *Warehouse) { w.weights = map[float64]bool{} },
		"pointee":          func(w *Warehouse) { w.head.next.id++ },
		"pointer alias":    func(w *Warehouse) { w.index["second"] = new(*w.index["second"]) },
		"slice alias":      func(w *Warehouse) { w.shelves[1] = []*item{w.head, w.head.next} },
		"recursive":        func(w *Warehouse) { w.tree["loop"]["new"] = nil },
		"double pointer":   func(w *Warehouse) { **w.optional++ },
		"generic":          func(w *Warehouse) { w.boxes.content[0]++ },
		"through itself":   func(w *Warehouse) { w.self.count++ },
		"time":             func(w *Warehouse) { w.opened = w.opened.Add(1) },
		"big.Int":          func(w *Warehouse) { w.total.SetBit(&w.total, 0, 1) },
		"big.Rat":          func(w *Warehouse) { w.share.SetFrac64(2, 3) },
		"address":          func(w *Warehouse) { w.peer = w.peer.WithZone("z") },
		"foreign flat":     func(w *Warehouse) { w.reading = foreign.ReadingOf(2) },
		"foreign private":  func(w *Warehouse) { w.words.Set("c") },
		"unnameable array": func(w *Warehouse) { w.open.Inner.Grid[0][0]++ },
		"unnameable map":   func(w *Warehouse) { w.open.Inner.Index["n"] = new(3) },
		"collection":       func(w *Warehouse) { w.stock.Put("k", nil) },
		"reference":        func(w *Warehouse) { w.till = TillAt("a", "z") },
		"other reference":  func(w *Warehouse) { w.payees[0] = builtin.AccountAt("b", "eve") },
		"embedded":         func(w *Warehouse) { w.tags[0] = "u" },
	}
}

// reflected is Warehouse as the walks for opaque types see it.
func reflected() objects.Type {
	return impl.Family(impl.Spec[Warehouse]{Name: "w", Detach: impl.DetachOpaque[Warehouse], Same: impl.SameOpaque[Warehouse]})
}

func encode(t *testing.T, typ *object.Type, old, state object.State) []byte {
	t.Helper()
	data, err := typ.Encode(old, state)
	require.NoError(t, err)
	return data
}

func TestEveryChangeIsPrivateNoticedAndStored(t *testing.T) {
	for walk, def := range map[string]objects.Type{"generated": WarehouseType(), "reflected": reflected()} {
		typ := resolve(t, def)
		require.NoError(t, typ.Unstorable)
		for name, change := range changes() {
			t.Run(walk+"/"+name, func(t *testing.T) {
				original := fullWarehouse()
				before := encode(t, typ, nil, original)
				clone := typ.Clone(original).(*Warehouse)
				require.True(t, typ.Same(original, clone))
				require.Equal(t, before, encode(t, typ, nil, clone))

				change(clone)
				require.False(t, typ.Same(original, clone))
				require.False(t, typ.Same(clone, original))
				after := encode(t, typ, nil, clone)
				require.NotEqual(t, before, after)

				replayed, _, err := typ.Decode("k", original, encode(t, typ, original, clone))
				require.NoError(t, err)
				require.Equal(t, after, encode(t, typ, nil, replayed))
				require.Equal(t, before, encode(t, typ, nil, original))

				// The change means the same to state that has been through storage.
				restored, _, err := typ.Decode("k", nil, before)
				require.NoError(t, err)
				change(restored.(*Warehouse))
				require.Equal(t, after, encode(t, typ, nil, restored))
			})
		}
	}
}

func TestAliasesAndCyclesSurvive(t *testing.T) {
	typ := resolve(t, WarehouseType())
	restored, _, err := typ.Decode("k", nil, encode(t, typ, nil, fullWarehouse()))
	require.NoError(t, err)
	require.Equal(t, fullWarehouse(), restored)
	for _, state := range []object.State{restored, typ.Clone(fullWarehouse())} {
		w := state.(*Warehouse)
		require.Same(t, w, w.self)
		require.Same(t, w.head, w.head.next.prev)
		require.Same(t, w.head.next, w.index["second"])
		require.Same(t, &w.shelves[0][0], &w.shelves[1][0])
		require.Same(t, &w.boxes.content[0], &w.open.Inner.Numbers[0])
		require.Same(t, *w.optional, w.open.Inner.Index["n"])
	}
}

func TestVersionsDoNotShareSpareCapacity(t *testing.T) {
	for _, def := range []objects.Type{WarehouseType(), reflected()} {
		typ, original := resolve(t, def), &Warehouse{bytes: make([]byte, 0, 8)}
		a, b := typ.Clone(original).(*Warehouse), typ.Clone(original).(*Warehouse)
		a.bytes, b.bytes = append(a.bytes, 1), append(b.bytes, 2)
		require.Equal(t, []byte{1}, a.bytes)
	}
}

func TestSameDoesNotTrustFloatKeys(t *testing.T) {
	a, b := &Warehouse{weights: map[float64]bool{0: true}}, &Warehouse{weights: map[float64]bool{math.Copysign(0, -1): true}}
	require.False(t, resolve(t, WarehouseType()).Same(a, b))
}

func TestAReleasedStateIsOnlyRead(t *testing.T) {
	typ, released := resolve(t, WarehouseType()), fullWarehouse()
	var group sync.WaitGroup
	for name, change := range changes() {
		group.Go(func() {
			clone := typ.Clone(released)
			change(clone.(*Warehouse))
			if _, err := typ.Encode(released, clone); err != nil || typ.Same(released, clone) {
				t.Errorf("%s: the change was lost, or failed with %v", name, err)
			}
		})
	}
	group.Wait()
}

func TestBoundInstances(t *testing.T) {
	printer, beeps := &bytes.Buffer{}, 0
	initial := &Till{Cents: 100, Notes: []string{"float"}, Printer: printer}
	initial.devices.beep = func() { beeps++ }
	typ := resolve(t, BindTill("front", initial), BindTill("back", &Till{}))
	require.Equal(t, "cash-till", typ.Name)
	require.Equal(t, []string{"back", "front"}, typ.Bound)

	initial.Notes[0] = "changed after binding"
	till := typ.New("front").(*Till)
	require.Equal(t, []string{"float"}, till.Notes)
	require.True(t, typ.Same(till, typ.New("front")))

	till.Printer = &bytes.Buffer{}
	require.False(t, typ.Same(till, typ.New("front")))
	till.Cents, till.Notes = 0, nil
	state, _, err := typ.Decode("front", nil, encode(t, typ, nil, till))
	require.NoError(t, err)
	restored := state.(*Till)
	require.Zero(t, restored.Cents)
	require.Nil(t, restored.Notes)
	require.Same(t, printer, restored.Printer)
	restored.devices.beep()
	require.Equal(t, 1, beeps)

	_, _, err = typ.Decode("side", nil, encode(t, typ, nil, till))
	require.ErrorContains(t, err, `cash-till/"side" is no longer bound`)
}

func TestUnstorableStateStillClones(t *testing.T) {
	typ := resolve(t, bindAlarm("a", &alarm{time.UTC}))
	require.ErrorContains(t, typ.Unstorable, "the state of type alarm cannot be stored: zone:")
	require.Same(t, time.UTC, typ.New("a").(*alarm).zone)
	_, err := typ.Encode(nil, &alarm{})
	require.Error(t, err)
}

func TestResolve(t *testing.T) {
	typ := resolve(t, objects.Spread(TillType(), "b", "a", "b"))
	require.Equal(t, []string{"a", "b"}, typ.Homes)
	require.Nil(t, typ.Bound)

	bound := BindTill("x", &Till{})
	for want, defs := range map[string][]objects.Type{
		"objects.Type is empty":     {{}},
		"defined twice":             {TillType(), WarehouseType(), TillType()},
		`"x" is bound twice`:        {bound, bound},
		"both a family and bound":   {bound, TillType()},
		"are both named warehouse":  {WarehouseType(), impl.Family(impl.Spec[Till]{Name: "warehouse"})},
		`type name "a.b"`:           {impl.Family(impl.Spec[Till]{Name: "a.b"})},
		`name "" of a bound`:        {BindTill("", &Till{})},
		`name "\xff" of a bound`:    {BindTill("\xff", &Till{})},
		`bound instance "x" is nil`: {BindTill("x", nil)},
		"cannot be spread":          {objects.Spread(bound, "a")},
		"spread over no homes":      {objects.Spread(TillType())},
		`home name "a b"`:           {objects.Spread(TillType(), "a b")},
	} {
		_, err := object.Resolve(defs)
		require.ErrorContains(t, err, want)
	}
}
