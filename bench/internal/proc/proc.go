// Package proc runs the servers of a benchmark, and sees that none outlives it.
package proc

import (
	"net"
	"os"
	"os/exec"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/cockroachdb/errors"
)

const (
	stopTimeout = 15 * time.Second
	keptOutput  = 4 << 10
)

// A Process is a running server.
type Process struct {
	name   string
	cmd    *exec.Cmd
	ended  chan struct{}
	err    error
	output tail
}

// Start runs cmd in a process group of its own, so that Ctrl-C reaches only the
// benchmark, which then stops its servers in order. On Linux the process also gets
// the signal quit if the benchmark is killed.
func Start(name string, cmd *exec.Cmd, quit syscall.Signal) (*Process, error) {
	p := &Process{name: name, cmd: cmd, ended: make(chan struct{})}
	if cmd.SysProcAttr == nil {
		cmd.SysProcAttr = &syscall.SysProcAttr{}
	}
	cmd.SysProcAttr.Setpgid = true
	dieWithParent(cmd.SysProcAttr, quit)
	if cmd.Stderr = &p.output; cmd.Stdout == nil {
		cmd.Stdout = &p.output
	}
	cmd.WaitDelay = time.Second
	if err := cmd.Start(); err != nil {
		return nil, errors.Wrapf(err, "start %s", name)
	}
	go func() {
		p.err = cmd.Wait()
		close(p.ended)
	}()
	return p, nil
}

// Ended is closed once the process has exited.
func (p *Process) Ended() <-chan struct{} { return p.ended }

// Explain adds the name and the last output of the process to err, unless that is nil.
func (p *Process) Explain(err error) error {
	if output := p.output.String(); err != nil && output != "" {
		return errors.Errorf("%s: %w; its last output was:\n%s", p.name, err, output)
	}
	return errors.Wrap(err, p.name)
}

// Wait waits for the process to exit, and kills it if that takes too long.
func (p *Process) Wait() error {
	select {
	case <-p.ended:
		return p.Explain(p.err)
	case <-time.After(stopTimeout):
		_ = syscall.Kill(-p.cmd.Process.Pid, syscall.SIGKILL) // It may just have exited.
		<-p.ended
		return p.Explain(errors.Newf("killed, since it did not stop in %v", stopTimeout))
	}
}

// Stop signals the process and waits for it, whatever its exit status.
func (p *Process) Stop(signal syscall.Signal) {
	_ = p.cmd.Process.Signal(signal) // It may have exited.
	_ = p.Wait()
}

type tail struct {
	mu   sync.Mutex
	text []byte
}

func (t *tail) Write(b []byte) (int, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.text = append(t.text, b...)
	t.text = t.text[max(0, len(t.text)-keptOutput):]
	return len(b), nil
}

func (t *tail) String() string {
	t.mu.Lock()
	defer t.mu.Unlock()
	return strings.TrimSpace(string(t.text))
}

// FreeAddrs returns n loopback addresses that were free just now, for servers that cannot take port 0.
func FreeAddrs(n int) ([]string, error) {
	addrs := make([]string, n)
	for i := range addrs {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			return nil, errors.Wrap(err, "find a free port")
		}
		defer listener.Close()
		addrs[i] = listener.Addr().String()
	}
	return addrs, nil
}

// CPUTime returns the processor time that this process has used.
func CPUTime() time.Duration {
	var usage syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &usage) // It fails only for a bad argument.
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

// EnvironWithout returns the environment less the variables that start with prefix.
func EnvironWithout(prefix string) (kept []string) {
	for _, variable := range os.Environ() {
		if !strings.HasPrefix(variable, prefix) {
			kept = append(kept, variable)
		}
	}
	return kept
}
