package tpcc

import (
	"math/rand/v2"
	"slices"
	"time"
)

const districts = 10

// A draw makes the specification's random values.
type draw struct {
	*rand.Rand
	Config
}

func (d draw) between(low, high int) int32 { return int32(low + d.IntN(high-low+1)) }
func (d draw) percent(n int) bool          { return d.IntN(100) < n }

// skewed is NURand of clause 2.1.6.
func (d draw) skewed(a, c, low, high int) int32 {
	return ((d.between(0, a)|d.between(low, high))+int32(c))%int32(high-low+1) + int32(low)
}

// The constants of NURand for last names differ between loading and running, as clause 2.1.6.1 asks.
const loadNames, runNames = 157, 223

func lastName(n int32) string {
	syllables := [...]string{"BAR", "OUGHT", "ABLE", "PRI", "PRES", "ESE", "ANTI", "CALLY", "ATION", "EING"}
	return syllables[n/100] + syllables[n/10%10] + syllables[n%10]
}

func (d draw) name(c int) string { return lastName(d.skewed(255, c, 0, min(d.Customers, 1000)-1)) }
func (d draw) customer() int32   { return d.skewed(1023, 259, 1, d.Customers) }

// elsewhere returns another warehouse than w, if there is one.
func (d draw) elsewhere(w int32) int32 {
	if d.Warehouses == 1 {
		return w
	}
	return (w+d.between(0, d.Warehouses-2))%int32(d.Warehouses) + 1
}

// A place is a district of a warehouse.
type place struct{ warehouse, district int32 }

// A who is a customer, by number or else by last name.
type who struct {
	place
	number int32
	last   string
}

func (d draw) who(at place) who {
	if d.percent(60) {
		return who{place: at, last: d.name(runNames)}
	}
	return who{place: at, number: d.customer()}
}

// A newOrder has one item, supplier and quantity for each line.
type newOrder struct {
	who
	items, suppliers, quantities []int32
	at                           int64
}

func (o newOrder) allLocal() bool {
	return !slices.ContainsFunc(o.suppliers, func(w int32) bool { return w != o.warehouse })
}

func (d draw) newOrder(at place) newOrder {
	o := newOrder{who: who{place: at, number: d.customer()}, at: time.Now().Unix()}
	for range d.between(5, 15) {
		supplier := at.warehouse
		if d.percent(1) {
			supplier = d.elsewhere(supplier)
		}
		o.items, o.suppliers, o.quantities = append(o.items, d.skewed(8191, 7911, 1, d.Items)), append(o.suppliers, supplier), append(o.quantities, d.between(1, 10))
	}
	if d.percent(1) {
		o.items[len(o.items)-1] = int32(d.Items + 1)
	}
	return o
}

type payment struct {
	place
	payer      who
	amount, at int64
}

func (d draw) payment(at place) payment {
	from := at
	if d.percent(15) {
		from = place{d.elsewhere(at.warehouse), d.between(1, districts)}
	}
	return payment{at, d.who(from), int64(d.between(100, 500_000)), time.Now().Unix()}
}
