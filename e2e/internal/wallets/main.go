// Wallets is a user's node. WALLET names the version of its type: before or after.
package main

import (
	"os"

	after "github.com/suprema/suprema/internal/test/scenario/upgrade/after"
	before "github.com/suprema/suprema/internal/test/scenario/upgrade/before"
	"github.com/suprema/suprema/node"
	"github.com/suprema/suprema/objects"
	"github.com/suprema/suprema/objects/builtin"
)

func main() {
	versions := map[string]objects.Type{"before": before.WalletType(), "after": after.WalletType()}
	node.Main(versions[os.Getenv("WALLET")], builtin.CellType())
}
