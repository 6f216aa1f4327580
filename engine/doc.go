// Package engine is OptSVA-CF at one home. Programs reach it through package
// node. What it exports is meant for the rest of this module: the messages and
// types that it takes are internal, and their insides may change.
//
// A Home is a state machine behind one mutex. Messages, ticks, finished tasks
// and finished log writes go in; messages, tasks and log records come out. It
// starts no goroutine, reads no clock of its own and lets no map's order reach
// its output, so the same inputs always give the same run.
//
// User code runs only in tasks, outside the mutex. Under the mutex the Home
// calls Config.Send, Config.Go, the Log and the Observer, none of which may
// block or call back.
//
// Read it in this order, beside docs/protocol.md:
//
//	phase.go, txn.go  a transaction's life at this home
//	optsva*.go        the paper's algorithm, with no leases, limits or recovery
//	invariants.go     what holds between any two inputs
//	home.go           the other parts, and which one takes each message
package engine
