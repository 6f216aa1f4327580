// Package store says where a home keeps its durable log: in a local directory,
// or on a NATS JetStream cluster. Give the result of [Dir] or [JetStream] to a
// node. docs/durability.md covers server settings and standbys, and docs/backup.md [Restore].
package store

import (
	"github.com/nats-io/nats.go"

	"github.com/suprema/suprema/internal/storage/journal"
)

// Store is a place for a log. It is only a description: the node opens the
// log, reports what is wrong with it, and closes it.
type Store = journal.Store

// Why a log does not open, or stops. None of them destroys anything.
var (
	// ErrInUse means that a live node holds the directory or owns the stream.
	ErrInUse = journal.ErrInUse
	// ErrFenced means that another node took the home over from this one.
	ErrFenced = journal.ErrFenced
	// ErrCorrupt means that part of the log is damaged or missing.
	ErrCorrupt = journal.ErrCorrupt
	// ErrNewerFormat means that a later release wrote the log.
	ErrNewerFormat = journal.ErrNewerFormat
	// ErrForeign means that the directory or stream belongs to another home or
	// another program, or that another stream takes the log's subject.
	ErrForeign = journal.ErrForeign
	// ErrUnsafe means that the stream's settings could lose commits or halt the log.
	ErrUnsafe = journal.ErrUnsafe
)

// Dir keeps the log in a directory, which is created if need be and serves one
// home. It runs a private JetStream server that listens nowhere and calls fsync
// on every append.
func Dir(path string) Store { return journal.Dir(path) }

// JetStream keeps the log in a stream on the servers behind conn, creating it
// if need be. The connection stays the caller's and must outlive the node. Make
// it with nats.MaxReconnects(-1): once it closes, the log stops for good.
func JetStream(conn *nats.Conn, opts ...Option) Store {
	var options journal.Options
	for _, opt := range opts {
		if opt.apply != nil {
			opt.apply(&options)
		}
	}
	return journal.JetStream(conn, options)
}

// Option is a choice for [JetStream].
type Option struct{ apply func(*journal.Options) }

// Replicas sets how many servers keep the stream, from 1 to 5, and refuses an
// existing stream with another number. Without it, or with 0, a new stream gets
// 3 on a cluster and 1 on a lone server, and an existing one is taken as it is.
func Replicas(n int) Option {
	return Option{func(o *journal.Options) { o.Replicas = n }}
}

// Namespace keeps apart deployments that share a NATS account. Give it the
// NATS transport's namespace; the default of both is "suprema".
func Namespace(ns string) Option {
	return Option{func(o *journal.Options) { o.Namespace = ns }}
}

// Domain names the JetStream domain that keeps the log, for a node that reaches
// it across a leaf link. Without it, or with "", that is the connected server's.
func Domain(name string) Option {
	return Option{func(o *journal.Options) { o.Domain = name }}
}

// Standby makes the node wait while the log has a live owner, and take over
// when that owner stops, dies or is cut off.
func Standby() Option {
	return Option{func(o *journal.Options) { o.Standby = true }}
}
