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
// the transaction's homes, and follows its objects when they move. So one that has none of them is no repeat.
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
	// Once it is declared, fingerprint stands for the transaction's calls, and call is made on the key at each home.
	declared    bool
	fingerprint object.Fingerprint
	call        wire.Call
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
		for _, part := range append([]string{lastingHome(o), o.Type, o.Key}, more...) {
			text = append(binary.AppendUvarint(text, uint64(len(part))), part...)
		}
	}
	for _, call := range tx.early {
		add(&tx.objects[call.Object], call.Wire.Method, string(call.Wire.Args))
	}
	if len(tx.early) == 0 {
		for _, o := range slices.SortedFunc(slices.Values(tx.objects), func(a, b coord.Object) int {
			return cmp.Or(cmp.Compare(lastingHome(&a), lastingHome(&b)), cmp.Compare(a.Type, b.Type), cmp.Compare(a.Key, b.Key))
		}) {
			add(&o)
		}
	}
	sum := sha256.Sum256(text)
	return object.Fingerprint(sum[:])
}

// lastingHome leaves out a home that a Placement chose, since a later one may choose another.
func lastingHome(o *coord.Object) string {
	if o.Placement != 0 {
		return ""
	}
	return o.Home
}

// declareKey has the key claimed at each of the transaction's homes.
func (tx *Tx) declareKey(fingerprint object.Fingerprint) {
	tx.mu.Lock()
	defer tx.mu.Unlock()
	if tx.stage != declaring {
		return
	}
	k := tx.key
	if k.fingerprint, k.declared = fingerprint, true; len(tx.objects) == 0 {
		tx.invalid = cmp.Or(tx.invalid, fault.Usage("a transaction with a key needs an object, at whose home to keep it"))
	}
	k.call = wire.Call{Method: object.Claim, Kind: uint8(Update), Pure: true, Args: binary.AppendUvarint(fingerprint[:], uint64(k.life.Milliseconds()))}
	for i, call := range tx.early {
		if !call.Wire.Release {
			call.Wire.Keep = uint32(i + 1)
		}
	}
}

// issueOnKey makes the key's call at each home, if there is a key.
func (a *attempt) issueOnKey(pipelined bool) {
	for i := len(a.tx.objects); i < len(a.txn.Objects()); i++ {
		call := coord.NewCall(i, a.tx.key.call)
		call.Pipelined, a.onKey = pipelined, append(a.onKey, call)
		a.issue(a.ctx, call)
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
	return tx.recall(ctx, tx.commitInOneGo(ctx, nil))
}

// readKey returns the claims of the key that count at the transaction's homes. It declares the objects too, since those say which homes they are.
func (tx *Tx) readKey(ctx context.Context) (claims [][]byte, _ error) {
	reader := tx.client.NewTx()
	reader.key = &key{text: tx.key.text, declared: true, call: wireCall(lifecycle(object.Recall, Read), Args{})}
	for _, o := range tx.objects {
		reader.Declare(Address{Home: o.Home, Type: o.Type, Key: o.Key, placement: o.Placement}, Reads(1)).Async().Exists()
	}
	if err := reader.commitInOneGo(ctx, nil); err != nil {
		return nil, err
	}
	for _, call := range reader.attempt.onKey {
		if call.Err != nil {
			return nil, call.Err
		}
		for claim, rest, ok := object.CutField(call.Value); ok; claim, rest, ok = object.CutField(rest) {
			claims = append(claims, claim)
		}
	}
	return claims, nil
}

func (tx *Tx) findKey(ctx context.Context) (taken bool, err error) {
	held, err := tx.readKey(ctx)
	if err != nil && !errors.Is(err, ErrAborted) {
		err = fault.Aborted(err)
	}
	return len(held) > 0, err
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
	var results []byte
	for _, claim := range held {
		if kept, same := bytes.CutPrefix(claim, k.fingerprint[:]); same {
			results = append(results, kept...)
		} else if tx.plan == 0 || !bytes.HasPrefix(claim, []byte(planMark)) {
			return fault.Aborted(sentinel.Because(ErrKeyReused, "key %.80q", k.text))
		}
	}
	if len(held) == 0 {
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
func (tx *Tx) restore(kept []byte) {
	results := map[uint64][]byte{}
	for number, n := binary.Uvarint(kept); n > 0; number, n = binary.Uvarint(kept) {
		results[number], kept, _ = object.CutField(kept[n:])
	}
	tx.mu.Lock()
	defer tx.mu.Unlock()
	for i, call := range tx.early {
		if value, ok := results[uint64(call.Wire.Keep)]; ok {
			tx.early[i] = finished(call.Wire, value, nil)
		} else {
			tx.early[i] = finished(call.Wire, nil, ErrResultLost)
		}
	}
}
