// Package depot is a user's package as release cc956b7 left it, stubs included.
package depot

import (
	"context"
	"fmt"
	"math/big"
	"strings"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/objects"
)

// The errors of a Depot.
var (
	ErrNoOrder = errors.New("no order is waiting")
	ErrBlank   = errors.New("the sign is blank")
)

// An Order is an entry of a queue.
type Order struct {
	Item  string
	Count int
}

// A Depot has each kind of method, and each kind of state. It is served as a family.
type Depot struct {
	stock  objects.Map[string, int]
	orders objects.Queue[Order]
	sign   string
	tags   []string
	prices map[string]int64
	last   *Order
	opened time.Time
	worth  big.Int
	till   TillRef
}

//suprema:overwrite
func (d *Depot) Open(at time.Time, till TillRef, prices map[string]int64) {
	d.opened, d.till, d.prices = at, till, prices
}

//suprema:write
func (d *Depot) Stock(item string, count int) { d.stock.Put(item, count) }

//suprema:write
func (d *Depot) Discontinue(item string) { d.stock.Delete(item) }

//suprema:write
func (d *Depot) Place(orders ...Order) {
	for _, order := range orders {
		d.orders.Push(order)
	}
}

//suprema:write
func (d *Depot) Paint(sign string) (func(*Depot), error) {
	if sign == "" {
		return nil, ErrBlank
	}
	return func(d *Depot) { d.sign, d.tags = sign, strings.Fields(sign) }, nil
}

// Ship fills the oldest order, and pays its price into the till.
//
//suprema:update
func (d *Depot) Ship(ctx context.Context) (Order, int, error) {
	order, ok := d.orders.Pop()
	if !ok {
		return Order{}, 0, ErrNoOrder
	}
	left, _ := d.stock.Get(order.Item)
	left -= order.Count
	d.stock.Put(order.Item, left)
	price := d.prices[order.Item] * int64(order.Count)
	d.last = &order
	d.worth.Add(&d.worth, new(big.Int).Lsh(big.NewInt(price), 64))
	_, err := d.till.Within(ctx).Add(ctx, price)
	return order, left, err
}

//suprema:read
func (d *Depot) Describe() string { return d.String() }

//suprema:ignore
func (d *Depot) String() string {
	var stock, orders []string
	for item, count := range d.stock.All() {
		stock = append(stock, fmt.Sprint(item, "=", count))
	}
	for order := range d.orders.All() {
		orders = append(orders, fmt.Sprint(order.Item, "*", order.Count))
	}
	till, _ := d.till.MarshalText()
	return fmt.Sprintf("stock=%v orders=%v sign=%q tags=%q prices=%v last=%v opened=%s worth=%#x till=%s",
		stock, orders, d.sign, d.tags, d.prices, d.last, d.opened.Format(time.RFC3339Nano), &d.worth, till)
}

// A Till is served as a bound instance, with a resource.
//
//suprema:name cash
type Till struct {
	Cents int64
	// Ring is called by every Add.
	Ring func() `suprema:"shared"`
}

//suprema:read
func (t *Till) Total() int64 { return t.Cents }

//suprema:update
func (t *Till) Add(cents int64) int64 {
	t.Ring()
	t.Cents += cents
	return t.Cents
}
