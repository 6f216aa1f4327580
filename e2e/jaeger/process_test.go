//go:build jaeger

package jaeger

import (
	"context"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

const patience = 60 * time.Second

// A process has only the environment that it is given, and ends with the test.
type process struct {
	cmd *exec.Cmd
	log string
}

func start(t *testing.T, env []string, binary string, args ...string) *process {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), 3*patience)
	p := &process{exec.CommandContext(ctx, binary, args...), filepath.Join(t.TempDir(), "log")}
	t.Cleanup(func() {
		cancel()
		_ = p.cmd.Wait() // It was killed, or has been waited for.
		if t.Failed() {
			t.Logf("%s:\n%s", p.cmd, p.output())
		}
	})
	log, err := os.Create(p.log)
	require.NoError(t, err)
	defer log.Close()
	p.cmd.Env, p.cmd.Stdout, p.cmd.Stderr = append([]string{}, env...), log, log
	require.NoError(t, p.cmd.Start())
	return p
}

func (p *process) output() string {
	data, _ := os.ReadFile(p.log)
	return string(data)
}

func (p *process) await(t *testing.T, text string) {
	t.Helper()
	require.Eventually(t, func() bool { return strings.Contains(p.output(), text) }, patience, 20*time.Millisecond, "no %q from %s", text, p.cmd)
}

func (p *process) stop(t *testing.T) {
	t.Helper()
	require.NoError(t, p.cmd.Process.Signal(syscall.SIGTERM))
	require.NoError(t, p.cmd.Wait())
}

func freePorts(t *testing.T, n int) (ports []string) {
	for range n {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		require.NoError(t, err)
		defer listener.Close()
		ports = append(ports, strconv.Itoa(listener.Addr().(*net.TCPAddr).Port))
	}
	return ports
}
