package p

//suprema:pure
//suprema:pure // want keep only one
type T struct{}

//suprema:pure // want //suprema:pure goes beside a kind
func (*T) A() {}

//suprema:ignore
//suprema:pure // want //suprema:pure goes beside a kind
func (*T) B() {}

//suprema:pure // want //suprema:pure goes beside a kind
func (*T) helper() {}

//suprema:pure read // want takes no argument
func (*T) C() {}

//suprema:pure
//suprema:read
//suprema:pure // want keep only one
func (*T) D() {}

//suprema:read
//suprema:pure
//suprema:write // want //suprema:write follows //suprema:read
func (*T) E() {}

//suprema:pure // want is attached to no method or type
func F() {}
