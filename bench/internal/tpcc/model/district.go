package model

import (
	"slices"

	"github.com/suprema/suprema/objects"
)

// An Order has its lines.
type Order struct {
	Customer, Carrier, LineCount int32
	Entered                      int64
	AllLocal                     bool
	Lines                        []Line
}

// A Line is one item of an order. Delivered is zero until it is.
type Line struct {
	Item, Supplier, Quantity int32
	Amount, Delivered        int64
	Label                    string
}

// A Receipt is a row of the history.
type Receipt struct {
	Customer, District, Warehouse int32
	Time, Amount                  int64
	Data                          string
}

// A District has its orders and its history.
//
//suprema:pure
type District struct {
	site      Site
	ytd       int64
	nextOrder int32
	orders    objects.Map[int32, Order]
	// undelivered and latest hold the numbers of orders, the second for each customer.
	undelivered objects.Queue[int32]
	latest      objects.Map[int32, int32]
	history     objects.Queue[Receipt]
}

// Open sets the first state. Orders are numbered from 1.
//
//suprema:update
func (d *District) Open(site Site, ytd int64, orders []Order, history []Receipt) {
	d.site, d.ytd, d.nextOrder = site, ytd, 1
	for _, o := range orders {
		d.Place(o)
	}
	for _, r := range history {
		d.history.Push(r)
	}
}

// Name returns the name.
//
//suprema:read
func (d *District) Name() string { return d.site.Name }

// Place enters an order, and returns its number and the rate of tax.
//
//suprema:update
func (d *District) Place(o Order) (number, tax int32) {
	number = d.nextOrder
	d.nextOrder++
	d.orders.Put(number, o)
	d.latest.Put(o.Customer, number)
	if o.Carrier == 0 {
		d.undelivered.Push(number)
	}
	return number, d.site.Tax
}

// Pay takes a payment.
//
//suprema:update
func (d *District) Pay(r Receipt) Site {
	d.ytd += r.Amount
	d.history.Push(r)
	return d.site
}

// A Parcel is an order that awaits delivery. Its Number is zero if there is none.
type Parcel struct {
	Number, Customer int32
	Total            int64
}

// NextParcel returns the oldest.
//
//suprema:read
func (d *District) NextParcel() (p Parcel) {
	p.Number, _ = d.undelivered.Peek()
	o, _ := d.orders.Get(p.Number)
	for _, line := range o.Lines {
		p.Total += line.Amount
	}
	p.Customer = o.Customer
	return p
}

// Deliver marks the oldest as delivered.
//
//suprema:update
func (d *District) Deliver(carrier int32, at int64) {
	number, _ := d.undelivered.Pop()
	o, _ := d.orders.Get(number)
	o.Carrier = carrier
	for i := range o.Lines {
		o.Lines[i].Delivered = at
	}
	d.orders.Put(number, o)
}

// LatestOrder returns a customer's, and its number.
//
//suprema:read
func (d *District) LatestOrder(customer int32) (number int32, o Order) {
	number, _ = d.latest.Get(customer)
	o, _ = d.orders.Get(number)
	return number, o
}

// RecentItems returns those of the last 20 orders, each once.
//
//suprema:read
func (d *District) RecentItems() (items []int32) {
	for _, o := range d.orders.From(d.nextOrder - 20) {
		for _, line := range o.Lines {
			items = append(items, line.Item)
		}
	}
	slices.Sort(items)
	return slices.Compact(items)
}

// An Audit is what the consistency conditions ask of a district.
type Audit struct {
	YTD, NextOrder, LastOrder                      int64
	FirstUndelivered, LastUndelivered, Undelivered int64
	LinesCounted, Lines                            int64
}

// Audit looks at all the orders.
//
//suprema:read
func (d *District) Audit() Audit {
	first, _ := d.undelivered.Peek()
	last, _, _ := d.orders.Last()
	a := Audit{YTD: d.ytd, NextOrder: int64(d.nextOrder), LastOrder: int64(last), FirstUndelivered: int64(first)}
	for number := range d.undelivered.All() {
		a.LastUndelivered, a.Undelivered = max(a.LastUndelivered, int64(number)), a.Undelivered+1
	}
	for _, o := range d.orders.All() {
		a.LinesCounted, a.Lines = a.LinesCounted+int64(o.LineCount), a.Lines+int64(len(o.Lines))
	}
	return a
}
