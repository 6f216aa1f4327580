// Package objects is how object types are defined.
//
// An object type is a struct whose methods are each marked as a read, an
// update or a write:
//
//	//go:generate go tool supremagen -type Account
//	type Account struct{ Cents int64 }
//
//	//suprema:read
//	func (a *Account) Balance() int64 { return a.Cents }
//
// supremagen then writes AccountType and BindAccount, which return the [Type]
// to give to a node, and the stubs through which transactions call it.
//
// A transaction clones an object before modifying it. Keep large state in a
// [Map] or a [Queue], which are cloned and stored at the cost of what changed.
package objects

import "github.com/suprema/suprema/internal/state/object"

// A Type is a family of objects, or one bound instance, for a node to serve.
// Generated code makes it. A node reports what is wrong with one as it starts.
type Type = object.Definition

// Spread returns the family t with its keys spread over homes by a stable hash.
// Every home and client must give the same homes, in any order.
func Spread(t Type, homes ...string) Type { return object.Spread(t, homes) }

// Retired stands for a type that the program no longer has, by its name in addresses. A durable
// home keeps its objects as they are, for a later version to serve, and refuses to use them.
func Retired(name string) Type { return object.Retire(name, object.Retired) }

// Discarded is like [Retired], but removes the objects for good, by a snapshot that the home takes as it starts.
func Discarded(name string) Type { return object.Retire(name, object.Discarded) }
