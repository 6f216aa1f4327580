// Package version says which release a binary is.
package version

import (
	"runtime/debug"
	"slices"
)

const modulePath = "github.com/suprema/suprema"

// Version is set only by the linker:
//
//	-ldflags "-X github.com/suprema/suprema/internal/base/version.Version=v1.2.3"
var Version string

// String returns Version, or else the version of Suprema that the Go tool recorded.
func String() string {
	info, _ := debug.ReadBuildInfo()
	return choose(Version, info)
}

func choose(linked string, info *debug.BuildInfo) string {
	if linked != "" {
		return linked
	}
	if info != nil {
		// In a user's node binary, Suprema is a dependency.
		for _, module := range append(slices.Clone(info.Deps), &info.Main) {
			if module.Path == modulePath && module.Replace == nil && module.Version != "" && module.Version != "(devel)" {
				return module.Version
			}
		}
	}
	return "devel"
}
