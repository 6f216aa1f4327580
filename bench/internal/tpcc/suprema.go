package tpcc

import (
	"cmp"
	"context"
	"slices"

	"github.com/cockroachdb/errors"
	"golang.org/x/sync/errgroup"

	"github.com/suprema/suprema/bench/internal/deploy"
	"github.com/suprema/suprema/bench/internal/network"
	"github.com/suprema/suprema/bench/internal/tpcc/model"
	"github.com/suprema/suprema/client"
)

// loadBatch is how many rows one call takes while loading.
const loadBatch = 10_000

func openSuprema(ctx context.Context, r *run) (_ database, err error) {
	cfg, s := deploy.Config{Transport: network.NATS}, shop{}
	for i := range min(r.Homes, r.Warehouses) {
		s.homes = append(s.homes, string(rune('a'+i)))
	}
	if cfg.Homes = s.homes; r.Durable {
		cfg.Storage = deploy.Durable
	}
	if r.deployment, err = deploy.Start(ctx, r.env, cfg); err != nil {
		return nil, err
	}
	r.cleanup.Add(r.deployment.Close)
	s.client = r.deployment.Client
	heap := func() (total int64, err error) {
		for i := 0; err == nil && i < len(s.homes); i++ {
			var one int64
			one, err = r.deployment.Heap(ctx, s.homes[i])
			total += one
		}
		return total, err
	}
	before, errBefore := heap()
	errLoad := s.load(ctx, r.Config)
	after, errAfter := heap()
	r.result.MiBPerWarehouse = float64(after-before) / (1 << 20) / float64(r.Warehouses)
	return s, cmp.Or(errBefore, errLoad, errAfter)
}

// fill commits what issue does. Being irrevocable, it stays out of groups.
func (s shop) fill(ctx context.Context, issue func(*client.Tx)) error {
	tx := s.client.NewTx(client.Irrevocable())
	issue(tx)
	return tx.Commit(ctx)
}

func inBatches[T any](ctx context.Context, s shop, rows []T, add func(*client.Tx, []T)) error {
	for batch := range slices.Chunk(rows, loadBatch) {
		if err := s.fill(ctx, func(tx *client.Tx) { add(tx, batch) }); err != nil {
			return err
		}
	}
	return nil
}

func (s shop) load(ctx context.Context, c Config) error {
	loaders, ctx := errgroup.WithContext(ctx)
	loaders.SetLimit(3)
	for w := int32(1); w <= int32(c.Warehouses); w++ {
		if int(w) <= len(s.homes) {
			loaders.Go(func() error {
				return inBatches(ctx, s, c.items(), func(tx *client.Tx, items []model.Item) { s.catalog(w).In(tx).Async().Add(items) })
			})
		}
		loaders.Go(func() error {
			r := c.warehouse(w)
			return errors.Join(
				s.fill(ctx, func(tx *client.Tx) { s.warehouse(w).In(tx).Async().Open(r.site, districts*districtYTD) }),
				inBatches(ctx, s, r.stock, func(tx *client.Tx, stock []model.Stock) { s.inventory(w).In(tx).Async().Add(stock) }),
				inBatches(ctx, s, r.texts, func(tx *client.Tx, texts []model.StockText) { s.labels(w).In(tx).Async().Add(texts) }))
		})
	}
	for at := range c.places {
		loaders.Go(func() error {
			r := c.district(at)
			return s.fill(ctx, func(tx *client.Tx) {
				s.district(at).In(tx).Async().Open(r.site, districtYTD, r.orders, r.history)
				s.names(at).In(tx).Async().Open(r.names())
				for i, customer := range r.customers {
					s.customer(at, int32(i+1)).In(tx).Async().Open(customer)
				}
			})
		})
	}
	return loaders.Wait()
}

func (s shop) audit(ctx context.Context, w int32) (b books, _ error) {
	snapshot, err := s.client.Snapshot(ctx, s.homes...)
	if err != nil {
		return b, err
	}
	defer snapshot.Close()
	view := snapshot.Tx()
	if b.ytd, err = s.warehouse(w).In(view).Takings(ctx); err == nil {
		b.linesFilled, err = s.inventory(w).In(view).LinesFilled(ctx)
	}
	for i := 0; err == nil && i < districts; i++ {
		b.districts[i], err = s.district(place{w, int32(i + 1)}).In(view).Audit(ctx)
	}
	return b, err
}
