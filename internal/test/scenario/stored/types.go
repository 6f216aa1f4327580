// Package stored holds object types as successive versions of a program have
// them, for tests of what a durable home makes of its log after a change.
package stored

import "github.com/suprema/suprema/objects"

//go:generate go tool supremagen -type Stall
//go:generate go tool supremagen -type Shop

// A Stall is the first version of a Shop.
//
//suprema:name shop
type Stall struct {
	Visits int
	Shelf  struct{}
}

// Visit counts a visit.
//
//suprema:update
func (s *Stall) Visit() { s.Visits++ }

// A Shop has gained a collection, within a struct that it had before.
type Shop struct {
	Visits int
	Shelf  struct{ Items objects.Map[string, int] }
}

// Stock adds an item.
//
//suprema:update
func (s *Shop) Stock(item string) { s.Shelf.Items.Put(item, 1) }

// Sell removes an item.
//
//suprema:update
func (s *Shop) Sell(item string) { s.Shelf.Items.Delete(item) }

// Items lists the items.
//
//suprema:read
func (s *Shop) Items() (items []string) {
	for item := range s.Shelf.Items.All() {
		items = append(items, item)
	}
	return items
}
