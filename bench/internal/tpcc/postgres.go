package tpcc

import (
	"cmp"
	"context"
	_ "embed"
	"fmt"
	"slices"

	"github.com/cockroachdb/errors"
	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/suprema/suprema/bench/internal/peer"
	"github.com/suprema/suprema/bench/internal/tpcc/model"
)

var (
	//go:embed tables.sql
	tables string
	//go:embed procedures.sql
	procedures string
)

// postgres runs each transaction as one prepared call of a stored procedure.
type postgres struct {
	conns []*pgx.Conn
	idle  chan *pgx.Conn
}

func openPostgres(ctx context.Context, r *run) (database, error) {
	server, err := peer.StartPostgres(ctx, r.env, &r.cleanup, r.Clients)
	if err != nil {
		return nil, err
	}
	config, err := pgx.ParseConfig("")
	if err != nil {
		return nil, errors.WithStack(err)
	}
	config.Config = *server
	p := new(postgres)
	for range r.Clients {
		conn, err := pgx.ConnectConfig(ctx, config)
		if err != nil {
			return nil, errors.WithStack(err)
		}
		r.cleanup.Add(func() error {
			_ = conn.PgConn().Conn().Close() // An interrupted one is closed already.
			return nil
		})
		p.conns = append(p.conns, conn)
	}
	if err := loadTables(ctx, p.conns[0], r.Config); err != nil {
		return nil, errors.WithStack(err)
	}
	return p, p.set(ctx, tuning{1, "read committed"})
}

type tuning struct {
	pool      int
	isolation string
}

func (p *postgres) set(ctx context.Context, t tuning) error {
	p.idle = make(chan *pgx.Conn, t.pool)
	for _, conn := range p.conns[:t.pool] {
		if _, err := conn.Exec(ctx, "SET jit = off; SET plan_cache_mode = force_generic_plan; SET default_transaction_isolation = '"+t.isolation+"'"); err != nil {
			return errors.WithStack(err)
		}
		p.idle <- conn
	}
	return nil
}

// tune warms the server up, tries the sizes of pool and then the stricter levels of isolation, and keeps the fastest.
func (r *run) tune(ctx context.Context, p *postgres) error {
	best, bestRate := tuning{r.Clients, "read committed"}, 0.0
	try := func(t tuning) error {
		if err := p.set(ctx, t); err != nil {
			return err
		}
		f, err := r.load(ctx, r.Duration/8)
		if r.env.Say("%d connections, %s: %.0f a second", t.pool, t.isolation, f.TxnPerS); f.TxnPerS > bestRate {
			best, bestRate = t, f.TxnPerS
		}
		return err
	}
	err := try(best)
	bestRate = 0
	for _, pool := range []int{3, 6, 12, 24, r.Clients} {
		err = cmp.Or(err, try(tuning{min(pool, r.Clients), best.isolation}))
	}
	for _, isolation := range []string{"repeatable read", "serializable"} {
		err = cmp.Or(err, try(tuning{best.pool, isolation}))
	}
	r.result.Tuning = fmt.Sprintf("%d connections, %s", best.pool, best.isolation)
	return cmp.Or(err, p.set(ctx, best))
}

// call runs a statement until no conflict has rolled it back. result takes its first column, unless it is nil.
func (p *postgres) call(ctx context.Context, result any, sql string, args ...any) error {
	conn := <-p.idle
	defer func() { p.idle <- conn }()
	for {
		var pgErr *pgconn.PgError
		switch err := conn.QueryRow(ctx, sql, args...).Scan(result); {
		case !errors.As(err, &pgErr):
			return errors.WithStack(err)
		case pgErr.Code == "P0001":
			return model.ErrUnknownItem
		case pgErr.Code != "40001" && pgErr.Code != "40P01":
			return errors.WithStack(err)
		}
	}
}

func (p *postgres) newOrder(ctx context.Context, o newOrder) (total int64, err error) {
	// All lock their stock in one order.
	lines := make([]int32, len(o.items))
	for i := range lines {
		lines[i] = int32(i + 1)
	}
	slices.SortFunc(lines, func(a, b int32) int {
		return cmp.Or(cmp.Compare(o.items[a-1], o.items[b-1]), cmp.Compare(o.suppliers[a-1], o.suppliers[b-1]))
	})
	err = p.call(ctx, &total, "SELECT new_order($1, $2, $3, $4, $5, $6, $7, $8, $9)",
		o.warehouse, o.district, o.number, o.at, o.allLocal(), o.items, o.suppliers, o.quantities, lines)
	return total, err
}

func (p *postgres) payment(ctx context.Context, m payment) error {
	return p.call(ctx, nil, "SELECT payment($1, $2, $3, $4, $5, $6, $7, $8)",
		m.warehouse, m.district, m.payer.warehouse, m.payer.district, m.payer.number, m.payer.last, m.amount, m.at)
}

