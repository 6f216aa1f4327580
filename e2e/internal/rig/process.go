package rig

import (
	"bytes"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/cockroachdb/errors"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/internal/base/chans"
)

// shownLines of each log go with a failure. `go test -artifacts` keeps them whole.
const shownLines = 30

// A Command is how to start a process.
type Command struct {
	Path string
	Args []string
	// Env is all that it gets: a developer's SUPREMA_ and OTEL_ variables must not reach it.
	Env []string
	Dir string
	// Stdout, if set, takes the output that [Process.Wait] would return.
	Stdout io.Writer
}

// A Process is killed when its test ends, and shows its log if that failed.
type Process struct {
	t      *testing.T
	cmd    *exec.Cmd
	log    string
	stdout bytes.Buffer
	exited chan struct{}
}

// A Result is how a process ended. Code is -1 after a fatal signal.
type Result struct {
	Code           int
	Stdout, Stderr string
}

// Start starts c.
func Start(t *testing.T, c Command) *Process {
	t.Helper()
	log, err := os.CreateTemp(t.ArtifactDir(), filepath.Base(c.Path)+"-*.log")
	require.NoError(t, err)
	defer log.Close()
	p := &Process{t: t, cmd: exec.Command(c.Path, c.Args...), log: log.Name(), exited: make(chan struct{})}
	p.cmd.Env = append([]string{"GORACE=atexit_sleep_ms=0", "TMPDIR=" + t.TempDir()}, c.Env...)
	p.cmd.Dir, p.cmd.Stdout, p.cmd.Stderr, p.cmd.SysProcAttr = c.Dir, c.Stdout, log, dieWithParent()
	if c.Stdout == nil {
		p.cmd.Stdout = &p.stdout
	}
	started := make(chan error)
	go func() {
		// The parent that it dies with is a thread, which must therefore outlive it.
		runtime.LockOSThread()
		defer runtime.UnlockOSThread()
		defer close(p.exited)
		err := p.cmd.Start()
		if started <- err; err == nil {
			_ = p.cmd.Wait() // ProcessState says how it ended.
		}
	}()
	require.NoError(t, <-started)
	t.Cleanup(p.finish)
	return p
}

func (p *Process) finish() {
	_ = p.cmd.Process.Kill() // It may have exited.
	<-p.exited
	log := p.Log()
	for _, crash := range []string{"WARNING: DATA RACE", "\npanic: ", "\nfatal error: "} {
		if i := strings.Index("\n"+log, crash); i >= 0 {
			assert.Fail(p.t, "a process crashed or raced", "%s:\n%.8000s", p.cmd, log[i:])
		}
	}
	if lines := strings.SplitAfter(log, "\n"); p.t.Failed() && log != "" {
		p.t.Logf("%s (%s):\n%s", p.cmd, p.cmd.ProcessState, strings.Join(lines[max(0, len(lines)-shownLines):], ""))
	}
}

// Pid returns the process's id.
func (p *Process) Pid() int { return p.cmd.Process.Pid }

// Log returns its standard error so far.
func (p *Process) Log() string {
	data, err := os.ReadFile(p.log)
	assert.NoError(p.t, err)
	return string(data)
}

// Running reports whether it has yet to exit.
func (p *Process) Running() bool { return !chans.Closed(p.exited) }

// AwaitLog returns once the log contains text.
func (p *Process) AwaitLog(text string) {
	p.t.Helper()
	Await(p.t, func() error {
		running := p.Running()
		if strings.Contains(p.Log(), text) {
			return nil
		}
		require.True(p.t, running, "%s exited without logging %q", p.cmd, text)
		return errors.Newf("%s has not logged %q", p.cmd, text)
	})
}

// Signal fails the test if the process has exited.
func (p *Process) Signal(s syscall.Signal) {
	p.t.Helper()
	require.NoError(p.t, p.cmd.Process.Signal(s), "%s", p.cmd)
}

// Wait returns once the process has exited.
func (p *Process) Wait() Result {
	p.t.Helper()
	select {
	case <-p.exited:
	case <-time.After(Patience):
		_ = p.cmd.Process.Signal(syscall.SIGQUIT) // Its log gets the goroutines' stacks.
		time.Sleep(time.Second)
		require.FailNow(p.t, "a process did not exit", "%s", p.cmd)
	}
	return Result{p.cmd.ProcessState.ExitCode(), p.stdout.String(), p.Log()}
}

// Expect waits for the process, and requires an exit code.
func (p *Process) Expect(code int) Result {
	p.t.Helper()
	r := p.Wait()
	require.Equal(p.t, code, r.Code, "the exit code of %s, which printed:\n%s", p.cmd, r.Stdout)
	return r
}

// Stop sends SIGTERM, and requires a clean exit.
func (p *Process) Stop() {
	p.t.Helper()
	p.Signal(syscall.SIGTERM)
	p.Expect(0)
}

// Kill is kill -9. The process must have been running.
func (p *Process) Kill() {
	p.t.Helper()
	p.Signal(syscall.SIGKILL)
	p.Expect(-1)
}

// KillIfRunning is Kill for a process that may end by itself, and reports whether the signal ended it.
func (p *Process) KillIfRunning() bool {
	p.t.Helper()
	_ = p.cmd.Process.Kill() // It may have exited.
	return p.Wait().Code == -1
}

// Pause returns once SIGSTOP has stopped every thread.
func (p *Process) Pause() {
	p.t.Helper()
	p.Signal(syscall.SIGSTOP)
	var status syscall.WaitStatus
	err := error(syscall.EINTR)
	for errors.Is(err, syscall.EINTR) {
		_, err = syscall.Wait4(p.Pid(), &status, syscall.WUNTRACED, nil)
	}
	require.NoError(p.t, err)
}

// Resume undoes Pause.
func (p *Process) Resume() {
	p.t.Helper()
	p.Signal(syscall.SIGCONT)
}

// A Service is a process that can be started again as it was.
type Service struct {
	*Process
	command Command
	ready   string
}

// Launch starts c as a Service, which logs ready once it serves.
func Launch(t *testing.T, c Command, ready string) *Service {
	t.Helper()
	return &Service{Start(t, c), c, ready}
}

// AwaitReady returns once s serves.
func (s *Service) AwaitReady() {
	s.t.Helper()
	s.AwaitLog(s.ready)
}

// Relaunch starts a new process in place of one that has exited.
func (s *Service) Relaunch() {
	s.t.Helper()
	require.False(s.t, s.Running(), "%s is still running", s.cmd)
	s.Process = Start(s.t, s.command)
}

// Restart is Relaunch, then AwaitReady.
func (s *Service) Restart() {
	s.t.Helper()
	s.Relaunch()
	s.AwaitReady()
}

// RestartAs is Restart, with another program from now on.
func (s *Service) RestartAs(path string) {
	s.t.Helper()
	s.command.Path = path
	s.Restart()
}
