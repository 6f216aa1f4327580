// Package client runs transactions over objects that live at other homes.
//
// A transaction declares the objects that it will use, calls their methods where
// they live, and commits on all of them or on none. Conflicting transactions wait
// in line, so a body runs once and may do I/O.
//
// Programs need [Connect], [Client.NewTx], the methods of [Tx] and the bounds.
// [Handle], [Method], [Args], [Call] and [Issue] are for the stubs that
// supremagen writes.
//
// A transaction that is not [Irrevocable] can see tentative state: the work of an
// earlier transaction that has released an object and not yet committed. If that
// one aborts, so does this, with [ErrCascade].
package client
