// Package heapfloor keeps a program with a tiny heap from collecting it dozens of times a second.
package heapfloor

import (
	"os"
	"runtime"
)

const floor = 32 << 20

// Hold makes the heap count as at least 32 MiB until release, with memory that is
// never touched. It is for a main function, and yields to GOGC and GOMEMLIMIT.
func Hold() (release func()) {
	var ballast []byte
	if os.Getenv("GOGC") == "" && os.Getenv("GOMEMLIMIT") == "" {
		ballast = make([]byte, floor)
	}
	return func() { runtime.KeepAlive(ballast) }
}
