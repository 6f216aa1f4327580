package fault_test

import (
	stderrors "errors" //nolint:depguard // Programs match these errors with either package.
	"testing"

	"github.com/cockroachdb/errors"
	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/objects/builtin"
	"github.com/suprema/suprema/store"
	"github.com/suprema/suprema/transport"
)

func TestExportedErrorsMatchOnlyThemselvesAcrossTheWire(t *testing.T) {
	exported := []error{
		client.ErrAborted, client.ErrOutcomeUnknown, client.ErrCascade, client.ErrBound, client.ErrPanic, client.ErrBadCall,
		client.ErrNotFound, client.ErrEvicted, client.ErrHomeLost, client.ErrUnreachable, client.ErrDraining, client.ErrLimit,
		client.ErrPlacement, client.ErrNested, client.ErrUsage, client.ErrClosed, client.ErrResultLost, client.ErrRetry,
		transport.ErrNameTaken, transport.ErrNoHome, transport.ErrDenied, transport.ErrTooLarge, transport.ErrClosed,
		store.ErrInUse, store.ErrFenced, store.ErrCorrupt, store.ErrNewerFormat, store.ErrForeign, store.ErrUnsafe,
		builtin.ErrInsufficientFunds, builtin.ErrNegativeAmount, builtin.ErrOverflow, builtin.ErrEmptyQueue,
	}
	sent := func(err error) error { return fault.Decode(fault.Encode(errors.Wrap(err, "in a method"))) }
	for _, is := range []func(err, target error) bool{errors.Is, stderrors.Is} {
		for i, err := range exported {
			for j, target := range exported {
				require.Equal(t, i == j, is(sent(err), target), "%v against %v", err, target)
			}
			for _, lookalike := range []error{errors.New(err.Error()), stderrors.New(err.Error())} {
				require.False(t, is(lookalike, err), "%v", err)
				require.False(t, is(sent(lookalike), err), "%v", err)
			}
		}
	}
}

// A home and its clients may be of different releases.
func TestTheSentinelsTypeKeepsItsName(t *testing.T) {
	require.EqualValues(t, "github.com/suprema/suprema/internal/sentinel/*sentinel.sentinel", errors.GetTypeKey(builtin.ErrOverflow))
}
