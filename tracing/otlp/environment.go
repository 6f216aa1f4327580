package otlp

import (
	"context"
	"slices"
	"strconv"
	"strings"
	"time"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/sdk/resource"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
)

// The SDK reads the environment for itself, but is silent about most values that it
// cannot use, and misreads some. So they are read here, and passed as options, which win.

const (
	// A busy home fills the SDK's queue of 2,048 in a fraction of a second.
	defaultQueue = 32768
	// The queue is allocated whole, and the specification allows a size that takes 32 GiB.
	longestQueue = 1 << 22
	// The SDK's 5 s is long to wait for a trace.
	defaultDelayMillis = 1000
)

func (r reader) enabled() bool {
	const disabled = "OTEL_SDK_DISABLED"
	list := text("OTEL_TRACES_EXPORTER")
	exporters := strings.Fields(strings.ReplaceAll(list.word(), ",", " "))
	if text(disabled).word() == "true" || slices.Contains(exporters, "none") {
		return false
	}
	enabled := text(exporterNames("ENDPOINT")...).isSet()
	for _, exporter := range exporters {
		enabled = r.isOneOf(variable{list.name, exporter}, "otlp", "none") || enabled
	}
	return enabled && r.boolean(disabled) != "true"
}

func (r reader) resource(ctx context.Context, serviceName string) (*resource.Resource, error) {
	const nameKey = "service.name"
	attributes := []attribute.KeyValue{attribute.String(nameKey, serviceName)}
	for key, value := range r.pairs(text("OTEL_RESOURCE_ATTRIBUTES"), func(key, _ string) bool { return key != "" }) {
		attributes = append(attributes, attribute.String(key, value))
	}
	if name := text("OTEL_SERVICE_NAME"); name.isSet() {
		attributes = append(attributes, attribute.String(nameKey, name.value))
	}
	return resource.New(ctx, resource.WithTelemetrySDK(), resource.WithAttributes(attributes...))
}

func (r reader) sampler() sdktrace.Sampler {
	name := r.choice([]string{"OTEL_TRACES_SAMPLER"},
		"parentbased_always_on", "parentbased_always_off", "parentbased_traceidratio", "always_on", "always_off", "traceidratio")
	root, parentBased := strings.CutPrefix(name, "parentbased_")
	sampler := sdktrace.AlwaysSample()
	switch argument := text("OTEL_TRACES_SAMPLER_ARG"); {
	case root == "always_off":
		sampler = sdktrace.NeverSample()
	case root == "traceidratio" && argument.isSet():
		if ratio, err := strconv.ParseFloat(argument.value, 64); err == nil && ratio >= 0 && ratio <= 1 {
			sampler = sdktrace.TraceIDRatioBased(ratio)
		} else {
			r.ignore(argument, "give a fraction from 0 to 1")
		}
	}
	if parentBased || name == "" {
		return sdktrace.ParentBased(sampler)
	}
	return sampler
}

func (r reader) batching() []sdktrace.BatchSpanProcessorOption {
	const queueName = "OTEL_BSP_MAX_QUEUE_SIZE"
	queue := r.number(defaultQueue, 1, "spans", queueName)
	if queue > longestQueue {
		queue = longestQueue
		r.warn(text(queueName), "the queue holds at most "+strconv.Itoa(queue)+" spans")
	}
	return []sdktrace.BatchSpanProcessorOption{
		sdktrace.WithMaxQueueSize(queue),
		sdktrace.WithMaxExportBatchSize(min(queue, r.number(sdktrace.DefaultMaxExportBatchSize, 1, "spans", "OTEL_BSP_MAX_EXPORT_BATCH_SIZE"))),
		// With no delay at all, the SDK would spin.
		sdktrace.WithBatchTimeout(max(time.Millisecond, r.duration(defaultDelayMillis, "OTEL_BSP_SCHEDULE_DELAY"))),
		sdktrace.WithExportTimeout(r.duration(sdktrace.DefaultExportTimeout, "OTEL_BSP_EXPORT_TIMEOUT")),
	}
}

func (r reader) duration(fallbackMillis int, names ...string) time.Duration {
	return time.Duration(r.number(fallbackMillis, 0, "milliseconds", names...)) * time.Millisecond
}

func (r reader) limits() sdktrace.SpanLimits {
	l := sdktrace.NewSpanLimits()
	l.AttributeValueLengthLimit = r.number(sdktrace.DefaultAttributeValueLengthLimit, 0, "characters",
		"OTEL_SPAN_ATTRIBUTE_VALUE_LENGTH_LIMIT", "OTEL_ATTRIBUTE_VALUE_LENGTH_LIMIT")
	l.AttributeCountLimit = r.number(sdktrace.DefaultAttributeCountLimit, 0, "attributes", "OTEL_SPAN_ATTRIBUTE_COUNT_LIMIT", "OTEL_ATTRIBUTE_COUNT_LIMIT")
	l.EventCountLimit = r.number(sdktrace.DefaultEventCountLimit, 0, "events", "OTEL_SPAN_EVENT_COUNT_LIMIT")
	l.LinkCountLimit = r.number(sdktrace.DefaultLinkCountLimit, 0, "links", "OTEL_SPAN_LINK_COUNT_LIMIT")
	l.AttributePerEventCountLimit = r.number(sdktrace.DefaultAttributePerEventCountLimit, 0, "attributes", "OTEL_EVENT_ATTRIBUTE_COUNT_LIMIT")
	l.AttributePerLinkCountLimit = r.number(sdktrace.DefaultAttributePerLinkCountLimit, 0, "attributes", "OTEL_LINK_ATTRIBUTE_COUNT_LIMIT")
	return l
}
