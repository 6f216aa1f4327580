package host

import (
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/suprema/suprema/internal/base/chans"
	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/protocol/status"
	"github.com/suprema/suprema/internal/storage/journal"
	"github.com/suprema/suprema/tracing"
)

// An observer runs under the engine's lock, so it finds its series ahead of
// time. That also has each exported from zero, which rate() needs.
type observer struct {
	collectors             []prometheus.Collector
	outcomes               *prometheus.CounterVec
	committed              prometheus.Counter
	aborted                map[string]prometheus.Counter
	accessWait, commitWait prometheus.Observer
	commitLatency          prometheus.Observer
}

func newObserver() *observer {
	buckets := []float64{.0001, .00025, .0005, .001, .0025, .005, .01, .025, .05, .1, .25, .5, 1, 2.5, 5, 10, 30, 60}
	outcomes := prometheus.NewCounterVec(prometheus.CounterOpts{
		Name: tracing.MetricTransactions, Help: "Transactions that ended at this home.",
	}, []string{tracing.LabelOutcome, tracing.LabelCause})
	waits := prometheus.NewHistogramVec(prometheus.HistogramOpts{
		Name: tracing.MetricWaitSeconds, Help: "Finished waits on the access or the commit condition.", Buckets: buckets,
	}, []string{tracing.LabelCondition})
	commits := prometheus.NewHistogram(prometheus.HistogramOpts{
		Name: tracing.MetricCommitSeconds, Help: "Time from a prepare to its commit.", Buckets: buckets,
	})
	o := &observer{
		collectors: []prometheus.Collector{outcomes, waits, commits},
		outcomes:   outcomes, committed: outcomes.WithLabelValues("committed", "none"), aborted: map[string]prometheus.Counter{},
		accessWait: waits.WithLabelValues(status.Access), commitWait: waits.WithLabelValues(status.Commit), commitLatency: commits,
	}
	for _, cause := range []string{
		fault.Client, fault.Method, fault.Cascade, fault.Bound, fault.Panic, fault.BadCall,
		fault.Evicted, fault.HomeLost, fault.Limit, fault.Nested, fault.Moved,
	} {
		o.aborted[cause] = outcomes.WithLabelValues("aborted", cause)
	}
	return o
}

func (o *observer) Waited(condition string, d time.Duration) {
	if condition == status.Access {
		o.accessWait.Observe(d.Seconds())
	} else {
		o.commitWait.Observe(d.Seconds())
	}
}

func (o *observer) Committed(d time.Duration) {
	o.committed.Inc()
	o.commitLatency.Observe(d.Seconds())
}

func (o *observer) Aborted(cause string) {
	counter := o.aborted[cause]
	if counter == nil {
		counter = o.outcomes.WithLabelValues("aborted", cause)
	}
	counter.Inc()
}

// A reading collects what the home and its log count for themselves, taking
// the engine's lock once a scrape.
type reading struct{ *Host }

func (r reading) Describe(out chan<- *prometheus.Desc) {
	prometheus.DescribeByCollect(r, out)
	// A home may have no spread family until a move brings it one.
	for _, g := range shareGauges(status.Type{Share: &status.Share{}}) {
		out <- g.desc
	}
}

func (r reading) Collect(out chan<- prometheus.Metric) {
	var home status.Home
	var log journal.Stats
	if chans.Closed(r.started) {
		home = r.home.Status()
		if r.log != nil {
			log = r.log.Stats()
		}
	}
	counts := home.Counts
	gauge := func(name, help string, value int) {
		out <- prometheus.MustNewConstMetric(prometheus.NewDesc(name, help, nil, nil), prometheus.GaugeValue, float64(value))
	}
	counter := func(name, help string, value uint64) {
		out <- prometheus.MustNewConstMetric(prometheus.NewDesc(name, help, nil, nil), prometheus.CounterValue, float64(value))
	}
	gauge(tracing.MetricReady, "Whether the home takes new transactions.", oneIf(r.readiness() == nil))
	gauge(tracing.MetricRemovable, "Whether moves have emptied the home, and it can be switched off for good.", oneIf(home.Departure != nil && home.Departure.Ready))
	gauge(tracing.MetricLive, "Transactions that have not ended.", counts.Live)
	gauge(tracing.MetricInDoubt, "Transactions that voted and are being settled without their client.", counts.InDoubt)
	gauge(tracing.MetricSnapshots, "Open snapshots.", counts.Snapshots)
	gauge(tracing.MetricSnapshotBytes, "What open snapshots keep.", counts.SnapshotBytes)
	gauge(tracing.MetricExpiring, "Objects that have an expiry time.", counts.Expiring)
	gauge(tracing.MetricQueued, "Entries in all objects' queues.", counts.Queued)
	gauge(tracing.MetricLongestQueue, "Entries in the longest queue.", counts.LongestQueue)
	gauge(tracing.MetricObjects, "Objects that have been written.", counts.Objects)
	counter(tracing.MetricBackgroundReleases, "Objects released in the background.", counts.BackgroundReleases)
	counter(tracing.MetricLogAppends, "Messages stored in the log.", log.Appends)
	counter(tracing.MetricLogBytes, "Bytes stored in the log.", log.Bytes)
	counter(tracing.MetricLogSnapshots, "Snapshots stored in the log.", log.Snapshots)
	for _, typ := range home.Types {
		if typ.Share == nil {
			continue
		}
		for _, g := range shareGauges(typ) {
			out <- prometheus.MustNewConstMetric(g.desc, prometheus.GaugeValue, float64(g.value), typ.Name)
		}
	}
}

type shareGauge struct {
	desc  *prometheus.Desc
	value int
}

// shareGauges measures a home's part of a spread family.
func shareGauges(typ status.Type) []shareGauge {
	byType := func(name, help string) *prometheus.Desc {
		return prometheus.NewDesc(name, help, []string{tracing.LabelType}, nil)
	}
	return []shareGauge{
		{byType(tracing.MetricFamilySlots, "Slots that the home has of a spread family."), typ.Share.Slots},
		{byType(tracing.MetricFamilyObjects, "Objects that the home has of a spread family."), typ.Objects},
		{byType(tracing.MetricFamilyMoving, "Whether a move of the family is unfinished."), oneIf(len(typ.Share.MovingTo) > 0)},
		{byType(tracing.MetricFamilySlotsToGive, "Slots that the home has yet to give in a move."), typ.Share.ToGive},
		{byType(tracing.MetricFamilySlotsToTake, "Slots that the home has yet to take in a move."), typ.Share.ToTake},
	}
}

func oneIf(condition bool) int {
	if condition {
		return 1
	}
	return 0
}
