package bounds

import (
	"context"
	"sync"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/helpers"
	"github.com/suprema/suprema/plain"
	"github.com/suprema/suprema/shop"
)

var (
	c   *client.Client
	ctx context.Context
	seq func(yield func() bool)
)

func twice(ctx context.Context, h shop.AccountHandle) {
	h.Deposit(ctx)
	h.Deposit(ctx)
}

func straight(ref shop.AccountRef, n int) {
	tx := c.NewTx()
	h := ref.In(tx) // want `needs only Reads.1., Writes.1., Updates.2.$`
	tx.Run(ctx, func(ctx context.Context) error {
		h.Balance(ctx)
		h.Deposit(ctx)
		h.Async().Deposit().Wait(ctx)
		h.Reset(ctx)
		h.Release(ctx)
		return nil
	})
}

func branches(ref shop.AccountRef, n int) {
	tx := c.NewTx()
	h := ref.In(tx) // want `needs only Reads.1., Updates.2.$`
	tx.Run(ctx, func(ctx context.Context) error {
		if n > 0 {
			h.Deposit(ctx)
			h.Deposit(ctx)
		} else {
			h.Balance(ctx)
			h.Deposit(ctx)
		}
		return nil
	})
}

func earlyReturn(ref shop.AccountRef, n int) {
	tx := c.NewTx()
	h := ref.In(tx) // want `needs only Updates.1.$`
	tx.Run(ctx, func(ctx context.Context) error {
		if n > 0 {
			return h.Deposit(ctx)
		}
		h.Deposit(ctx)
		return nil
	})
}

func switches(ref shop.AccountRef, n int) {
	tx := c.NewTx()
	h := ref.In(tx) // want `needs only Updates.2.$`
	tx.Run(ctx, func(ctx context.Context) error {
		switch n {
		case 0:
			h.Deposit(ctx)
			fallthrough
		case 1:
			h.Deposit(ctx)
		default:
			h.Deposit(ctx)
		}
		return nil
	})
}

func selects(ref shop.AccountRef, n int) {
	tx := c.NewTx()
	h := ref.In(tx) // want `needs only Updates.1.$`
	tx.Run(ctx, func(ctx context.Context) error {
		select {
		case <-ctx.Done():
			h.Deposit(ctx)
		default:
			h.Deposit(ctx)
		}
		return nil
	})
}

func oneFlagTestedTwice(ref shop.AccountRef, flag bool) {
	tx := c.NewTx()
	h := ref.In(tx, client.Updates(1))
	tx.Run(ctx, func(ctx context.Context) error {
		if flag {
			h.Deposit(ctx)
		}
		if !flag {
			h.Deposit(ctx)
		}
		return nil
	})
}

func buildFlag(ref shop.AccountRef, n int) {
	tx := c.NewTx()
	h := ref.In(tx) // want `needs only Reads.1., Updates.1.$`
	tx.Run(ctx, func(ctx context.Context) error {
		const debug = false
		if debug {
			h.Balance(ctx)
		}
		h.Deposit(ctx)
		return nil
	})
}

func deferred(ref shop.AccountRef, n int) {
	tx := c.NewTx()
	h := ref.In(tx) // want `needs only Updates.4.$`
	tx.Run(ctx, func(ctx context.Context) error {
		for range 3 {
			defer h.Deposit(ctx)
		}
		defer func() { h.Deposit(ctx) }()
		return nil
	})
}

func nestedLoops(ref shop.AccountRef, n int) {
	tx := c.NewTx()
	h := ref.In(tx) // want `needs only Reads.3., Updates.6.$`
	tx.Run(ctx, func(ctx context.Context) error {
		for i := 1; i <= 3; i++ {
			h.Balance(ctx)
			for range i {
				h.Deposit(ctx)
			}
		}
		return nil
	})
}

func loopForms(ref shop.AccountRef, n int) {
	tx := c.NewTx()
	h := ref.In(tx) // want `needs only Reads.4., Writes.5., Updates.3.$`
	tx.Run(ctx, func(ctx context.Context) error {
		for i := 10; i > 0; i -= 3 {
			h.Balance(ctx)
		}
		for range [2]int{} {
			h.Reset(ctx)
		}
		for range []int{n, n, n} {
			h.Reset(ctx)
		}
		i := 1
		for i < 8 {
			h.Deposit(ctx)
			i *= 2
		}
		return nil
	})
}

func modifiedCounter(ref shop.AccountRef, n int) {
	tx := c.NewTx()
	h := ref.In(tx) // want `needs only Updates.6.$`
	tx.Run(ctx, func(ctx context.Context) error {
		for i := 0; i < 6; i += 2 {
			h.Deposit(ctx)
			i--
		}
		return nil
	})
}

func counterMayGoBack(ref shop.AccountRef, n int) {
	tx := c.NewTx()
	h := ref.In(tx) // want `needs only Reads.Unbounded.$`
	tx.Run(ctx, func(ctx context.Context) error {
		for i := 0; i < 3; i++ {
			if b, _ := h.Balance(ctx); b > 0 {
				i--
			}
		}
		return nil
	})
}

