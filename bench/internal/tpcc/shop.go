package tpcc

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strconv"

	"github.com/suprema/suprema/bench/internal/tpcc/model"
	"github.com/suprema/suprema/client"
)

// A shop runs the five transactions on Suprema. All of a warehouse lives at one home.
type shop struct {
	client *client.Client
	homes  []string
}

func (s shop) home(w int32) string { return s.homes[int(w-1)%len(s.homes)] }
func key(w int32) string           { return strconv.Itoa(int(w)) }
func (p place) key() string        { return key(p.warehouse) + "." + key(p.district) }

func (s shop) catalog(w int32) model.CatalogRef     { return model.CatalogAt(s.home(w), "items") }
func (s shop) warehouse(w int32) model.WarehouseRef { return model.WarehouseAt(s.home(w), key(w)) }
func (s shop) inventory(w int32) model.InventoryRef { return model.InventoryAt(s.home(w), key(w)) }
func (s shop) labels(w int32) model.LabelsRef       { return model.LabelsAt(s.home(w), key(w)) }
func (s shop) district(p place) model.DistrictRef {
	return model.DistrictAt(s.home(p.warehouse), p.key())
}
func (s shop) names(p place) model.NamesRef { return model.NamesAt(s.home(p.warehouse), p.key()) }

func (s shop) customer(p place, number int32) model.CustomerRef {
	return model.CustomerAt(s.home(p.warehouse), p.key()+"."+key(number))
}

// find returns a customer's number.
func (s shop) find(ctx context.Context, look *client.Tx, c who) (int32, error) {
	if c.number != 0 {
		return c.number, nil
	}
	return s.names(c.place).In(look).Find(ctx, c.last)
}

// A supply is the lines of an order that one warehouse fills.
type supply struct {
	warehouse         int32
	lines             []int
	items, quantities []int32
	labels            *client.Pending[[]model.Label]
}

func (o newOrder) supplies() (all []supply) {
	for line, w := range o.suppliers {
		i := slices.IndexFunc(all, func(s supply) bool { return s.warehouse == w })
		if i < 0 {
			i, all = len(all), append(all, supply{warehouse: w})
		}
		s := &all[i]
		s.lines, s.items, s.quantities = append(s.lines, line), append(s.items, o.items[line]), append(s.quantities, o.quantities[line])
	}
	return all
}

// The lines of an order need prices and labels, so it is planned.
func (s shop) newOrder(ctx context.Context, o newOrder) (total int64, err error) {
	var (
		warehouseTax *client.Pending[int32]
		placed       *client.Pending[model.DistrictPlaceResult]
		terms        *client.Pending[model.CustomerTermsResult]
	)
	tx := s.client.NewTx()
	err = tx.Plan(ctx, func(ctx context.Context, look *client.Tx) (client.Body, error) {
		supplies := o.supplies()
		for i, from := range supplies {
			supplies[i].labels = s.labels(from.warehouse).In(look).Async().For(o.district, from.items)
		}
		offers, err := s.catalog(o.warehouse).In(look).Offers(ctx, o.items)
		if err != nil {
			return nil, err
		}
		lines := make([]model.Line, len(o.items))
		total = 0
		for _, from := range supplies {
			labels, err := from.labels.Wait(ctx)
			if err != nil {
				return nil, err
			}
			for i, line := range from.lines {
				lines[line] = model.Line{Item: from.items[i], Supplier: from.warehouse, Quantity: from.quantities[i],
					Amount: int64(from.quantities[i]) * offers[line].Price, Label: labels[i].Text}
				total += lines[line].Amount
			}
		}
		warehouseTax, terms = s.warehouse(o.warehouse).In(tx).Async().Tax(), s.customer(o.place, o.number).In(tx).Async().Terms()
		placed = s.district(o.place).In(tx).Async().Place(
			model.Order{Customer: o.number, LineCount: int32(len(lines)), Entered: o.at, AllLocal: o.allLocal(), Lines: lines})
		for _, from := range supplies {
			s.inventory(from.warehouse).In(tx).Async().Take(from.items, from.quantities, from.warehouse != o.warehouse)
		}
		return nil, nil
	})
	if err != nil {
		return 0, err
	}
	tax, errTax := warehouseTax.Wait(ctx)
	order, errOrder := placed.Wait(ctx)
	buyer, errBuyer := terms.Wait(ctx)
	return total * int64(10_000-buyer.Discount) * int64(10_000+tax+order.Tax) / 1e8, cmp.Or(errTax, errOrder, errBuyer)
}

func (s shop) payment(ctx context.Context, p payment) error {
	tx := s.client.NewTx()
	return tx.Plan(ctx, func(ctx context.Context, look *client.Tx) (client.Body, error) {
		outer, inner := s.warehouse(p.warehouse).In(look).Async().Name(), s.district(p.place).In(look).Async().Name()
		payer, errPayer := s.find(ctx, look, p.payer)
		warehouse, errWarehouse := outer.Wait(ctx)
		district, errDistrict := inner.Wait(ctx)
		r := model.Receipt{Customer: payer, District: p.payer.district, Warehouse: p.payer.warehouse, Time: p.at, Amount: p.amount,
			Data: fmt.Sprint(warehouse, "    ", district)}
		s.warehouse(p.warehouse).In(tx).Async().Pay(p.amount)
		s.district(p.place).In(tx).Async().Pay(r)
		s.customer(p.payer.place, payer).In(tx).Async().Pay(r, p.district, p.warehouse)
		return nil, cmp.Or(errPayer, errWarehouse, errDistrict)
	})
}

func (s shop) orderStatus(ctx context.Context, c who) error {
	tx := s.client.NewTx()
	return tx.Plan(ctx, func(ctx context.Context, look *client.Tx) (client.Body, error) {
		number, err := s.find(ctx, look, c)
		s.customer(c.place, number).In(tx).Async().Status()
		s.district(c.place).In(tx).Async().LatestOrder(number)
		return nil, err
	})
}

// Which customers a delivery charges depends on the deliveries before it.
func (s shop) delivery(ctx context.Context, w, carrier int32, at int64) error {
	tx := s.client.NewTx()
	return tx.Plan(ctx, func(ctx context.Context, look *client.Tx) (client.Body, error) {
		var parcels [districts]*client.Pending[model.Parcel]
		for i := range parcels {
			parcels[i] = s.district(place{w, int32(i + 1)}).In(look).Async().NextParcel()
		}
		for i, pending := range parcels {
			parcel, err := pending.Wait(ctx)
			if err != nil {
				return nil, err
			}
			if p := (place{w, int32(i + 1)}); parcel.Number != 0 {
				s.district(p).In(tx).Async().Deliver(carrier, at)
				s.customer(p, parcel.Customer).In(tx).Async().Charge(parcel.Total)
			}
		}
		return nil, nil
	})
}

// Clause 2.8.2.3 asks only that this read committed data, so it is two transactions.
func (s shop) stockLevel(ctx context.Context, p place, threshold int32) (int32, error) {
	first, second := s.client.NewTx(), s.client.NewTx()
	recent := s.district(p).In(first).Async().RecentItems()
	errFirst := first.Commit(ctx)
	items, err := recent.Wait(ctx)
	if err := cmp.Or(errFirst, err); err != nil {
		return 0, err
	}
	low := s.inventory(p.warehouse).In(second).Async().Low(items, threshold)
	if err := second.Commit(ctx); err != nil {
		return 0, err
	}
	return low.Wait(ctx)
}
