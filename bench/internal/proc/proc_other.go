//go:build !linux

package proc

import (
	"syscall"
	"time"
)

func dieWithParent(*syscall.SysProcAttr, syscall.Signal) {}

// PeakMemory is known only on Linux.
func PeakMemory() int64 { return 0 }

// InMemory is known only on Linux.
func InMemory(string) bool { return false }

// Hardware is known only on Linux.
func Hardware() (processor string, memory int64) { return "", 0 }

// Stolen is known only on Linux.
func Stolen() time.Duration { return 0 }
