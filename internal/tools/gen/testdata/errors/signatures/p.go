package p

import "context"

type T struct{}

//suprema:read
func (*T) A(n int, ctx context.Context) {} // want takes a context after another parameter: make it the first

//suprema:read
func (*T) B() (error, int) { return nil, 0 } // want returns an error before another result: make it the last

//suprema:write
func (*T) C() int { return 0 } // want to return a value, mark it //suprema:update

//suprema:write
func (*T) D() func(T) { return nil } // want may return only an error and its effect

//suprema:overwrite
func (*T) E() func(*T) int { return nil } // want may return only an error and its effect