func (p *postgres) orderStatus(ctx context.Context, c who) error {
	return p.call(ctx, nil, "SELECT order_status($1, $2, $3, $4)", c.warehouse, c.district, c.number, c.last)
}

func (p *postgres) delivery(ctx context.Context, w, carrier int32, at int64) error {
	return p.call(ctx, nil, "SELECT delivery($1, $2, $3)", w, carrier, at)
}

func (p *postgres) stockLevel(ctx context.Context, at place, threshold int32) (low int32, err error) {
	err = p.call(ctx, &low, "SELECT stock_level($1, $2, $3)", at.warehouse, at.district, threshold)
	return low, err
}

func (p *postgres) audit(ctx context.Context, w int32) (b books, err error) {
	conn := p.conns[0]
	err = conn.QueryRow(ctx, "SELECT ytd, (SELECT sum(orders) FROM stock WHERE w = $1) FROM warehouse WHERE w = $1", w).Scan(&b.ytd, &b.linesFilled)
	for i := 0; err == nil && i < districts; i++ {
		a := &b.districts[i]
		err = conn.QueryRow(ctx, `SELECT ytd, next_order, o.*, n.*, (SELECT count(*) FROM order_line WHERE w = $1 AND d = $2) FROM district,
			(SELECT max(o), sum(line_count) FROM orders WHERE w = $1 AND d = $2) o,
			(SELECT coalesce(min(o), 0), coalesce(max(o), 0), count(*) FROM new_order WHERE w = $1 AND d = $2) n WHERE w = $1 AND d = $2`, w, i+1).
			Scan(&a.YTD, &a.NextOrder, &a.LastOrder, &a.LinesCounted, &a.FirstUndelivered, &a.LastUndelivered, &a.Undelivered, &a.Lines)
	}
	return b, errors.WithStack(err)
}

func loadTables(ctx context.Context, conn *pgx.Conn, c Config) error {
	pending := map[string][][]any{}
	add := func(table string, values ...any) { pending[table] = append(pending[table], values) }
	flush := func() error {
		for table, rows := range pending {
			result, err := conn.Prepare(ctx, "", "SELECT * FROM "+table)
			if err != nil {
				return err
			}
			var columns []string
			for _, field := range result.Fields {
				columns = append(columns, field.Name)
			}
			if _, err := conn.CopyFrom(ctx, pgx.Identifier{table}, columns, pgx.CopyFromRows(rows)); err != nil {
				return err
			}
		}
		clear(pending)
		return nil
	}
	_, err := conn.Exec(ctx, tables)
	for i, item := range c.items() {
		add("item", i+1, item.Image, item.Price, item.Name, item.Data)
	}
	for at := range c.places {
		if at.district == 1 {
			addWarehouse(add, at.warehouse, c.warehouse(at.warehouse))
		}
		addDistrict(add, at, c.district(at))
		err = cmp.Or(err, flush())
	}
	for _, sql := range []string{procedures, "VACUUM (FREEZE, ANALYZE)", "CHECKPOINT"} {
		if err == nil {
			_, err = conn.Exec(ctx, sql)
		}
	}
	return err
}

func withAddress(a model.Address, before ...any) []any {
	return append(before, a.Street1, a.Street2, a.City, a.State, a.Zip)
}

func addWarehouse(add func(string, ...any), w int32, r warehouseRows) {
	add("warehouse", withAddress(r.site.Address, w, r.site.Tax, districts*districtYTD, r.site.Name)...)
	for i, s := range r.stock {
		add("stock", w, i+1, s.Quantity, s.YTD, s.Orders, s.Remote)
		add("stock_text", w, i+1, r.texts[i].Data, r.texts[i].Labels[:])
	}
}

func addDistrict(add func(string, ...any), at place, r districtRows) {
	w, d := at.warehouse, at.district
	add("district", withAddress(r.site.Address, w, d, r.site.Tax, len(r.orders)+1, districtYTD, r.site.Name)...)
	for i, c := range r.customers {
		p, h := c.Person, r.history[i]
		add("customer", withAddress(p.Address, w, d, i+1, p.Discount, c.Payments, c.Deliveries, c.Balance, c.YTD, p.Since, p.CreditLimit,
			p.First, p.Middle, p.Last, p.Phone, p.Credit, c.Data)...)
		add("history", w, d, h.Warehouse, h.District, h.Customer, h.Time, h.Amount, h.Data)
	}
	for i, o := range r.orders {
		if add("orders", w, d, i+1, o.Customer, o.Carrier, o.LineCount, o.Entered, o.AllLocal); o.Carrier == 0 {
			add("new_order", w, d, i+1)
		}
		for j, l := range o.Lines {
			add("order_line", w, d, i+1, j+1, l.Item, l.Supplier, l.Quantity, l.Amount, l.Delivered, l.Label)
		}
	}
}