func counterChangedByClosure(ref shop.AccountRef, n int) {
	tx := c.NewTx()
	h := ref.In(tx) // want `needs only Reads.Unbounded.$`
	tx.Run(ctx, func(ctx context.Context) error {
		for i := 0; i < 3; i++ {
			h.Balance(ctx)
			func() { i -= n }()
		}
		return nil
	})
}

func counterWraps(ref shop.AccountRef, n int) {
	tx := c.NewTx()
	h := ref.In(tx) // want `needs only Reads.Unbounded.$`
	tx.Run(ctx, func(ctx context.Context) error {
		for i := uint8(3); i >= 0; i-- {
			h.Balance(ctx)
		}
		return nil
	})
}

func hugeLoopBesideSmall(ref shop.AccountRef, n int) {
	tx := c.NewTx()
	h := ref.In(tx) // want `needs only Reads.Unbounded., Updates.2.$`
	tx.Run(ctx, func(ctx context.Context) error {
		for range 1_000_000 {
			h.Balance(ctx)
		}
		for range 2 {
			h.Deposit(ctx)
		}
		return nil
	})
}

func firstRoundOnly(ref shop.AccountRef, n int) {
	tx := c.NewTx()
	h := ref.In(tx, client.Updates(1))
	tx.Run(ctx, func(ctx context.Context) error {
		for i := range 5 {
			if i == 0 {
				h.Deposit(ctx)
			}
		}
		return nil
	})
}

func openLoopThatLeaves(ref shop.AccountRef, n int) {
	tx := c.NewTx()
	h := ref.In(tx) // want `needs only Updates.1.$`
	tx.Run(ctx, func(ctx context.Context) error {
	outer:
		for range n {
			for i := range n {
				if i == 7 {
					h.Deposit(ctx)
					break outer
				}
			}
		}
		return nil
	})
}

func gotos(ref shop.AccountRef, n int) {
	tx := c.NewTx()
	h := ref.In(tx) // want `needs only Updates.3.$`
	tx.Run(ctx, func(ctx context.Context) error {
		i := 0
	again:
		h.Deposit(ctx)
		if i++; i < 3 {
			goto again
		}
		return nil
	})
}

func openLoop(ref shop.AccountRef, n int) {
	tx := c.NewTx()
	h := ref.In(tx)
	tx.Run(ctx, func(ctx context.Context) error {
		for range n {
			h.Deposit(ctx)
		}
		return nil
	})
}

func openLoopWithNumber(ref shop.AccountRef, n int) {
	tx := c.NewTx()
	h := ref.In(tx, client.Updates(3))
	tx.Run(ctx, func(ctx context.Context) error {
		for range n {
			h.Deposit(ctx)
		}
		return nil
	})
}

func openLoopWithComputed(ref shop.AccountRef, n int) {
	tx := c.NewTx()
	h := ref.In(tx, client.Updates(n))
	tx.Run(ctx, func(ctx context.Context) error {
		for range n {
			h.Deposit(ctx)
		}
		return nil
	})
}

func openLoopOfUndeclaredKind(ref shop.AccountRef, n int) {
	tx := c.NewTx()
	h := ref.In(tx, client.Updates(n)) // want `exceeded: h allows no reads but can get 1 or more$`
	tx.Run(ctx, func(ctx context.Context) error {
		for range n {
			h.Balance(ctx)
		}
		return nil
	})
}

func iterator(ref shop.AccountRef, n int) {
	tx := c.NewTx()
	h := ref.In(tx, client.Updates(n)) // want `exceeded: h allows no writes but can get 1 or more$`
	tx.Run(ctx, func(ctx context.Context) error {
		for range seq {
			h.Reset(ctx)
		}
		return nil
	})
}

func closures(ref shop.AccountRef, n int) {
	tx := c.NewTx()
	h := ref.In(tx) // want `needs only Reads.1., Updates.4.$`
	tx.Run(ctx, func(ctx context.Context) error {
		f := func() { h.Deposit(ctx) }
		plain.Twice(func() { f(); f() })
		func(h shop.AccountHandle) { h.Balance(ctx) }(h)
		return nil
	})
}

func closureOrCall(ref shop.AccountRef, n int) {
	tx := c.NewTx()
	h := ref.In(tx, client.Updates(1))
	tx.Run(ctx, func(ctx context.Context) error {
		f := func() { h.Deposit(ctx) }
		func() {
			if n > 0 {
				f()
			} else {
				h.Deposit(ctx)
			}
		}()
		return nil
	})
}

func closureCalledOften(ref shop.AccountRef, n int) {
	tx := c.NewTx()
	h := ref.In(tx) // want `needs only Reads.Unbounded.$`
	tx.Run(ctx, func(ctx context.Context) error {
		plain.Times(n, func() { h.Balance(ctx) })
		return nil
	})
}

func recursiveClosure(ref shop.AccountRef, n int) {
	tx := c.NewTx()
	h := ref.In(tx, client.Updates(5))
	tx.Run(ctx, func(ctx context.Context) error {
		var f func(int)
		f = func(n int) {
			if h.Deposit(ctx); n > 0 {
				f(n - 1)
			}
		}
		f(n)
		return nil
	})
}

