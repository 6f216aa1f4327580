// Package engine is OptSVA-CF at one home. Programs reach it through package
// node. What it exports is meant for the rest of this module: the messages and
// types that it takes are internal, and their insides may change.
//
// A Home is a state machine behind one mutex. Messages, ticks, finished tasks
// and finished log writes go in; messages, tasks and log records come out. It
// starts no goroutine, reads no clock of its own and lets no map's order reach
// its output, so the same inputs always give the same run.
//
// Each object has a queue of entries, one for each transaction that declared
// it, in the order of their private versions. Immutable versions flow down it:
//
//	committed    T1 writes     T2 only reads    T3 writes     T4 waits
//	   v0  ---> in v0 out v1 -> in v1 out v1 -> in v1 out -   in -
//
// The access condition, pv-1 = lv, is "my input is there". The commit
// condition, pv-1 = ltv, is "I am first in the queue". An entry's output is the
// paper's copy buffer, and its input is the checkpoint: an abort restores
// nothing, but unlinks the entry and hands its input to the next.
//
// The invariants:
//
//   - All queues, at all homes, agree on the order of any two transactions, and
//     a transaction waits only for earlier ones. So nothing deadlocks.
//   - A version is never modified once it is an entry's output.
//   - The entries that have voted are a prefix of their queue. So the log holds
//     each object's versions in order, and every vote after those it depends on.
//   - A yes, or a verdict, leaves the home only when all that it rests on is in the log.
//
// User code runs only in tasks, outside the mutex. Under the mutex the Home
// calls Config.Send, Config.Go, the Log and the Observer, none of which may
// block or call back.
package engine
