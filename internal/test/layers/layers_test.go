// Package layers checks the shape of the tree.
package layers

import (
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const root = "../../.."

// layers lists folders from the bottom up. A package imports only from its own layer and those below.
func layers() []string {
	return strings.Fields(`internal/sentinel internal/base internal/state internal/fault tracing transport objects
		internal/protocol engine internal/storage store internal/runtime client objects/impl objects/builtin
		internal/cli node suprematest internal/demo internal/tools cmd examples scripts internal/test`)
}

// layerOf returns the index of the innermost folder that holds a package, or -1.
func layerOf(pkg string) int {
	for ; pkg != ""; pkg = pkg[:max(strings.LastIndex(pkg, "/"), 0)] {
		if i := slices.Index(layers(), pkg); i >= 0 {
			return i
		}
	}
	return -1
}

func TestImportsPointDown(t *testing.T) {
	const module = "github.com/suprema/suprema/"
	list := exec.CommandContext(t.Context(), "go", "list", "-f", `{{.ImportPath}} {{join .Imports " "}}`, "./...")
	list.Dir = root
	out, err := list.Output()
	require.NoError(t, err)
	checked := 0
	for line := range strings.Lines(string(out)) {
		paths := strings.Fields(line)
		pkg := strings.TrimPrefix(paths[0], module)
		require.GreaterOrEqual(t, layerOf(pkg), 0, "%s is in no layer", pkg)
		for _, path := range paths[1:] {
			if imported, ours := strings.CutPrefix(path, module); ours {
				checked++
				assert.LessOrEqual(t, layerOf(imported), layerOf(pkg), "%s imports %s, which is above it", pkg, imported)
			}
		}
	}
	require.Positive(t, checked)
}

func TestInternalHasFewFolders(t *testing.T) {
	folders, err := os.ReadDir(root + "/internal")
	require.NoError(t, err)
	require.LessOrEqual(t, len(folders), 12)
}
