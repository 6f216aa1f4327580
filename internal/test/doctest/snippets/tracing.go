package snippets

import (
	"context"
	"log/slog"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/tracing/otlp"
	"github.com/suprema/suprema/transport"
)

//nolint:errcheck // The page says why.
func _(ctx context.Context, via transport.Transport, logger *slog.Logger) error {
	provider, shutdown, err := otlp.Setup(ctx, "checkout", otlp.WithLogger(logger))
	if err != nil {
		return err
	}
	defer shutdown() // Its error only counts lost spans.

	c, err := client.Connect(ctx, via, client.WithTracerProvider(provider))
	if err != nil {
		return err
	}
	return c.Close()
}
