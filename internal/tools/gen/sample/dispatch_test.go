package sample

import (
	"bytes"
	"context"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/internal/state/codec"
	"github.com/suprema/suprema/internal/state/object"
)

func methodOf(t *testing.T, typ *object.Type, name string) object.Method {
	t.Helper()
	i := slices.IndexFunc(typ.Methods, func(m object.Method) bool { return m.Name == name })
	require.GreaterOrEqual(t, i, 0, name)
	return typ.Methods[i]
}

func jsonArgs(text string) object.Args { return object.Args{Data: []byte(text), JSON: true} }

func TestMethodsAreDescribed(t *testing.T) {
	typ := resolve(t, TillType())
	for _, want := range []object.Method{
		{Name: "Total", Kind: object.Read, Signature: "() int64"},
		{Name: "Add", Kind: object.Update, Signature: "(note string, amounts ...int64) int64", Order: "note,amounts;"},
		{Name: "Split", Kind: object.Read, Signature: "(ways int64) (int64, int64, error)", Order: "ways;each,left"},
		{Name: "Set", Kind: object.Write, Context: true, Signature: "(cents int64) error"},
		{Name: "Close", Kind: object.Write, Signature: "(really bool) error"},
		{Name: "Refill", Kind: object.Write, Overwrite: true, Signature: "(notes ...string)"},
	} {
		got := methodOf(t, typ, want.Name)
		require.Equal(t, want.Kind == object.Write, got.Run == nil)
		require.Equal(t, want.Kind != object.Write, got.Stage == nil)
		got.Run, got.Stage = nil, nil
		require.Equal(t, want, got)
	}
	require.False(t, slices.ContainsFunc(typ.Methods, func(m object.Method) bool { return m.Name == "String" }))
}

func TestJSONCalls(t *testing.T) {
	typ := resolve(t, TillType())
	const order = `{"item":"<a&b>","count":2,"Size":[1,2],"When":"2026-01-02T03:04:05.000000006+01:00","Price":123456789012345678901234567890,"Tags":null}`
	for _, c := range []struct{ method, args, want string }{
		{"Total", ``, `7`},
		{"Total", "\uFEFF [ ]\r\n", `7`},
		{"Add", `["n"]`, `7`},
		{"Add", `["n", 9007199254740985, 1]`, `9007199254740993`},
		{"Split", `[2]`, `[3,1]`},
		{"Echo", "[" + order + "]", order},
		{"Awkward", `[1, 2, 3, {"N": 4}]`, `7`},
	} {
		result, err := methodOf(t, typ, c.method).Run(t.Context(), &Till{Cents: 7}, jsonArgs(c.args))
		require.NoError(t, err, c)
		require.Equal(t, c.want, string(result))
	}
}

