// Package rig builds, starts and ends the processes of an end-to-end test.
// Everything that it starts listens on loopback, and ends with the test.
package rig

import (
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/cockroachdb/errors"
	"github.com/stretchr/testify/require"
)

// Patience bounds every wait for which the product promises no time.
const Patience = 60 * time.Second

// A Program is a main package.
type Program struct {
	Name, Package string
	// Ours programs get the race detector when the tests have it.
	Ours bool
	// Module is the directory of a module outside the workspace that pins it.
	Module string
}

// The programs that a [Deployment] runs.
var (
	Suprema    = Program{Name: "suprema", Package: "github.com/suprema/suprema/cmd/suprema", Ours: true}
	NATSServer = Program{Name: "nats-server", Package: "github.com/nats-io/nats-server/v2"}
)

// Bin is a directory of built programs.
type Bin string

// Path returns where p is built.
func (b Bin) Path(p Program) string { return filepath.Join(string(b), p.Name) }

// Build compiles programs into b.
func (b Bin) Build(programs ...Program) error {
	for _, p := range programs {
		cmd := exec.Command("go", "build", "-buildvcs=false", "-race="+strconv.FormatBool(p.Ours && racing()), "-o", b.Path(p), p.Package)
		if p.Module != "" {
			cmd.Dir, cmd.Env = p.Module, append(os.Environ(), "GOWORK=off")
		}
		if output, err := cmd.CombinedOutput(); err != nil {
			return errors.Wrapf(err, "%s\n%s", cmd, output)
		}
	}
	return nil
}

func racing() bool {
	info, ok := debug.ReadBuildInfo()
	return ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
}

// FreeAddr returns a loopback address that stays free for the test, across
// restarts. Its port is below those that the kernel gives to outgoing
// connections, and holding the UDP port of that number keeps other tests off it.
func FreeAddr(t *testing.T) string {
	t.Helper()
	for range 1000 {
		addr := "127.0.0.1:" + strconv.Itoa(20000+rand.N(12000))
		lock, err := net.ListenPacket("udp", addr)
		if err != nil {
			continue
		}
		t.Cleanup(func() { _ = lock.Close() })
		if listener, err := net.Listen("tcp", addr); err == nil {
			require.NoError(t, listener.Close())
			return addr
		}
	}
	require.FailNow(t, "no free port on loopback")
	return ""
}

// Await polls until check returns nil, and fails with its last error after [Patience].
// Unlike require.Eventually it runs check on the test's goroutine, so check may fail the test.
func Await(t *testing.T, check func() error) {
	t.Helper()
	deadline := time.Now().Add(Patience)
	for err := check(); err != nil; err = check() {
		if time.Now().After(deadline) {
			require.FailNow(t, "gave up waiting", "after %v: %v", Patience, err)
		}
		time.Sleep(20 * time.Millisecond)
	}
}
