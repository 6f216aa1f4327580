//go:build !linux

package rig

import "syscall"

// Elsewhere than on Linux, a test that times out leaves its processes running.
func dieWithParent() *syscall.SysProcAttr { return nil }
