package scenario

import (
	"testing"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/tracing"
)

// The five timelines of section 2. A call that returns while its predecessor is
// still open did not wait for it, and each span tree lists every wait there was.

func TestFigure1ConcurrencyControlViaVersioning(t *testing.T) {
	everywhere(t, func(c *cluster) {
		ti, tj, tk := c.client.NewTx(), c.client.NewTx(), c.client.NewTx()
		xi, xj, yk := c.x.In(ti), c.x.In(tj), c.y.In(tk)
		c.begin("Ti", ti)
		c.begin("Tj", tj)
		c.begin("Tk", tk)

		op := xj.Async().Add(10)
		c.waits(tj, tracing.SpanWaitAccess, 1)
		c.is(1)(xi.Add(c.ctx, 1))
		c.is(7)(yk.Add(c.ctx, 7))
		c.ok(tk.Commit(c.ctx))
		c.waits(tj, tracing.SpanWaitAccess, 1)
		c.ok(ti.Commit(c.ctx))
		c.is(11)(op.Wait(c.ctx))
		c.ok(tj.Commit(c.ctx))

		c.traced("Ti", `
transaction committed
  start
  call a/probe/x.Add
    execute
  commit
    vote a`)
		c.traced("Tj", `
transaction committed
  start
  call a/probe/x.Add
    execute
      wait.access a/probe/x pv=2 lv=0 -> Ti's transaction
  commit
    vote a`)
		c.traced("Tk", `
transaction committed
  start
  call b/probe/y.Add
    execute
  commit
    vote b`)
	})
}

func TestFigure2EarlyRelease(t *testing.T) {
	everywhere(t, func(c *cluster) {
		ti, tj := c.client.NewTx(), c.client.NewTx()
		xi, xj := c.x.In(ti, client.Updates(1)), c.x.In(tj)
		c.begin("Ti", ti)
		c.begin("Tj", tj)

		op := xj.Async().Add(10)
		c.waits(tj, tracing.SpanWaitAccess, 1)
		c.is(1)(xi.Add(c.ctx, 1))
		c.is(11)(op.Wait(c.ctx))
		c.ok(ti.Commit(c.ctx))
		c.ok(tj.Commit(c.ctx))

		c.traced("Ti", `
transaction committed
  start
  call a/probe/x.Add
    execute +release
  commit
    vote a`)
		c.traced("Tj", `
transaction committed
  start
  call a/probe/x.Add
    execute
      wait.access a/probe/x pv=2 lv=0 -> Ti's transaction
  commit
    vote a`)
	})
}

func TestFigure3CascadingAbort(t *testing.T) {
	everywhere(t, func(c *cluster) {
		ti, tj := c.client.NewTx(), c.client.NewTx()
		xi, xj := c.x.In(ti, client.Updates(1)), c.x.In(tj)
		c.begin("Ti", ti)
		c.begin("Tj", tj)

		op := xj.Async().Add(10)
		c.waits(tj, tracing.SpanWaitAccess, 1)
		c.is(1)(xi.Add(c.ctx, 1))
		c.is(11)(op.Wait(c.ctx))
		commit := background(func() error { return tj.Commit(c.ctx) })
		c.waits(tj, tracing.SpanWaitCommit, 1)
		c.ok(ti.Abort(c.ctx))
		c.aborted(<-commit, client.ErrCascade, shortID(ti))

		c.traced("Ti", `
transaction aborted client
  start
  call a/probe/x.Add
    execute +release
  abort
    rollback client`)
		c.traced("Tj", `
transaction aborted cascade
  start
  call a/probe/x.Add
    execute
      wait.access a/probe/x pv=2 lv=0 -> Ti's transaction
  commit
    vote a
      wait.commit a/probe/x pv=2 ltv=0 -> Ti's transaction
  rollback cascade -> Ti's rollback`)
		c.holds(c.x, 0)
	})
}

