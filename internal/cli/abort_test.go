package cli

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/internal/protocol/status"
	"github.com/suprema/suprema/internal/protocol/wire"
	"github.com/suprema/suprema/internal/runtime/admin"
)

func TestAPrefixMustStartExactlyOneTransaction(t *testing.T) {
	both, other, unlisted := wire.TxID{0xab, 0xcd, 0x01}, wire.TxID{0xab, 0xcd, 0x02}, wire.TxID{0xff}
	reports := []admin.Report{
		{Status: status.Home{Transactions: []status.Transaction{{ID: both.String()}}}},
		{Status: status.Home{Transactions: []status.Transaction{{ID: both.String()}, {ID: other.String()}}}},
	}
	for prefix, want := range map[string]wire.TxID{"abcd01": both, unlisted.String(): unlisted, "ff00": {}} {
		id, found, err := complete(prefix, reports)
		require.NoError(t, err)
		assert.Equal(t, want, id)
		assert.Equal(t, want != wire.TxID{}, found)
	}
	_, _, err := complete("abcd", reports)
	assert.ErrorContains(t, err, both.String()+" and "+other.String())
}

func TestAMemberStandsForItsGroup(t *testing.T) {
	group, members := wire.TxID{0x11}, []string{wire.TxID{0xab, 0xcd, 0x01}.String(), wire.TxID{0xab, 0xcd, 0x02}.String()}
	reports := []admin.Report{{Status: status.Home{Transactions: []status.Transaction{{ID: group.String(), State: "waiting", Members: members}}}}}
	id, _, err := complete("abcd", reports)
	require.NoError(t, err)
	assert.Equal(t, group, id)
	assert.Contains(t, transactionTable(reports)[1], "waiting, group of 2")
}
