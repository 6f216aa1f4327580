package ceiling

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/bench/internal/workload"
)

func TestSchedulesOfTwoTransactions(t *testing.T) {
	shape := workload.Shape{Homes: 1}
	r := func(o workload.Object) workload.Op { return workload.Op{Object: o} }
	w := func(o workload.Object) workload.Op { return workload.Op{Object: o, Write: true} }
	type ops = []workload.Op
	for name, c := range map[string]struct {
		model         Model
		first, second ops
		ticks         float64
	}{
		"SVA releases after the last use":         {Versioned(Untyped), ops{w(0), r(0), r(1)}, ops{r(0), r(2)}, 4},
		"OptSVA releases after the last write":    {Versioned(Typed), ops{w(0), r(0), r(1)}, ops{r(0), r(2)}, 3},
		"OptSVA writes before it has access":      {Versioned(Typed), ops{r(1), w(0)}, ops{w(0), r(0)}, 3},
		"an overwrite is read without access":     {Versioned(Overwriting), ops{r(1), w(0)}, ops{w(0), r(0)}, 2},
		"S2PL holds to the end":                   {Locked(workload.Locking{}), ops{r(0), r(1)}, ops{r(0), r(2)}, 4},
		"2PL unlocks early":                       {Locked(workload.Locking{Early: true}), ops{r(0), r(1)}, ops{r(0), r(2)}, 3},
		"readers share":                           {Locked(workload.Locking{SharedReads: true}), ops{r(0), r(1)}, ops{r(0), r(2)}, 2},
		"a global lock orders disjoint ones":      {Locked(workload.Locking{Global: true}), ops{r(0)}, ops{r(1)}, 2},
		"an optimist reruns after a changed read": {Optimistic(), ops{r(1), w(0)}, ops{r(0), r(2), r(3)}, 5},
	} {
		t.Run(name, func(t *testing.T) {
			rate := c.model.OpsPerSecond([][]*workload.Txn{{shape.NewTxn(c.first)}, {shape.NewTxn(c.second)}}, time.Second, 0)
			require.InDelta(t, c.ticks, float64(len(c.first)+len(c.second))/rate, 1e-9)
		})
	}
}

// The targets set runs that were cut short against runs that were not.
func TestACutRunRatesLikeAWholeOne(t *testing.T) {
	shape := workload.Paper()
	txns := shape.Generate(1)
	for name, model := range map[string]Model{
		"sva":    Versioned(Untyped),
		"rw-2pl": Locked(workload.Locking{SharedReads: true, Early: true}),
		"glock":  Locked(workload.Locking{Global: true}),
	} {
		require.InEpsilon(t, model.OpsPerSecond(txns, shape.OpTime, 0), model.OpsPerSecond(txns, shape.OpTime, 3*time.Second), 0.1, name)
	}
}
