package upkeep

import (
	"testing"
	"time"

	"github.com/cockroachdb/errors"
	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/objects/builtin"
)

func TestOnlyAnOverdraftsOwnRefusalIsNoFailure(t *testing.T) {
	var load Load
	plain, overdraft := transfer{}, transfer{overdraft: true}
	require.NoError(t, load.record(plain, time.Millisecond, nil))
	require.NoError(t, load.record(overdraft, time.Millisecond, builtin.ErrInsufficientFunds))
	require.NoError(t, load.record(overdraft, time.Second, client.ErrPlacement))
	require.NoError(t, load.record(overdraft, time.Millisecond, errors.Mark(builtin.ErrInsufficientFunds, client.ErrCascade)))
	// An account that lost its balance on the way would answer so.
	require.NoError(t, load.record(plain, time.Millisecond, builtin.ErrInsufficientFunds))
	require.Equal(t, Load{Committed: 1, Refused: 1, Failed: 3, FirstFailure: client.ErrPlacement, Slowest: time.Second}, load)

	require.ErrorContains(t, load.record(overdraft, time.Millisecond, nil), "committed")
}
