package embednats

import (
	"context"
	"fmt"
	"log/slog"
	"strings"
	"sync/atomic"

	"github.com/cockroachdb/errors"
)

// serverLog passes the server's log to slog, and keeps its first fatal message.
type serverLog struct {
	logger *slog.Logger
	fatal  atomic.Pointer[string]
}

func newServerLog(logger *slog.Logger) *serverLog {
	if logger == nil {
		logger = slog.New(slog.DiscardHandler)
	}
	return &serverLog{logger: logger.With("component", "nats-server")}
}

func (l *serverLog) log(level slog.Level, format string, args []any) {
	if ctx := context.Background(); l.logger.Enabled(ctx, level) {
		l.logger.Log(ctx, level, fmt.Sprintf(format, args...))
	}
}

func (l *serverLog) Noticef(format string, args ...any) { l.log(slog.LevelDebug, format, args) }
func (l *serverLog) Errorf(format string, args ...any)  { l.log(slog.LevelError, format, args) }

func (l *serverLog) Warnf(format string, args ...any) {
	// This advice is about configuration files, and an embedded server has none.
	if !strings.HasPrefix(format, "Plaintext passwords") {
		l.log(slog.LevelWarn, format, args)
	}
}

// Debugf and Tracef are dropped, because they may quote credentials and payloads.
func (*serverLog) Debugf(string, ...any) {}
func (*serverLog) Tracef(string, ...any) {}

func (l *serverLog) Fatalf(format string, args ...any) {
	message := fmt.Sprintf(format, args...)
	l.fatal.CompareAndSwap(nil, &message)
	l.log(slog.LevelError, format, args)
}

func (l *serverLog) fatalError() error {
	if message := l.fatal.Load(); message != nil {
		return errors.Newf("%s", *message)
	}
	return nil
}
