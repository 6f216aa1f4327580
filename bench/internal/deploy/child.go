package deploy

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"os/exec"
	"runtime"
	"syscall"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/bench/internal/measure"
	"github.com/suprema/suprema/bench/internal/network"
	"github.com/suprema/suprema/bench/internal/proc"
)

// A child is this program, run again with a spec in specVariable. It writes a Report
// when it serves, and one for each order on its input. It exits at the end of that.
const specVariable = "SUPREMA_BENCH_CHILD"

type spec struct {
	Role, Name string
	Net        network.Net
	Spread     []string
	Storage    Storage
	Dir        string
	Tracing    tracing
	// Profile, if set, is the file for a CPU profile of the child's start.
	Profile string
	// Setup is for a Program.
	Setup json.RawMessage `json:",omitempty"`
}

// An order with a Request is for the child's Program. Any other ends the
// child's CPU profile, if any, and starts one if Profile is a path.
type order struct {
	Profile string
	// Collect asks for Heap.
	Collect bool
	Request json.RawMessage `json:",omitempty"`
}

// A Report is what a child says of itself.
type Report struct {
	Addr       string
	CPU        time.Duration
	PeakMemory int64
	// Heap is the bytes in use after a collection.
	Heap int64
	// Count is a responder's requests, a receiver's spans, or the bytes sent to a Metered log.
	Count int64
	// Answer is a Program's, to the order's Request.
	Answer json.RawMessage `json:",omitempty"`
}

// RunIfChild plays this process's role and exits, if it has one. Call it first in main and TestMain.
func RunIfChild(programs ...Program) {
	text := os.Getenv(specVariable)
	if text == "" {
		return
	}
	if err := serve(context.Background(), text, programs); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	os.Exit(0)
}

func serve(ctx context.Context, text string, programs []Program) (err error) {
	var s spec
	if err := json.Unmarshal([]byte(text), &s); err != nil {
		return errors.Wrap(err, specVariable)
	}
	r := &role{spec: s, count: func() int64 { return 0 }}
	defer r.cleanup.Into(&err)
	stop, err := measure.Profile(s.Profile)
	if err != nil {
		return err
	}
	if err := errors.CombineErrors(r.start(ctx, programs), stop()); err != nil {
		return err
	}
	orders, reports := json.NewDecoder(os.Stdin), json.NewEncoder(os.Stdout)
	var profile measure.Cleanup
	defer profile.Into(&err)
	var answer json.RawMessage
	var heap runtime.MemStats
	for {
		if err := reports.Encode(Report{r.addr, proc.CPUTime(), proc.PeakMemory(), int64(heap.HeapAlloc), r.count(), answer}); err != nil {
			return err
		}
		var o order
		if err := orders.Decode(&o); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		if o.Collect {
			runtime.GC()
			runtime.GC() // Pools take two.
			runtime.ReadMemStats(&heap)
		}
		if answer = nil; o.Request != nil {
			if answer, err = r.handle(ctx, o.Request); err != nil {
				return err
			}
			continue
		}
		if profile.Into(&err); err != nil {
			return err
		}
		stop, err := measure.Profile(o.Profile)
		if err != nil {
			return err
		}
		profile.Add(stop)
	}
}

type child struct {
	spec    spec
	process *proc.Process
	orders  io.WriteCloser
	pipe    *os.File
	reports *json.Decoder
}

// start returns once the child serves. If it fails, it leaves no process.
func (c *child) start(ctx context.Context) (Report, error) {
	self, err := os.Executable()
	if err != nil {
		return Report{}, errors.WithStack(err)
	}
	text, _ := json.Marshal(c.spec) // Strings and finite numbers always encode.
	cmd := exec.Command(self)
	cmd.Env = append(os.Environ(), specVariable+"="+string(text))
	pipe, childEnd, err := os.Pipe()
	if err != nil {
		return Report{}, errors.WithStack(err)
	}
	cmd.Stdout, c.pipe, c.reports = childEnd, pipe, json.NewDecoder(pipe)
	if c.orders, err = cmd.StdinPipe(); err == nil {
		c.process, err = proc.Start(c.spec.Name, cmd, syscall.SIGKILL)
	}
	if _ = childEnd.Close(); err != nil {
		return Report{}, errors.CombineErrors(err, pipe.Close())
	}
	return c.read(ctx)
}

func (c *child) read(ctx context.Context) (r Report, err error) {
	defer context.AfterFunc(ctx, func() { _ = c.pipe.SetReadDeadline(time.Now()) })()
	if err = c.reports.Decode(&r); err == nil {
		return r, nil
	}
	process := c.process
	if c.kill(); ctx.Err() != nil {
		return r, context.Cause(ctx)
	}
	return r, process.Explain(errors.New("the process ended"))
}

func (c *child) ask(ctx context.Context, o order) (Report, error) {
	_ = json.NewEncoder(c.orders).Encode(o) // If the child is gone, read says so.
	return c.read(ctx)
}

func (c *child) kill() {
	c.process.Stop(syscall.SIGKILL)
	c.process, _ = nil, c.pipe.Close()
}

func (c *child) stop() error {
	if c.process == nil {
		return nil
	}
	defer c.pipe.Close()
	_ = c.orders.Close() // It is closed already if the child has exited.
	defer func() { c.process = nil }()
	return c.process.Wait()
}
