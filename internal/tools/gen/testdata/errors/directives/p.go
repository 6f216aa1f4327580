package p

//suprema:read // want marks a method, not a type
type T struct{}

//suprema:raed // want unknown directive //suprema:raed: use read
func (*T) A() {}

//supremma:read // want write //suprema:read
func (*T) B() {}

//suprema:read
//suprema:write // want keep only one
func (*T) C() {}

//suprema:name C // want goes beside a kind
func (*T) D() {}

//suprema:read
//suprema:name d // want cannot have been the name of a method
func (*T) F() {}

//suprema:read
func (*T) H() {}

//suprema:read
//suprema:name H
func (*T) I() {} // want H and I would both be called as H

//suprema:read twice // want takes no argument
func (*T) E() {}

//suprema:name a.b // want must be 1 to 64 letters
type U struct{}

//suprema:read // want is attached to no method or type

func (*T) f() {}

//suprema:read // want is attached to no method or type
func G() {}
