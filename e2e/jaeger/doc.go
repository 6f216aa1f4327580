// Package jaeger tests that a real Jaeger shows who waits for whom. Its test is
// behind the build tag jaeger, and runs the binary that $JAEGER names.
package jaeger
