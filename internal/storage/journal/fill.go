package journal

import (
	"context"
	"iter"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/internal/sentinel"
)

// ErrNotEmpty is exported by package store.
var ErrNotEmpty = sentinel.New("the log is not empty")

// A filling is a Machine that has only a snapshot.
type filling iter.Seq2[[]byte, error]

func (filling) Restore([]byte) error { return errors.WithStack(ErrNotEmpty) }

func (f filling) Snapshot(cut func()) iter.Seq2[[]byte, error] {
	cut()
	return iter.Seq2[[]byte, error](f)
}

// Fill gives records to a log that has none. They go in as a snapshot, so the log is still empty if it fails.
func Fill(ctx context.Context, store Store, cfg Config, records iter.Seq2[[]byte, error]) error {
	l, _, err := Open(ctx, store, cfg, func() (filling, error) { return filling(records), nil })
	if err != nil {
		return err
	}
	stop := context.AfterFunc(ctx, func() { l.stop(context.Cause(ctx)) })
	if err = l.snapshot(); err != nil && l.Err() != nil {
		err = errors.CombineErrors(l.Err(), l.Health())
	}
	stop()
	_ = l.Close(context.WithoutCancel(ctx)) // A whole snapshot is durable already, and any other counts for nothing.
	return err
}
