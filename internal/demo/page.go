package demo

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"os"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/internal/demo/timeline"
)

type figure int

const (
	releaseFigure figure = iota
	cascadeFigure
	loadFigure
)

const loadLanes = 20

// checkWritable opens the file as drawTimeline will, but changes nothing.
func checkWritable(path string) error {
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err == nil {
		defer os.Remove(path)
	} else if errors.Is(err, os.ErrExist) {
		f, err = os.OpenFile(path, os.O_WRONLY|os.O_CREATE, 0o666)
	}
	if err == nil {
		err = f.Close()
	}
	return errors.Wrap(err, "cannot write the timeline")
}

// drawTimeline needs the cluster to have stopped, so that every span has ended.
func drawTimeline(ctx context.Context, cfg Config, t *tracers) error {
	if t.recorder.missed {
		// OTEL_TRACES_SAMPLER left holes, so the page gets a short run of its own.
		t, cfg.Transfers = recordingTracers(), min(cfg.Transfers, tellers)
		if err := perform(ctx, cfg, t, &report{w: io.Discard}); err != nil {
			return err
		}
	}
	spans := t.recorder.spans
	var page bytes.Buffer
	err := timeline.Write(&page, timeline.Page{
		Title: "Who waits for whom",
		Note:  fmt.Sprintf("From the spans of suprema demo --transport %s. Each lane is a transaction; its own work is simulated I/O. Hover for details.", cfg.Transport),
		Figures: []timeline.Figure{{
			Title: "Early release", Spans: spans[releaseFigure],
			Caption: "T1 hands on each object at its last call, long before it commits. T2's reads are buffered, and T4's logged write applied, in the background.",
		}, {
			Title: "A cascade, and an irrevocable transaction", Spans: spans[cascadeFigure],
			Caption: "T2 spends a deposit that T1 released early, so it aborts when T1's overdraft is refused. T3 is irrevocable: it waits longer, and is safe.",
		}, {
			Title: "Under load", Spans: spans[loadFigure], Most: loadLanes,
			Caption: fmt.Sprintf("The first transfers to finish, with up to %d at a time among %d accounts and no simulated I/O.", tellers, accounts),
		}},
	})
	if err != nil {
		return err
	}
	return errors.Wrap(os.WriteFile(cfg.Timeline, page.Bytes(), 0o666), "cannot write the timeline")
}
