package version

import (
	"runtime/debug"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestTheLinkersVersionBeatsTheBuildInfo(t *testing.T) {
	installed := &debug.BuildInfo{Main: debug.Module{Path: modulePath, Version: "v1.0.0"}}
	usersNode := &debug.BuildInfo{
		Main: debug.Module{Path: "example.com/shop", Version: "v9.0.0"},
		Deps: []*debug.Module{{Path: modulePath, Version: "v1.1.0"}},
	}
	assert.Equal(t, "v2.0.0", choose("v2.0.0", installed))
	assert.Equal(t, "v1.0.0", choose("", installed))
	assert.Equal(t, "v1.1.0", choose("", usersNode))
	usersNode.Deps[0].Replace = &debug.Module{Path: "../suprema"}
	assert.Equal(t, "devel", choose("", usersNode))
	assert.Equal(t, "devel", choose("", &debug.BuildInfo{Main: debug.Module{Path: modulePath, Version: "(devel)"}}))
	assert.Equal(t, "devel", choose("", nil))
}
