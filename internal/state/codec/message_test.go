package codec_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/internal/state/codec"
)

func TestAnArgumentsMapKeyLeavesOutItsZeroFields(t *testing.T) {
	type early struct{ N int }
	type late struct{ N, Added int }
	var m codec.Message
	require.NoError(t, codec.AppendArgument(&m, map[late]int{{N: 1}: 2, {}: 3}))
	got, err := codec.TakeArgument[map[early]int](&m)
	require.NoError(t, err)
	require.Equal(t, map[early]int{{1}: 2, {}: 3}, got)
}

func TestAPointerToANilAnyIsNotNil(t *testing.T) {
	for _, want := range []*any{nil, new(any), new(any("x"))} {
		data, err := codec.Append(nil, want)
		require.NoError(t, err)
		got, _, err := codec.Read[*any](data)
		require.NoError(t, err)
		require.Equal(t, want, got)
	}
}