func TestFigure4AsynchronousReadOnlyBuffering(t *testing.T) {
	everywhere(t, func(c *cluster) {
		ti, tj, tk := c.client.NewTx(), c.client.NewTx(), c.client.NewTx()
		xi, xj, xk := c.x.In(ti, client.Writes(1)), c.x.In(tj, client.Reads(2)), c.x.In(tk, client.Reads(1), client.Writes(1))
		c.begin("Ti", ti)
		c.begin("Tj", tj)
		c.begin("Tk", tk)

		read := xk.Async().Read()
		c.waits(tj, tracing.SpanWaitAccess, 1)
		c.waits(tk, tracing.SpanWaitAccess, 1)
		c.ok(xi.Write(c.ctx, 1))
		// Tk has the object, and writes it, before Tj has read it at all.
		c.is(1)(read.Wait(c.ctx))
		c.ok(xk.Write(c.ctx, 2))
		c.is(1)(xj.Read(c.ctx))
		c.is(1)(xj.Read(c.ctx))
		c.ok(ti.Commit(c.ctx))
		c.ok(tj.Commit(c.ctx))
		c.ok(tk.Commit(c.ctx))

		c.traced("Ti", `
transaction committed
  start
  call a/probe/x.Write
    execute
      release.last_write a/probe/x pv=1 lv=0
  commit
    vote a`)
		c.traced("Tj", `
transaction committed
  start
  call a/probe/x.Read
    execute
  call a/probe/x.Read
    execute
  commit
    vote a
  release.read_only a/probe/x pv=2 lv=0
    wait.access a/probe/x pv=2 lv=0 -> Ti's transaction`)
		c.traced("Tk", `
transaction committed
  start
  call a/probe/x.Read
    execute
      wait.access a/probe/x pv=3 lv=0 -> Tj's transaction
  call a/probe/x.Write
    execute +release
  commit
    vote a`)
		c.holds(c.x, 2)
	})
}

func TestFigure5AsynchronousReleaseOnLastWrite(t *testing.T) {
	everywhere(t, func(c *cluster) {
		ti, tj, tk := c.client.NewTx(), c.client.NewTx(), c.client.NewTx()
		xi, xk := c.x.In(ti, client.Reads(1), client.Writes(1)), c.x.In(tk, client.Reads(1), client.Writes(1))
		xj, yj := c.x.In(tj, client.Reads(1), client.Writes(2)), c.y.In(tj, client.Updates(1))
		c.begin("Ti", ti)
		c.begin("Tj", tj)
		c.begin("Tk", tk)

		c.is(0)(xi.Read(c.ctx))
		c.ok(xj.Write(c.ctx, 2))
		c.ok(xj.Write(c.ctx, 3))
		c.waits(tj, tracing.SpanWaitAccess, 1)
		c.is(1)(yj.Add(c.ctx, 1))
		read := xk.Async().Read()
		c.waits(tk, tracing.SpanWaitAccess, 1)
		c.ok(xi.Write(c.ctx, 1))
		c.is(3)(read.Wait(c.ctx))
		c.ok(xk.Write(c.ctx, 4))
		c.is(3)(xj.Read(c.ctx)) // The figure misprints this as 2.
		c.ok(ti.Commit(c.ctx))
		c.ok(tj.Commit(c.ctx))
		c.waits(tj, tracing.SpanVote, 0)
		c.ok(tk.Commit(c.ctx))

		c.traced("Ti", `
transaction committed
  start
  call a/probe/x.Read
    execute
  call a/probe/x.Write
    execute +release
  commit
    vote a`)
		c.traced("Tj", `
transaction committed
  start
  call a/probe/x.Write
    execute
  call a/probe/x.Write
    execute
      release.last_write a/probe/x pv=2 lv=0
        wait.access a/probe/x pv=2 lv=0 -> Ti's transaction
  call b/probe/y.Add
    execute +release
  call a/probe/x.Read
    execute
  commit
    vote a
    vote b`)
		c.traced("Tk", `
transaction committed
  start
  call a/probe/x.Read
    execute
      wait.access a/probe/x pv=3 lv=0 -> Tj's transaction
  call a/probe/x.Write
    execute +release
  commit
    vote a`)
		c.holds(c.x, 4)
	})
}
