package impl

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/internal/state/codec"
)

func TestAResultTooDeepToSendIsRefusedAsJSONToo(t *testing.T) {
	type link struct{ Next *link }
	var list *link
	for range codec.MaxDepth {
		list = &link{list}
	}
	_, err := appendJSON(nil, list)
	require.NoError(t, err)
	_, err = appendJSON(nil, &link{list})
	require.ErrorIs(t, err, codec.ErrTooDeep)
}
