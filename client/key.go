package client

import (
	"bytes"
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/binary"
	"slices"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/protocol/coord"
	"github.com/suprema/suprema/internal/protocol/wire"
	"github.com/suprema/suprema/internal/sentinel"
	"github.com/suprema/suprema/internal/state/object"
)

// ErrKeyReused means that the transaction aborted, since its key has committed with other calls.
var ErrKeyReused = sentinel.New("the key has been used with other calls")

// Key makes a transaction commit at most once in 24 hours for that key. A repeat changes nothing and
// returns nil: see [Tx.Repeated]. So after [ErrOutcomeUnknown], send it again. The key is kept at
// the transaction's homes, so one that has none of them is no repeat.
func Key(key string) TxOption { return KeyFor(key, 24*time.Hour) }

// KeyFor is [Key], for a key that lasts as long as given.
func KeyFor(text string, life time.Duration) TxOption {
	return TxOption{func(tx *Tx) {
		if tx.key = (&key{text: text, life: life}); text == "" || life <= 0 {
			tx.invalid = fault.Usage("a key needs some text, and a life above zero")
		}
	}}
}

// Repeated reports whether nil came back because the transaction's key had already committed. A
// body has then not run. Calls sent in one go have the results that they had then.
func (tx *Tx) Repeated() bool { return tx.key != nil && tx.key.repeated.Load() }

type key struct {
	text string
	life time.Duration
	// fingerprint stands for the calls, and objects indexes the key at each home.
	fingerprint object.Fingerprint
	objects     []int
	// unsure says that it could not be told whether a refusal was of a repeat.
	repeated, unsure atomic.Bool
}

// planMark starts a plan's fingerprint. A repeat may plan otherwise, so the rest only says whether the results fit.
const planMark = "planned:"

// fingerprint covers the calls issued so far, or else the objects. The order of declaring does not count.
func (tx *Tx) fingerprint() object.Fingerprint {
	tx.mu.Lock()
	defer tx.mu.Unlock()
	text := make([]byte, 0, 256)
	add := func(o *coord.Object, more ...string) {
		for _, part := range append([]string{o.Home, o.Type, o.Key}, more...) {
			text = append(binary.AppendUvarint(text, uint64(len(part))), part...)
		}
	}
	for _, call := range tx.early {
		add(&tx.objects[call.Object], call.Wire.Method, string(call.Wire.Args))
	}
	if len(tx.early) == 0 {
		for _, o := range slices.SortedFunc(slices.Values(tx.objects), func(a, b coord.Object) int {
			return cmp.Compare(address(a).String(), address(b).String())
		}) {
			add(&o)
		}
	}
	sum := sha256.Sum256(text)
	return object.Fingerprint(sum[:])
}

// declareKey adds the key to the access set, at each home.
func (tx *Tx) declareKey(fingerprint object.Fingerprint) {
	tx.mu.Lock()
	defer tx.mu.Unlock()
	if tx.stage != declaring {
		return
	}
	k := tx.key
	if k.fingerprint, k.objects = fingerprint, nil; len(tx.objects) == 0 {
		tx.invalid = cmp.Or(tx.invalid, fault.Usage("a transaction with a key needs an object, at whose home to keep it"))
	}
	for _, call := range tx.early {
		call.Wire.Keep = !call.Wire.Release
	}
	for i := range len(tx.objects) {
		if index := tx.indexOf(Address{Home: tx.objects[i].Home, Type: object.Keys, Key: k.text}); tx.objects[index].Updates == 0 {
			tx.objects[index].Updates, k.objects = 1, append(k.objects, index)
		}
	}
}

// claims returns new calls that take the key, which may be nil.
func (k *key) claims() (calls []*coord.Call) {
	if k == nil {
		return nil
	}
	args := binary.AppendUvarint(slices.Clone(k.fingerprint[:]), uint64(k.life.Milliseconds()))
	for _, index := range k.objects {
		calls = append(calls, coord.NewCall(index, wire.Call{Method: object.Claim, Kind: uint8(Update), Pure: true, Args: args}))
	}
	return calls
}

