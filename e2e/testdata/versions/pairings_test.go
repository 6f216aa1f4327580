package user

import (
	"math/rand/v2"
	"slices"
	"testing"

	"example.com/user/model"
	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/suprematest"
)

// A home of each version follows one of each other on one log, and each time serves the clients of all.
func TestPairings(t *testing.T) {
	random, accepted, refused := rand.New(rand.NewPCG(seed, 0)), 0, 0
	for _, chain := range chains {
		cluster, stored := suprematest.StartDurable(t, suprematest.Homes{"a": {chain[0].Type}}), map[string]int{}
		serve := func(home model.Version) {
			cluster.Restart("a", home.Type)
			for _, caller := range chain {
				require.True(t, pay(t, random, cluster.Client(), stored, home, caller, false))
				if pay(t, random, cluster.Client(), stored, home, caller, true) {
					accepted++
				} else {
					refused++
				}
			}
		}
		for _, i := range random.Perm(len(chain)) {
			for _, earlier := range chain[:i] {
				serve(earlier)
				serve(chain[i])
				serve(earlier)
			}
		}
	}
	t.Logf("of the calls that set all that their stubs had, %d were accepted and %d refused", accepted, refused)
}

// pay reports whether the call was accepted. Unless it is bold, it sets only what the home has.
func pay(t *testing.T, random *rand.Rand, c *client.Client, stored map[string]int, home, caller model.Version, bold bool) (accepted bool) {
	argument, times, sum, fits := map[int]int{}, 1+random.IntN(3), 0, true
	for _, id := range caller.Argument {
		if known := slices.Contains(home.Argument, id); known || bold {
			argument[id], fits = 1+random.IntN(9), fits && known
			sum += times * argument[id]
		}
	}
	var extras []int
	if caller.Variadic && (home.Variadic || bold) {
		extras, sum, fits = []int{7}, sum+7, fits && home.Variadic
	}
	result, err := caller.Pay(t.Context(), c, argument, times, extras)
	if !fits {
		require.ErrorIs(t, err, client.ErrBadCall)
		sum = 0
	} else {
		require.NoError(t, err)
		for _, id := range caller.Result {
			if slices.Contains(home.Result, id) {
				result[id] -= id + sum
			}
			require.Zero(t, result[id], "field %d of the result", id)
		}
	}

	want := map[string]int{}
	add := func(place string, ids []int) {
		for _, id := range ids {
			key := model.Key(place, id)
			stored[key] += sum
			want[key] = stored[key]
		}
	}
	add("", home.State)
	for _, place := range model.Places {
		add(place, home.Line)
	}
	got, err := caller.Dump(t.Context(), c)
	require.NoError(t, err)
	require.Equal(t, want, got)
	return fits
}
