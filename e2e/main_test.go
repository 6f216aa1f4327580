package e2e

import (
	"cmp"
	"context"
	"fmt"
	"hash/fnv"
	"math/rand/v2"
	"os"
	"strconv"
	"testing"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/e2e/internal/rig"
)

var tellerProgram = rig.Program{Name: "teller", Package: "./internal/teller", Ours: true}

// TestMain sets these, and they never change.
var (
	bin  rig.Bin
	long bool
	seed uint64
)

func TestMain(m *testing.M) {
	code, err := run(m)
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
	}
	os.Exit(code)
}

func run(m *testing.M) (code int, err error) {
	name := cmp.Or(os.Getenv("E2E_SIZE"), "ci")
	if long = name == "long"; !long && name != "ci" {
		return 2, errors.Newf("E2E_SIZE is %q, and must be ci or long", name)
	}
	if seed, err = strconv.ParseUint(cmp.Or(os.Getenv("E2E_SEED"), fmt.Sprint(rand.Uint32())), 10, 64); err != nil {
		return 2, errors.Wrap(err, "E2E_SEED")
	}
	fmt.Printf("E2E_SIZE=%s E2E_SEED=%d\n", name, seed)
	dir, err := os.MkdirTemp("", "suprema-e2e-")
	if err != nil {
		return 1, err
	}
	defer os.RemoveAll(dir)
	bin = rig.Bin(dir)
	if err := bin.Build(rig.Suprema, rig.NATSServer, tellerProgram); err != nil {
		return 1, err
	}
	return m.Run(), nil
}

func size(inCI, inLong int) int {
	if long {
		return inLong
	}
	return inCI
}

// newRandom gives each test its own sequence, whichever others run.
func newRandom(t *testing.T) *rand.Rand {
	t.Logf("E2E_SEED=%d", seed)
	name := fnv.New64()
	name.Write([]byte(t.Name()))
	return rand.New(rand.NewPCG(seed, name.Sum64()))
}

func patient(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), rig.Patience)
	t.Cleanup(cancel)
	return ctx
}

// over runs test on each network, in parallel.
func over(t *testing.T, test func(*testing.T, rig.Network), networks ...rig.Network) {
	t.Parallel()
	for _, network := range networks {
		t.Run(string(network), func(t *testing.T) {
			t.Parallel()
			test(t, network)
		})
	}
}
