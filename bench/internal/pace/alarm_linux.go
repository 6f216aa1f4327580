package pace

import (
	"os"
	"time"

	"github.com/cockroachdb/errors"
	"golang.org/x/sys/unix"
)

// An alarm waits on a timerfd and on a runtime timer at once. The first is exact
// when the runtime is idle, and the second when it is too busy to poll.
type alarm struct {
	fd   int
	file *os.File
}

func newAlarm() (*alarm, error) {
	fd, err := unix.TimerfdCreate(unix.CLOCK_MONOTONIC, unix.TFD_NONBLOCK|unix.TFD_CLOEXEC)
	if err != nil {
		return nil, errors.Wrap(err, "create a timerfd")
	}
	return &alarm{fd, os.NewFile(uintptr(fd), "timerfd")}, nil
}

// wait may return early. The caller looks at the clock, so no error matters here.
func (a *alarm) wait(deadline time.Time) {
	left := time.Until(deadline)
	if left <= 0 {
		return
	}
	_ = unix.TimerfdSettime(a.fd, 0, &unix.ItimerSpec{Value: unix.NsecToTimespec(int64(left))}, nil)
	_ = a.file.SetReadDeadline(deadline)
	var expirations [8]byte
	_, _ = a.file.Read(expirations[:])
}

func (a *alarm) close() error { return a.file.Close() }