func goroutines(ref shop.AccountRef, n int) {
	tx := c.NewTx()
	h := ref.In(tx) // want `needs only Updates.3.$`
	tx.Run(ctx, func(ctx context.Context) error {
		var wg sync.WaitGroup
		for range 2 {
			wg.Go(func() { h.Deposit(ctx) })
		}
		go h.Deposit(ctx)
		wg.Wait()
		return nil
	})
}

func methodValues(ref shop.AccountRef, n int) {
	tx := c.NewTx()
	h := ref.In(tx) // want `needs only Writes.1., Updates.2.$`
	tx.Run(ctx, func(ctx context.Context) error {
		f := h.Deposit
		f(ctx)
		f(ctx)
		shop.AccountHandle.Reset(h, ctx)
		return nil
	})
}

func importedHelpers(ref shop.AccountRef, n int) {
	tx := c.NewTx()
	h := ref.In(tx) // want `needs only Reads.1., Writes.1., Updates.2.$`
	tx.Run(ctx, func(ctx context.Context) error {
		helpers.Move(ctx, h, h)
		helpers.Generic(ctx, h, n)
		return nil
	})
}

func localHelper(ref shop.AccountRef, n int) {
	tx := c.NewTx()
	h := ref.In(tx, client.Updates(1)) // want `exceeded: h allows 1 update but can get 2$`
	tx.Run(ctx, func(ctx context.Context) error {
		twice(ctx, h)
		return nil
	})
}

func recursion(ref shop.AccountRef, n int) {
	tx := c.NewTx()
	h := ref.In(tx)
	tx.Run(ctx, func(ctx context.Context) error {
		helpers.Recurse(ctx, h, n)
		return nil
	})
}

func returned(ref shop.AccountRef, n int) {
	tx := c.NewTx()
	h := ref.In(tx)
	tx.Run(ctx, func(ctx context.Context) error {
		helpers.Same(h).Balance(ctx)
		return nil
	})
}

func inSlice(ref shop.AccountRef, n int) {
	tx := c.NewTx()
	h := ref.In(tx)
	tx.Run(ctx, func(ctx context.Context) error {
		for _, h := range []shop.AccountHandle{h} {
			h.Balance(ctx)
		}
		return nil
	})
}

func inMap(ref shop.AccountRef, n int) {
	tx := c.NewTx()
	h := ref.In(tx, client.Reads(7))
	tx.Run(ctx, func(ctx context.Context) error {
		map[int]shop.AccountHandle{1: h}[n].Balance(ctx)
		return nil
	})
}

func inStruct(ref shop.AccountRef, n int) {
	tx := c.NewTx()
	h := ref.In(tx)
	tx.Run(ctx, func(ctx context.Context) error {
		struct{ shop.AccountHandle }{h}.Balance(ctx)
		return nil
	})
}

func inInterface(ref shop.AccountRef, n int) {
	tx := c.NewTx()
	h := ref.In(tx)
	tx.Run(ctx, func(ctx context.Context) error {
		interface{ Reset(context.Context) error }(h).Reset(ctx)
		return nil
	})
}

func byAddress(ref shop.AccountRef, n int) {
	tx := c.NewTx()
	h := ref.In(tx)
	tx.Run(ctx, func(ctx context.Context) error {
		func(p *shop.AccountHandle) { p.Balance(ctx) }(&h)
		return nil
	})
}

func bodyOfAnotherTransaction(ref shop.AccountRef, n int) {
	tx := c.NewTx()
	h := ref.In(tx, client.Updates(5))
	tx.Run(ctx, func(ctx context.Context) error {
		c.NewTx().Run(ctx, h.Deposit)
		helpers.RunDeposit(ctx, c.NewTx(), h)
		return nil
	})
}

func retries(ref shop.AccountRef, n int) {
	tx := c.NewTx()
	h := ref.In(tx, client.Updates(1))
	tx.Run(ctx, func(ctx context.Context) error {
		if h.Deposit(ctx) != nil {
			return client.ErrRetry
		}
		return nil
	})
}

func loose(ref shop.AccountRef, n int) {
	tx := c.NewTx()
	h := ref.In(tx, client.Reads(1), client.Updates(client.Unbounded), client.Writes(2)) // want `loose bound delays release: h allows 2 writes but gets none, and allows unbounded updates but gets at most 1$`
	tx.Run(ctx, func(ctx context.Context) error {
		h.Balance(ctx)
		h.Deposit(ctx)
		return nil
	})
}

func looseReads(ref shop.AccountRef, n int) {
	tx := c.NewTx()
	h := ref.In(tx, client.Reads(1), client.Reads(1)) // want `loose bound: h allows 2 reads but gets at most 1$`
	tx.Run(ctx, func(ctx context.Context) error {
		h.Balance(ctx)
		return nil
	})
}

func onlyReleased(ref shop.AccountRef, n int) {
	tx := c.NewTx()
	h := ref.In(tx, client.Reads(1)) // want `h is declared but never called`
	tx.Run(ctx, func(ctx context.Context) error {
		h.Release(ctx)
		return nil
	})
}
