package history

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"
	"github.com/stretchr/testify/require"
)

const x, y = 0, 1

func read(object int, value uint64) Op  { return Op{Object: object, Value: value} }
func write(object int, value uint64) Op { return Op{Object: object, Value: value, Write: true} }

func txn(start, end time.Duration, ops ...Op) Txn {
	return Txn{Start: start, End: end, Hint: end, Ops: ops}
}

func TestAnomaliesFail(t *testing.T) {
	for name, txns := range map[string][]Txn{
		"lost update":         {txn(0, 9, read(x, 0), write(x, 1)), txn(0, 9, read(x, 0), write(x, 2))},
		"write skew":          {txn(0, 9, read(x, 0), write(y, 1)), txn(0, 9, read(y, 0), write(x, 2))},
		"fractured read":      {txn(0, 9, write(x, 1), write(y, 2)), txn(0, 9, read(x, 1), read(y, 0))},
		"interleaved writes":  {txn(0, 5, write(x, 1), write(y, 1)), txn(0, 5, write(x, 2), write(y, 2)), txn(6, 7, read(x, 1), read(y, 2))},
		"stale read":          {txn(0, 1, write(x, 1)), txn(2, 3, write(x, 2)), txn(4, 5, read(x, 1))},
		"read from later":     {txn(0, 1, read(x, 1)), txn(2, 3, write(x, 1))},
		"aborted read":        {txn(0, 1, read(x, 7))},
		"intermediate read":   {txn(0, 9, write(x, 1), write(x, 2)), txn(0, 9, read(x, 1))},
		"unrepeatable read":   {txn(0, 9, write(x, 1)), txn(0, 9, read(x, 0), read(x, 1))},
		"own write unseen":    {txn(0, 1, write(x, 1), read(x, 0))},
		"own write foreseen":  {txn(0, 1, read(x, 1), write(x, 1))},
		"circular flow":       {txn(0, 9, write(x, 1), read(y, 2)), txn(0, 9, write(y, 2), read(x, 1))},
		"real time, indirect": {txn(0, 9, read(x, 0), write(y, 1)), txn(1, 2, write(x, 2)), txn(3, 4, read(y, 0))},
	} {
		t.Run(name, func(t *testing.T) { require.ErrorIs(t, Check(txns), ErrViolation) })
	}
}

func TestRepeatedValuesAreRefused(t *testing.T) {
	require.ErrorContains(t, Check([]Txn{txn(0, 1, write(x, 1)), txn(2, 3, write(x, 1))}), "cannot be checked")
}

func TestWrongHintIsMended(t *testing.T) {
	require.NoError(t, Check([]Txn{txn(0, 4, write(x, 1)), txn(0, 5, write(x, 2)), txn(6, 7, read(x, 1))}))
}

// serial returns a history whose transaction i takes effect at time i, and ends up to blur later.
func serial(random *rand.Rand, n, objects, ops, blur int) []Txn {
	txns, state, written := make([]Txn, n), make([]uint64, objects), uint64(0)
	for i := range txns {
		txns[i] = txn(time.Duration(i-random.IntN(blur)), time.Duration(i+random.IntN(blur)))
		for range ops {
			op := Op{Object: random.IntN(objects), Write: random.IntN(2) == 0}
			if op.Write {
				written++
				state[op.Object] = written
			}
			op.Value = state[op.Object]
			txns[i].Ops = append(txns[i].Ops, op)
		}
	}
	return txns
}

func TestAgreesWithPorcupine(t *testing.T) {
	const objects = 3
	model := porcupine.Model{
		Init: func() any { return [objects]uint64{} },
		Step: func(before, ops, _ any) (bool, any) {
			state := before.([objects]uint64)
			for _, op := range ops.([]Op) {
				if !op.Write && state[op.Object] != op.Value {
					return false, before
				}
				state[op.Object] = op.Value
			}
			return true, state
		},
	}
	verdicts := map[bool]int{}
	for seed := range uint64(1500) {
		random := rand.New(rand.NewPCG(seed, 0))
		txns := serial(random, 7, objects, 2, 6)
		// One read sees what some other operation on its object saw or wrote.
		victim, source := &txns[random.IntN(len(txns))].Ops[0], txns[random.IntN(len(txns))].Ops[1]
		if !victim.Write {
			*victim = read(source.Object, source.Value)
		}
		var calls []porcupine.Operation
		for _, t := range txns {
			calls = append(calls, porcupine.Operation{Input: t.Ops, Call: int64(t.Start), Return: int64(t.End)})
		}
		legal := porcupine.CheckOperations(model, calls)
		if verdicts[legal]++; legal {
			require.NoError(t, Check(txns), "seed %d", seed)
		} else {
			require.ErrorIs(t, Check(txns), ErrViolation, "seed %d", seed)
		}
	}
	require.Greater(t, min(verdicts[true], verdicts[false]), 100)
}

func TestOneStaleReadFailsAFullSizeHistory(t *testing.T) {
	txns := serial(rand.New(rand.NewPCG(1, 0)), 2560, 160, 10, 128)
	for i := range txns {
		txns[i].Hint = time.Duration(i)
	}
	require.NoError(t, Check(txns))
	late := 2000 + slices.IndexFunc(txns[2000:], func(t Txn) bool { return !t.Ops[0].Write })
	txns[late].Ops[0].Value = 0
	require.ErrorIs(t, Check(txns), ErrViolation)
}
