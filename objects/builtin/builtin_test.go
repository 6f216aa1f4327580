package builtin_test

import (
	"context"
	"encoding/hex"
	"encoding/json"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/internal/state/object"
	"github.com/suprema/suprema/objects/builtin"
)

func typeNamed(t testing.TB, name string) *object.Type {
	t.Helper()
	types, err := object.Resolve(builtin.Types())
	require.NoError(t, err)
	typ := types[slices.IndexFunc(types, func(typ *object.Type) bool { return typ.Name == name })]
	require.NoError(t, typ.Unstorable)
	return typ
}

func invoke(typ *object.Type, state object.State, name string, args object.Args) ([]byte, error) {
	ctx := context.Background()
	m := &typ.Methods[slices.IndexFunc(typ.Methods, func(m object.Method) bool { return m.Name == name })]
	if m.Run != nil {
		return m.Run(ctx, state, args)
	}
	effect, result, err := m.Stage(ctx, "k", args)
	if err != nil {
		return nil, err
	}
	return result, effect(ctx, state)
}

// Each step is a call, and after "=" its JSON result or after "!" part of its
// error. Every step commits, and the next runs on what storage gives back.
func TestScripts(t *testing.T) {
	for name, script := range map[string]struct {
		steps  []string
		stored string
	}{
		"cell": {[]string{
			`Get() = null`, `Set(5)`, `Get() = 5`, `Set("<hi>")`, `Get() = "<hi>"`, `Set(null)`, `Get() = null`,
			`Set({ "b": [1.50, 12345678901234567890123], "a": null })`, `Get() = {"b":[1.50,12345678901234567890123],"a":null}`,
			`Set() ! value (builtin.Value) is missing`, `Set(true)`,
		}, "a16576616c75656474727565"},
		"counter": {[]string{
			`Get() = 0`, `Add(-1)`, `Add(-9223372036854775808) ! does not fit`, `Add(3)`, `Add(9223372036854775806) ! does not fit`, `Get() = 2`,
		}, "a165636f756e7402"},
		"account": {[]string{
			`Deposit(100)`, `Withdraw(101) ! insufficient funds`, `Withdraw(-1) ! negative amount`, `Deposit(-1) ! negative amount`,
			`Withdraw(100)`, `Deposit(9223372036854775807)`, `Deposit(1) ! does not fit`, `Balance() = 9223372036854775807`,
			`Reset()`, `Balance() = 0`, `Deposit(7)`,
		}, "a16762616c616e636507"},
		"queue": {[]string{
			`Pop() ! the queue is empty`, `Peek() ! the queue is empty`, `Push(1)`, `Push(null)`, `Push("x")`,
			`Len() = 3`, `Peek() = 1`, `Pop() = 1`, `Pop() = null`, `Len() = 1`,
		}, "a1656974656d738163227822"},
		"map": {[]string{
			`Get("missing") = null`, `Put("k", 1)`, `Put("", [])`, `Put("k", 2)`, `Get("k") = 2`, `Len() = 2`,
			`Delete("")`, `Delete("missing")`, `Len() = 1`, `Get(1) ! key must be of type string`,
		}, "a167656e7472696573a1616b6132"},
	} {
		t.Run(name, func(t *testing.T) {
			typ := typeNamed(t, name)
			state := typ.New("k")
			for _, step := range script.steps {
				method, rest, _ := strings.Cut(step, "(")
				args, outcome, _ := strings.Cut(rest, ")")
				next := typ.Clone(state)
				result, err := invoke(typ, next, method, object.Args{Data: []byte("[" + args + "]"), JSON: true})
				if want, fails := strings.CutPrefix(outcome, " ! "); fails {
					require.ErrorContains(t, err, want, step)
					require.True(t, typ.Same(state, next), step)
					continue
				}
				require.NoError(t, err, step)
				require.Equal(t, strings.TrimPrefix(outcome, " = "), string(result), step)
				delta, err := typ.Encode(state, next)
				require.NoError(t, err)
				state, _, err = typ.Decode("k", state, delta)
				require.NoError(t, err)
			}
			whole, err := typ.Encode(nil, state)
			require.NoError(t, err)
			require.Equal(t, script.stored, hex.EncodeToString(whole), "the stored format may never change")
			_, _, err = typ.Decode("k", nil, whole)
			require.NoError(t, err)
		})
	}
}

func TestKinds(t *testing.T) {
	for name, want := range map[string]string{
		"cell":    "Get:read Set:overwrite",
		"counter": "Get:read Add:update",
		"account": "Balance:read Deposit:update Withdraw:update Reset:write",
		"queue":   "Push:write Pop:update Peek:read Len:read",
		"map":     "Get:read Put:write Delete:write Len:read",
	} {
		var got []string
		for _, m := range typeNamed(t, name).Methods {
			kind := m.Kind.String()
			if m.Overwrite {
				kind = "over" + kind
			}
			got = append(got, m.Name+":"+kind)
		}
		require.Equal(t, want, strings.Join(got, " "))
	}
}

func TestSentinels(t *testing.T) {
	var account builtin.Account
	require.ErrorIs(t, account.Withdraw(1), builtin.ErrInsufficientFunds)
	require.ErrorIs(t, account.Withdraw(math.MinInt64), builtin.ErrNegativeAmount)
	require.NoError(t, account.Deposit(1))
	require.ErrorIs(t, account.Deposit(math.MaxInt64), builtin.ErrOverflow)
	_, err := new(builtin.Queue).Pop()
	require.ErrorIs(t, err, builtin.ErrEmptyQueue)
}

func TestValue(t *testing.T) {
	v, err := builtin.ValueOf(map[string]uint64{"<n>": math.MaxUint64})
	require.NoError(t, err)
	require.Equal(t, `{"<n>":18446744073709551615}`, v.String())
	open, err := builtin.As[any](v)
	require.NoError(t, err)
	require.Equal(t, map[string]any{"<n>": json.Number("18446744073709551615")}, open)
	_, err = builtin.As[int](v)
	require.Error(t, err)

	v, err = builtin.ValueOf[*int](nil)
	require.NoError(t, err)
	require.True(t, v.IsNull())
	require.Zero(t, v)
	n, err := builtin.As[int](v)
	require.NoError(t, err)
	require.Zero(t, n)

	_, err = builtin.ValueOf(math.NaN())
	require.Error(t, err)
	require.Error(t, v.UnmarshalText([]byte("hi")))
}
