// Package allocation lets a test bound the memory that an input costs.
package allocation

import "runtime"

// During returns the bytes that the whole process allocates while f runs.
func During(f func()) int {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	f()
	runtime.ReadMemStats(&after)
	return int(after.TotalAlloc - before.TotalAlloc)
}
