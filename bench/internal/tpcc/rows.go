package tpcc

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/suprema/suprema/bench/internal/tpcc/model"
)

// rows draws the first contents of the tables, as clause 4.3.3.1 has them. Each scheme gets the same.
func (c Config) rows(at place) draw {
	return draw{rand.New(rand.NewPCG(uint64(at.warehouse), uint64(at.district))), c}
}

func (d draw) textOf(alphabet string, shortest, longest int) string {
	text := make([]byte, d.between(shortest, longest))
	for i := range text {
		text[i] = alphabet[d.IntN(len(alphabet))]
	}
	return string(text)
}

func (d draw) digits(n int) string { return d.textOf("0123456789", n, n) }

func (d draw) text(shortest, longest int) string {
	return d.textOf("abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789", shortest, longest)
}

func (d draw) data() string {
	const mark = "ORIGINAL"
	text := d.text(26, 50)
	if at := d.IntN(len(text) - len(mark)); d.percent(10) {
		return text[:at] + mark + text[at+len(mark):]
	}
	return text
}

func (d draw) address() model.Address {
	return model.Address{Street1: d.text(10, 20), Street2: d.text(10, 20), City: d.text(10, 20), State: d.text(2, 2), Zip: d.digits(4) + "11111"}
}

func (d draw) site() model.Site {
	return model.Site{Name: d.text(6, 10), Address: d.address(), Tax: d.between(0, 2000)}
}

func (c Config) items() []model.Item {
	d, items := c.rows(place{}), make([]model.Item, c.Items)
	for i := range items {
		items[i] = model.Item{Image: d.between(1, 10_000), Name: d.text(14, 24), Data: d.data(), Price: int64(d.between(100, 10_000))}
	}
	return items
}

const districtYTD = 3_000_000

type warehouseRows struct {
	site  model.Site
	stock []model.Stock
	texts []model.StockText
}

func (c Config) warehouse(w int32) warehouseRows {
	d := c.rows(place{w, 0})
	r := warehouseRows{d.site(), make([]model.Stock, c.Items), make([]model.StockText, c.Items)}
	for i := range c.Items {
		r.stock[i].Quantity, r.texts[i].Data = d.between(10, 100), d.data()
		for j := range districts {
			r.texts[i].Labels[j] = d.text(24, 24)
		}
	}
	return r
}

type districtRows struct {
	site      model.Site
	customers []model.Customer
	history   []model.Receipt
	orders    []model.Order
}

func (c Config) district(at place) districtRows {
	d, now := c.rows(at), time.Now().Unix()
	r := districtRows{site: d.site()}
	for i, buyer := range d.Perm(c.Customers) {
		p := model.Person{First: d.text(8, 16), Middle: "OE", Last: d.name(loadNames), Phone: d.digits(16), Credit: "GC",
			Address: d.address(), Since: now, CreditLimit: 5_000_000, Discount: d.between(0, 5000)}
		if i < 1000 {
			p.Last = lastName(int32(i))
		}
		if d.percent(10) {
			p.Credit = "BC"
		}
		r.customers = append(r.customers, model.Customer{Person: p, Balance: -1000, YTD: 1000, Payments: 1, Data: d.text(300, 500)})
		r.history = append(r.history, model.Receipt{Customer: int32(i + 1), District: at.district, Warehouse: at.warehouse, Time: now, Amount: 1000, Data: d.text(12, 24)})
		r.orders = append(r.orders, d.order(at, int32(buyer+1), now, i < c.Customers*7/10))
	}
	return r
}

func (d draw) order(at place, customer int32, now int64, delivered bool) model.Order {
	o := model.Order{Customer: customer, LineCount: d.between(5, 15), Entered: now, AllLocal: true}
	for range o.LineCount {
		line := model.Line{Item: d.between(1, d.Items), Supplier: at.warehouse, Quantity: 5, Label: d.text(24, 24), Amount: int64(d.between(1, 999_999))}
		if delivered {
			line.Amount, line.Delivered = 0, now
		}
		o.Lines = append(o.Lines, line)
	}
	if delivered {
		o.Carrier = d.between(1, 10)
	}
	return o
}

// names lists the customers of each last name, in the order of their first names.
func (r districtRows) names() map[string][]int32 {
	names := map[string][]int32{}
	for i, c := range r.customers {
		names[c.Person.Last] = append(names[c.Person.Last], int32(i+1))
	}
	for _, numbers := range names {
		slices.SortFunc(numbers, func(a, b int32) int { return cmp.Compare(r.customers[a-1].Person.First, r.customers[b-1].Person.First) })
	}
	return names
}

// places yields every district.
func (c Config) places(yield func(place) bool) {
	for i := range int32(c.Warehouses * districts) {
		if !yield(place{i/districts + 1, i%districts + 1}) {
			return
		}
	}
}
