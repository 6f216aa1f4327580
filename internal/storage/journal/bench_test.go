package journal

import (
	"fmt"
	"iter"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/internal/storage/embednats/natstest"
)

// counter is a Machine that costs nothing. Its state is always a million records.
type counter struct{ records, bytes atomic.Int64 }

func (c *counter) Restore(record []byte) error {
	c.records.Add(1)
	c.bytes.Add(int64(len(record)))
	return nil
}

func (*counter) Snapshot(cut func()) iter.Seq2[[]byte, error] {
	cut()
	return func(yield func([]byte, error) bool) {
		record := make([]byte, 100)
		for i := 0; i < 1e6 && yield(record, nil); i++ {
			record[0]++
		}
	}
}

func openCounter(b *testing.B, store Store) (*Log, *counter) {
	log, c, err := Open(b.Context(), store, Config{Home: "a"}, func() (*counter, error) { return &counter{}, nil })
	require.NoError(b, err)
	return log, c
}

func flush(log *Log) {
	done := make(chan struct{})
	log.Sync(func() { close(done) })
	<-done
}

// Each client appends 100 bytes and waits for them, again and again.
func BenchmarkCommit(b *testing.B) {
	for _, clients := range []int{1, 64, 1024} {
		b.Run(fmt.Sprintf("clients=%d", clients), func(b *testing.B) {
			log, _ := openCounter(b, Dir(b.TempDir()))
			defer log.Close(b.Context())
			record, left := make([]byte, 100), b.N
			var running sync.WaitGroup
			var step func()
			step = func() { // callbacks run on one goroutine
				if left--; left < 0 {
					running.Done()
					return
				}
				log.Append(record)
				log.Sync(step)
			}
			b.ReportAllocs()
			b.ResetTimer()
			running.Add(clients)
			for range clients {
				log.Sync(step)
			}
			running.Wait()
			b.StopTimer()
			b.ReportMetric(float64(b.N)/b.Elapsed().Seconds(), "commits/s")
			b.ReportMetric(float64(b.N)/float64(log.Stats().Appends), "commits/append")
		})
	}
}

// An operation is a whole open and close, the server's start included.
func BenchmarkReplay(b *testing.B) {
	for _, shape := range []struct{ records, size, group int }{{1e6, 40, 1000}, {1e6, 40, 20}, {1, 300 << 20, 1}} {
		b.Run(fmt.Sprintf("records=%d/size=%d/group=%d", shape.records, shape.size, shape.group), func(b *testing.B) {
			store, record := Dir(b.TempDir()), make([]byte, shape.size)
			log, _ := openCounter(b, store)
			for i := 1; i <= shape.records; i++ {
				if log.Append(record); i%shape.group == 0 {
					flush(log)
				}
			}
			require.NoError(b, log.Close(b.Context()))
			for b.Loop() {
				log, c := openCounter(b, store)
				require.EqualValues(b, shape.records, c.records.Load())
				require.EqualValues(b, shape.records*shape.size, c.bytes.Load())
				require.NoError(b, log.Close(b.Context()))
			}
		})
	}
}

// An owner on three servers commits through a snapshot of 100 MB, then dies.
func BenchmarkSnapshotAndTakeover(b *testing.B) {
	cluster := natstest.StartCluster(b, natstest.JetStream())
	store := JetStream(cluster.Connect(), Options{Standby: true})
	log, _ := openCounter(b, store)
	var slowest, takeover time.Duration
	for b.Loop() {
		opened := make(chan *Log, 1)
		go func() {
			defer close(opened)
			next, _ := openCounter(b, store)
			opened <- next
		}()
		log.Start()
		for record := make([]byte, 16<<10); log.Stats().Snapshots == 0; {
			began := time.Now()
			log.Append(record)
			flush(log)
			slowest = max(slowest, time.Since(began))
		}
		require.NoError(b, log.Abandon())
		died := time.Now()
		log = <-opened
		flush(log)
		takeover = max(takeover, time.Since(died))
	}
	require.NoError(b, log.Close(b.Context()))
	began := time.Now()
	log, c := openCounter(b, store)
	b.ReportMetric(time.Since(began).Seconds(), "s/cold-open")
	require.GreaterOrEqual(b, c.records.Load(), int64(1e6))
	require.NoError(b, log.Close(b.Context()))
	b.ReportMetric(slowest.Seconds()*1000, "ms/slowest-commit")
	b.ReportMetric(takeover.Seconds(), "s/takeover")
}
