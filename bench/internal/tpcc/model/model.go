// Package model is the data of a workload derived from TPC-C, as Suprema objects. Money is in cents,
// rates in ten-thousandths, and times in Unix seconds.
package model

import (
	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/objects"
)

//go:generate go tool supremagen -type Warehouse,District,Customer,Names,Catalog,Labels,Inventory

// ErrUnknownItem is how 1% of the New-Orders end.
var ErrUnknownItem = errors.New("item number is not valid")

// Types returns what a home serves.
func Types() []objects.Type {
	return []objects.Type{WarehouseType(), DistrictType(), CustomerType(), NamesType(), CatalogType(), LabelsType(), InventoryType()}
}

// An Address is a street address.
type Address struct{ Street1, Street2, City, State, Zip string }

// A Site is what a warehouse or a district says of itself.
type Site struct {
	Name    string
	Address Address
	Tax     int32
}

// A Warehouse takes every payment made at one of its districts.
//
//suprema:pure
type Warehouse struct {
	Site Site
	YTD  int64
}

// Open sets the first state.
//
//suprema:overwrite
func (w *Warehouse) Open(site Site, ytd int64) { w.Site, w.YTD = site, ytd }

// Tax returns the rate.
//
//suprema:read
func (w *Warehouse) Tax() int32 { return w.Site.Tax }

// Name returns the name.
//
//suprema:read
func (w *Warehouse) Name() string { return w.Site.Name }

// Takings returns the payments so far.
//
//suprema:read
func (w *Warehouse) Takings() int64 { return w.YTD }

// Pay takes a payment.
//
//suprema:update
func (w *Warehouse) Pay(amount int64) Site {
	w.YTD += amount
	return w.Site
}