func TestBadCallsChangeNothingAndSayWhy(t *testing.T) {
	typ := resolve(t, TillType())
	for _, c := range []struct {
		method string
		args   object.Args
		want   string
	}{
		{"Split", jsonArgs(`[]`), "the argument for ways (int64) is missing"},
		{"Split", jsonArgs(`[1, 2]`), "too many arguments: it takes 1"},
		{"Split", jsonArgs(`[1.5]`), "ways must be of type int64: found number 1.5"},
		{"Split", jsonArgs(`["1"]`), "ways must be of type int64: found string"},
		{"Split", jsonArgs(`[null]`), "ways must be of type int64: found null"},
		{"Split", jsonArgs(`[9223372036854775808]`), "found number 9223372036854775808"},
		{"Split", jsonArgs(`null`), "must be a JSON array"},
		{"Split", jsonArgs(`[1] 2`), "not valid JSON"},
		{"Add", jsonArgs(`["n", 1, null]`), "amounts must be of type int64"},
		{"Echo", jsonArgs(`[{"colour": 1}]`), `order must be of type sample.Order: json: unknown field "colour"`},
		{"Echo", jsonArgs(`[{"COUNT": null}]`), "COUNT: found null, want uint8"},
		{"Echo", jsonArgs(`[{"count": 256}]`), "count: found number 256, want uint8"},
		{"Echo", jsonArgs(`[{"When": null}]`), "When: found null"},
		{"Echo", jsonArgs(`[{"Size": [1, 2, 3]}]`), "Size: found 3 items, want 2"},
		{"Echo", jsonArgs(`[{"Size": [1, null]}]`), "Size: item 1: found null"},
		{"Echo", jsonArgs(`[{"Tags": {"a": null}}]`), "Tags: a: found null"},
		{"Pay", jsonArgs(`["a/account/x", 1]`), "not an address of the form home/cash-till/key"},
		{"Ratio", jsonArgs(`[]`), "result 1 cannot be sent"},
		{"Split", object.Args{}, "is missing"},
		{"Split", object.Args{Data: []byte{1, 2}}, "too many arguments"},
		{"Split", object.Args{Data: []byte{0xf6}}, "ways must be of type int64: found null"},
	} {
		till := &Till{}
		_, err := methodOf(t, typ, c.method).Run(t.Context(), till, c.args)
		require.IsType(t, &object.BadCall{}, err, c.want)
		require.ErrorContains(t, err, "cash-till."+c.method+"(")
		require.ErrorContains(t, err, c.want)
		require.Equal(t, &Till{}, till)
	}
	_, _, err := methodOf(t, typ, "Set").Stage(t.Context(), "k", jsonArgs(`[true]`))
	require.IsType(t, &object.BadCall{}, err)
}

func TestCBORCalls(t *testing.T) {
	typ, till := resolve(t, TillType()), &Till{}
	data, _ := codec.Append(nil, "note")
	data, _ = codec.Append(data, []int64{3, 4})
	result, err := methodOf(t, typ, "Add").Run(t.Context(), till, object.Args{Data: data})
	require.NoError(t, err)
	require.Equal(t, []byte{7}, result)

	result, err = methodOf(t, typ, "Split").Run(t.Context(), till, object.Args{Data: []byte{2}})
	require.NoError(t, err)
	results, _, err := codec.Read[TillSplitResult](result)
	require.NoError(t, err)
	require.Equal(t, TillSplitResult{Each: 3, Left: 1}, results)

	_, err = methodOf(t, typ, "Split").Run(t.Context(), till, object.Args{Data: []byte{0}})
	require.ErrorIs(t, err, ErrClosed)
}

func TestAPlainWriteRunsWithItsEffect(t *testing.T) {
	staging, cancel := context.WithCancel(t.Context())
	effect, result, err := methodOf(t, resolve(t, TillType()), "Set").Stage(staging, "k", jsonArgs(`[5]`))
	cancel()
	require.NoError(t, err)
	require.Empty(t, result)
	till := &Till{}
	require.NoError(t, effect(t.Context(), till))
	require.EqualValues(t, 5, till.Cents)
	require.ErrorIs(t, effect(staging, till), context.Canceled)
}

func TestATwoStageWriteStartsAtOnce(t *testing.T) {
	printer, till := &bytes.Buffer{}, &Till{}
	typ := resolve(t, BindTill("front", &Till{Printer: printer}))
	stage := func(method, args string) (object.Effect, error) {
		effect, _, err := methodOf(t, typ, method).Stage(t.Context(), "front", jsonArgs(args))
		return effect, err
	}
	effect, err := stage("Print", `["receipt"]`)
	require.NoError(t, err)
	require.Equal(t, "receipt", printer.String())
	require.NoError(t, effect(t.Context(), till))
	require.Equal(t, []string{"receipt"}, till.Notes)
	require.Equal(t, "receipt", printer.String())

	_, err = stage("Print", `[""]`)
	require.ErrorIs(t, err, ErrClosed)

	effect, err = stage("Close", `[true]`)
	require.NoError(t, err)
	require.ErrorIs(t, effect(t.Context(), till), ErrClosed)
	effect, err = stage("Close", `[false]`)
	require.NoError(t, err)
	require.NoError(t, effect(t.Context(), till))
}
