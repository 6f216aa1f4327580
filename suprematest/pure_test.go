package suprematest_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/objects/builtin"
	"github.com/suprema/suprema/suprematest"
	"github.com/suprema/suprema/suprematest/internal/specimen"
)

func TestAFalseClaimOfPurityIsReported(t *testing.T) {
	type calls = specimen.ClaimantAsync
	const withheld = " when run again without its shared fields (Events, Out):"
	for want, fault := range map[string]struct {
		issue   func(calls)
		effects int
	}{
		"Now returned another result":                      {func(c calls) { c.Now() }, 0},
		"Refuse returned another error":                    {func(c calls) { c.Refuse() }, 0},
		"Stamp left another value in the field stamp":      {func(c calls) { c.Stamp() }, 0},
		"StampEarly left another value in the field stamp": {func(c calls) { c.StampEarly() }, 0},
		"Print panicked":                                   {func(c calls) { c.Print() }, 1},
		"PrintEarly panicked":                              {func(c calls) { c.PrintEarly() }, 1},
		"Announce panicked":                                {func(c calls) { c.Announce() }, 1},
	} {
		t.Run(want, func(t *testing.T) {
			var out strings.Builder
			events := make(chan int, 2)
			said := observe(t, specimen.BindClaimant("k", &specimen.Claimant{Out: &out, Events: events}), func(t *testing.T, c *client.Client) {
				tx := c.NewTx()
				fault.issue(specimen.ClaimantAt("a", "k").In(tx).Async())
				if err := tx.Commit(t.Context()); strings.HasPrefix(want, "Refuse") {
					require.ErrorContains(t, err, "refused at")
				} else {
					require.NoError(t, err)
				}
			})
			require.Len(t, said.errors, 1)
			assert.Contains(t, said.errors[0], "the pure method Claimant."+want+withheld)
			assert.Equal(t, fault.effects, out.Len()+len(events), "the second run may not reach a resource")
		})
	}
}

func TestPureMethodsPassAndTakeEffectOnce(t *testing.T) {
	c := suprematest.Start(t, suprematest.Homes{"a": {specimen.ClaimantType()}})
	tx := c.NewTx()
	claimant := specimen.ClaimantAt("a", "k").In(tx)
	require.NoError(t, tx.Begin(t.Context()))
	require.NoError(t, claimant.Date(t.Context(), 1))
	require.NoError(t, claimant.Add(t.Context(), 50))
	require.ErrorContains(t, claimant.Add(t.Context(), -1), "negative")
	counts, err := claimant.Counts(t.Context())
	require.NoError(t, err)
	require.NoError(t, tx.Commit(t.Context()))
	assert.Len(t, counts, 50)
	assert.Equal(t, 1, counts[0])
}

func TestAPureMethodCannotCallAnotherObject(t *testing.T) {
	c := suprematest.Start(t, suprematest.Homes{"a": {specimen.ClaimantType(), builtin.AccountType()}})
	tx, bob := c.NewTx(), builtin.AccountAt("a", "bob")
	bob.In(tx)
	specimen.ClaimantAt("a", "k").In(tx).Async().Pay(bob)
	err := tx.Commit(t.Context())
	require.ErrorIs(t, err, client.ErrAborted)
	require.ErrorContains(t, err, "Pay is pure, so it may not call a/account/bob")
}
