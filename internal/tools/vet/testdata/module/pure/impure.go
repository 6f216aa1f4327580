package pure

import (
	"context"
	"os"
	"sync"
	"sync/atomic"

	"github.com/suprema/suprema/plain"
	"github.com/suprema/suprema/shop"
)

var (
	hits   int
	cache  = map[string]int{}
	config = &struct{ limit int }{}
	total  atomic.Int64
	seen   plain.Histogram
	events chan int
)

type sink interface{ Write([]byte) (int, error) }

//suprema:pure
type Impure struct {
	n     int
	out   sink `suprema:"shared"`
	inner struct {
		rates map[string]int `suprema:"shared"`
	}
}

func set[T any](p *T, v T) { *p = v }
func bump()                { hits++ }
func (o *Impure) emit()    { o.out.Write(nil) }
func emitTo(s sink)        { s.Write(nil) }

func ping(n int) {
	pong(n)
	bump()
}

func pong(n int) {
	if n > 0 {
		ping(n - 1)
	}
}

//suprema:update
func (o *Impure) Variables() {
	hits++             // want `the pure method Impure.Variables modifies the package variable hits: move that out, or remove //suprema:pure`
	cache["k"] = 1     // want `package variable cache`
	delete(cache, "k") // want `package variable cache`
	config.limit = 1   // want `package variable config`
	total.Add(1)       // want `package variable total`
	seen.Add(1)        // want `package variable seen`
	set(&hits, 1)      // want `package variable hits`
	plain.Calls = 1    // want `package variable Calls`
	hits = 0           //supremavet:ignore only a statistic
}

//suprema:update
func (o *Impure) Helpers() {
	bump()              // want `package variable hits, through bump`
	defer bump()        // want `through bump`
	plain.Twice(bump)   // want `through bump`
	plain.Twice(o.emit) // want `uses the shared field out, through emit`
	plain.Count()       // want `package variable Calls, through Count`
	ping(1)             // want `through ping`
	pong(1)             // want `through pong`
	plain.Twice(func() {
		hits += o.n // want `package variable hits`
	})
}

//suprema:update
func (o *Impure) Resources() {
	o.out.Write(nil)         // want `uses the shared field out`
	o.n = o.inner.rates["k"] // want `uses the shared field rates`
	o.out = nil              // want `uses the shared field out`
}

//suprema:update
func (o *Impure) Concurrency(ctx context.Context) {
	events <- 1    // want `uses a channel`
	o.n = <-events // want `uses a channel`
	close(events)  // want `uses a channel`
	select {       // want `uses a channel`
	case <-ctx.Done():
	case events <- 1:
	}
	go func() {}() // want `starts a goroutine`
	var group sync.WaitGroup
	group.Go(func() {}) // want `starts a goroutine:`
}

//suprema:update
func (o *Impure) Objects(ctx context.Context, to shop.AccountRef) {
	to.Within(ctx).Deposit(ctx) // want `calls another object`
}

//suprema:read
func (o *Impure) IO() {
	os.Remove("f")    // want `does I/O with os.Remove:`
	emitTo(os.Stderr) // want `does I/O with os.Stderr`
	println()         // want `does I/O with println`
}

//suprema:write
func (o *Impure) Stages() func(*Impure) {
	return func(*Impure) {
		bump() // want `through bump`
	}
}

//suprema:ignore
func (o *Impure) NoOperation() { bump() }

type Mixed struct{}

//suprema:read
//suprema:pure
func (Mixed) Claimed() { bump() } // want `the pure method Mixed.Claimed`

//suprema:read
func (Mixed) Unclaimed() { bump() }
