package tpcc

import (
	"context"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/bench/internal/tpcc/model"
)

// books is what the checks need of one warehouse.
type books struct {
	ytd, linesFilled int64
	districts        [districts]model.Audit
}

// check holds them against consistency conditions 1 to 4, of clause 3.3.2.
func (b books) check() error {
	var ytd int64
	for i, d := range b.districts {
		broken := 0
		switch ytd += d.YTD; {
		case d.NextOrder-1 != d.LastOrder, d.Undelivered > 0 && d.LastUndelivered != d.LastOrder:
			broken = 2
		case d.Undelivered > 0 && d.LastUndelivered-d.FirstUndelivered+1 != d.Undelivered:
			broken = 3
		case d.LinesCounted != d.Lines:
			broken = 4
		}
		if broken != 0 {
			return errors.Newf("district %d breaks consistency condition %d: %+v", i+1, broken, d)
		}
	}
	if ytd != b.ytd {
		return errors.Newf("consistency condition 1 is broken: it has taken %d, and its districts %d", b.ytd, ytd)
	}
	return nil
}

// totals is over all the warehouses. unfilled counts the lines that no stock has filled, as it has none of those loaded.
type totals struct{ orders, unfilled int64 }

func (r *run) audit(ctx context.Context) (t totals, _ error) {
	for w := range int32(r.Warehouses) {
		b, err := r.database.audit(ctx, w+1)
		if err == nil {
			err = b.check()
		}
		if err != nil {
			return t, errors.Wrapf(err, "warehouse %d", w+1)
		}
		t.unfilled -= b.linesFilled
		for _, d := range b.districts {
			t.orders, t.unfilled = t.orders+d.LastOrder, t.unfilled+d.Lines
		}
	}
	return t, nil
}

// verify also checks that the orders placed since before are those acknowledged, and that each line has left some stock.
func (r *run) verify(ctx context.Context, before totals) error {
	after, err := r.audit(ctx)
	switch placed := after.orders - before.orders; {
	case err != nil:
		return err
	case after.unfilled != before.unfilled:
		return errors.Newf("the orders and the stock differ by %d lines", after.unfilled-before.unfilled)
	case placed < r.placed.Load() || placed > r.placed.Load()+r.failed.Load():
		return errors.Newf("%d orders were placed, and %d acknowledged", placed, r.placed.Load())
	}
	return nil
}
