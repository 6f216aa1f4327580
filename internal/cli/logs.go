package cli

import (
	"context"
	"io"
	"log/slog"
	"strings"
	"sync/atomic"
	"time"

	"go.opentelemetry.io/otel/trace"

	"github.com/suprema/suprema/tracing/otlp"
)

// A nodeLog is a node's logger. Scripts wait for its first line that contains
// "ready", so until then it rewords what libraries and the system say with that word.
type nodeLog struct {
	*slog.Logger
	announced atomic.Bool
}

func newNodeLog(w io.Writer, format, levelName string) (*nodeLog, error) {
	var level slog.Level
	if level.UnmarshalText([]byte(levelName)) != nil {
		return nil, usagef("--log-level is %q, and must be debug, info, warn or error", levelName)
	}
	l := &nodeLog{}
	reword := strings.NewReplacer("already ", "", " ready", " up")
	opts := &slog.HandlerOptions{Level: level, ReplaceAttr: func(_ []string, a slog.Attr) slog.Attr {
		if !l.announced.Load() && (a.Key == slog.MessageKey || a.Key == "error") {
			a.Value = slog.StringValue(reword.Replace(a.Value.String()))
		}
		return a
	}}
	switch strings.ToLower(format) {
	case "text":
		l.Logger = slog.New(slog.NewTextHandler(w, opts))
	case "json":
		l.Logger = slog.New(slog.NewJSONHandler(jsonLines{w}, opts))
	default:
		return nil, usagef("--log-format is %q, and must be text or json", format)
	}
	return l, nil
}

// announce logs the ready line, whatever the level.
func (l *nodeLog) announce(ctx context.Context, attrs ...any) {
	l.announced.Store(true)
	record := slog.NewRecord(time.Now(), slog.LevelInfo, "ready", 0)
	record.Add(attrs...)
	_ = l.Handler().Handle(ctx, record) // There is nowhere else to report it.
}

// jsonLines takes one whole line in each Write, as slog gives them.
type jsonLines struct{ io.Writer }

func (w jsonLines) Write(line []byte) (int, error) {
	if _, err := io.WriteString(w.Writer, printableJSON(line)); err != nil {
		return 0, err
	}
	return len(line), nil
}

// startTracing returns the provider that the OTEL_* variables ask for, or nil, and what flushes it.
func startTracing(ctx context.Context, service string, log *slog.Logger) (trace.TracerProvider, func(), error) {
	provider, shutdown, err := otlp.Setup(ctx, service, otlp.WithLogger(log))
	if err != nil {
		return nil, nil, exitWith(exitUsage, err)
	}
	return provider, func() {
		if err := shutdown(); err != nil {
			log.Warn("some spans were not exported", "error", err.Error())
		}
	}, nil
}

func (p Process) logger(least slog.Level) *slog.Logger {
	return slog.New(slog.NewTextHandler(p.Stderr, &slog.HandlerOptions{Level: least}))
}
