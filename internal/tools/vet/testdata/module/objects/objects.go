// Package objects has the real package's API.
package objects

import "context"

// A Type runs a read or an update on a zero object.
type Type func(ctx context.Context, method string, args []any)

type Map[K comparable, V any] struct{ root *V }

func (Map[K, V]) Len() int             { return 0 }
func (Map[K, V]) Get(K) (v V, ok bool) { return }
func (*Map[K, V]) Put(K, V)            {}
func (*Map[K, V]) Delete(K)            {}

type Queue[T any] struct{ root *T }

func (Queue[T]) Len() int             { return 0 }
func (*Queue[T]) Push(T)              {}
func (*Queue[T]) Pop() (v T, ok bool) { return }