// issueClaims adds them to the calls that go in one go.
func (tx *Tx) issueClaims() {
	tx.mu.Lock()
	defer tx.mu.Unlock()
	for _, call := range tx.key.claims() {
		call.Pipelined, tx.early = true, append(tx.early, call)
	}
}

func (tx *Tx) commitOnce(ctx context.Context) error {
	defer tx.holdResults()()
	tx.declareKey(tx.fingerprint())
	// A repeat's methods are undone, but those that are not pure had better not run.
	if !tx.isPure() && tx.refusal(ctx) == nil {
		if taken, err := tx.findKey(ctx); err != nil || taken {
			a, openErr := tx.open(ctx, explicit)
			if openErr == nil {
				a.txn.Cancel(cmp.Or(err, fault.ErrKeyTaken))
				_ = a.outcome(ctx, nil) // It sent nothing.
			}
			return tx.recall(ctx, cmp.Or(openErr, err, fault.Aborted(fault.ErrKeyTaken)))
		}
	}
	tx.issueClaims()
	return tx.recall(ctx, tx.commitInOneGo(ctx, nil))
}

// readKey returns what each of the key's homes holds for it.
func (tx *Tx) readKey(ctx context.Context) ([][]byte, error) {
	reader := tx.client.NewTx()
	for _, index := range tx.key.objects {
		Issue[None](reader.Declare(address(tx.objects[index]), Reads(1)), lifecycle(object.Recall, Read), Args{})
	}
	if err := reader.Commit(ctx); err != nil {
		return nil, err
	}
	held := make([][]byte, len(reader.early))
	for i, call := range reader.early {
		if held[i] = call.Value; call.Err != nil {
			return nil, call.Err
		}
	}
	return held, nil
}

func (tx *Tx) findKey(ctx context.Context) (taken bool, err error) {
	held, err := tx.readKey(ctx)
	if err != nil && !errors.Is(err, ErrAborted) {
		err = fault.Aborted(err)
	}
	return slices.ContainsFunc(held, func(data []byte) bool { return len(data) > 0 }), err
}

// recall turns the outcome of a repeat into that of the commit before it. In one go, any
// method may be the first to fail: a withdrawal, say, of what the earlier one has taken.
func (tx *Tx) recall(ctx context.Context, outcome error) error {
	k := tx.key
	if a, _ := tx.current(); a == nil || a.bodyRan || !errors.Is(outcome, fault.ErrKeyTaken) && !fromMethod(outcome) {
		return outcome
	}
	held, err := tx.readKey(ctx)
	if err != nil {
		k.unsure.Store(true)
		return fault.Unknown(errors.Newf("it was refused, perhaps as a repeat, and its key cannot be read: %v", err))
	}
	results := map[string][]byte{}
	for i, data := range held {
		home := tx.objects[k.objects[i]].Home
		switch kept, same := bytes.CutPrefix(data, k.fingerprint[:]); {
		case same:
			results[home] = kept
		case tx.plan != 0 && bytes.HasPrefix(data, []byte(planMark)):
			results[home] = nil
		case len(data) > 0:
			return fault.Aborted(sentinel.Because(ErrKeyReused, "key %.80q", k.text))
		}
	}
	if len(results) == 0 {
		return outcome
	}
	tx.restore(results)
	k.repeated.Store(true)
	return nil
}

func fromMethod(outcome error) bool {
	return fault.AbortedFor(fault.Method, outcome) || fault.AbortedFor(fault.Panic, outcome)
}

// restore gives the calls sent in one go the results that their homes have kept.
func (tx *Tx) restore(results map[string][]byte) {
	tx.mu.Lock()
	defer tx.mu.Unlock()
	for i, call := range tx.early {
		home := tx.objects[call.Object].Home
		size, n := binary.Uvarint(results[home])
		if !call.Wire.Keep || n <= 0 || size > uint64(len(results[home])-n) {
			tx.early[i] = finished(call.Wire, nil, ErrResultLost)
			continue
		}
		end := n + int(size)
		tx.early[i], results[home] = finished(call.Wire, results[home][n:end], nil), results[home][end:]
	}
}
