package pure

import (
	"context"
	"errors"
	"os"
	"slices"
	"sync"

	"github.com/suprema/suprema/objects"
	"github.com/suprema/suprema/shop"
)

type limits struct{ low, high int }

var (
	errRefused = errors.New("refused")
	defaults   = limits{1, 9}
	primes     = []int{5, 3, 2}
	once       sync.Once
	squares    []int
	lock       sync.RWMutex
)

// Nothing in Ordinary is a finding.
//
//suprema:pure
type Ordinary struct {
	limits limits
	items  []int
	stock  objects.Map[string, int]
	payee  shop.AccountRef
	out    sink `suprema:"shared"`
}

func widened(l limits) limits {
	l.high++
	return l
}

//suprema:update
func (o *Ordinary) ReadsVariables(key string) error {
	lock.RLock()
	defer lock.RUnlock()
	if cache[key] > config.limit || seen.Count(1) > int(total.Load()) || os.IsNotExist(errRefused) {
		return errRefused
	}
	return nil
}

//suprema:update
func (o *Ordinary) ModifiesCopies() {
	mine := defaults
	mine.low++
	o.limits = widened(defaults)
	o.limits.low = mine.low
	o.items = append(slices.Clone(primes), primes...)
	slices.Sort(o.items)
	set(&o.items[0], hits)
	o.stock.Put("k", primes[0])
	o.payee = shop.AccountAt("home", "k")
}

//suprema:read
func (o *Ordinary) InitializesOnce(n int) int {
	once.Do(func() { squares = make([]int, n) })
	once.Do(bump)
	return squares[0]
}

//suprema:read
func (o *Ordinary) HeedsItsContext(ctx context.Context) error {
	select {
	case <-ctx.Done():
		return ctx.Err()
	default:
		return nil
	}
}

//suprema:overwrite
func (o *Ordinary) KeepsItsResource() { *o = Ordinary{out: o.out} }
