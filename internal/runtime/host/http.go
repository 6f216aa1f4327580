package host

import (
	"fmt"
	"net/http"

	"github.com/cockroachdb/errors"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/suprema/suprema/internal/base/chans"
)

// Handler serves /metrics, /healthz and /readyz.
func (h *Host) Handler() http.Handler {
	registry := prometheus.NewRegistry()
	registry.MustRegister(h.observer.collectors...)
	registry.MustRegister(reading{h}, collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", promhttp.HandlerFor(registry, promhttp.HandlerOpts{}))
	mux.Handle("GET /healthz", probe(h.health))
	mux.Handle("GET /readyz", probe(h.readiness))
	return mux
}

func probe(check func() error) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		if err := check(); err != nil {
			http.Error(w, err.Error(), http.StatusServiceUnavailable)
		} else {
			fmt.Fprintln(w, "ok")
		}
	}
}

// health fails only for what a restart could mend.
func (h *Host) health() error {
	if h.life.Err() != nil {
		return errors.New("stopped")
	}
	return nil
}

func (h *Host) readiness() error {
	switch {
	case h.life.Err() != nil:
		return h.health()
	case !chans.Closed(h.started):
		return errors.New("starting, or standing by")
	case h.draining.Load():
		return errors.New("draining")
	case h.home.Counts().Disputes > 0:
		return errors.New("running without the log that another home knew: see suprema status")
	case h.log != nil:
		return errors.Wrap(h.log.Health(), "storage is failing")
	}
	return nil
}
