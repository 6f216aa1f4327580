package model

import (
	"strings"

	"github.com/suprema/suprema/objects"
)

// An Item is for sale. They are numbered from 1.
type Item struct {
	Image      int32
	Name, Data string
	Price      int64
}

// An Offer is what an order shows of an item. It is zero for one that does not exist.
type Offer struct {
	Name     string
	Price    int64
	Original bool
}

// A Catalog has all the items. Each home has a copy.
//
//suprema:pure
type Catalog struct{ items objects.Map[int32, Item] }

// Add appends items.
//
//suprema:update
func (c *Catalog) Add(items []Item) { extend(&c.items, items) }

func extend[V any](m *objects.Map[int32, V], values []V) {
	for _, v := range values {
		m.Put(int32(m.Len()+1), v)
	}
}

// Offers looks items up.
//
//suprema:read
func (c *Catalog) Offers(items []int32) []Offer {
	offers := make([]Offer, len(items))
	for i, number := range items {
		item, _ := c.items.Get(number)
		offers[i] = Offer{item.Name, item.Price, strings.Contains(item.Data, "ORIGINAL")}
	}
	return offers
}

// A StockText is the part of a row of stock that never changes.
type StockText struct {
	Labels [10]string
	Data   string
}

// A Label is what an order takes from that.
type Label struct {
	Text     string
	Original bool
}

// Labels holds a warehouse's StockTexts. They stand apart from its Inventory, which so has small rows to store.
//
//suprema:pure
type Labels struct{ texts objects.Map[int32, StockText] }

// Add appends texts.
//
//suprema:update
func (l *Labels) Add(texts []StockText) { extend(&l.texts, texts) }

// For returns a district's label of each item.
//
//suprema:read
func (l *Labels) For(district int32, items []int32) []Label {
	labels := make([]Label, len(items))
	for i, number := range items {
		text, _ := l.texts.Get(number)
		labels[i] = Label{text.Labels[district-1], strings.Contains(text.Data, "ORIGINAL")}
	}
	return labels
}

// A Stock is the part of a row of stock that changes.
type Stock struct{ Quantity, YTD, Orders, Remote int32 }

// An Inventory is a warehouse's stock.
//
//suprema:pure
type Inventory struct{ stock objects.Map[int32, Stock] }

// Add appends rows.
//
//suprema:update
func (v *Inventory) Add(stock []Stock) { extend(&v.stock, stock) }

// Take fills some lines of an order, and returns what is left of each item.
//
//suprema:update
func (v *Inventory) Take(items, quantities []int32, remote bool) ([]int32, error) {
	left := make([]int32, len(items))
	for i, item := range items {
		s, ok := v.stock.Get(item)
		if !ok {
			return nil, ErrUnknownItem
		}
		if s.Quantity -= quantities[i]; s.Quantity < 10 {
			s.Quantity += 91
		}
		if s.YTD, s.Orders = s.YTD+quantities[i], s.Orders+1; remote {
			s.Remote++
		}
		v.stock.Put(item, s)
		left[i] = s.Quantity
	}
	return left, nil
}

// Low counts the items that have less than a threshold.
//
//suprema:read
func (v *Inventory) Low(items []int32, threshold int32) (count int32) {
	for _, item := range items {
		if s, _ := v.stock.Get(item); s.Quantity < threshold {
			count++
		}
	}
	return count
}

// LinesFilled counts the lines that it has filled.
//
//suprema:read
func (v *Inventory) LinesFilled() (lines int64) {
	for _, s := range v.stock.All() {
		lines += int64(s.Orders)
	}
	return lines
}
