package model

import (
	"fmt"

	"github.com/suprema/suprema/objects"
)

// A Person is what never changes of a customer.
type Person struct {
	First, Middle, Last, Phone, Credit string
	Address                            Address
	Since, CreditLimit                 int64
	Discount                           int32
}

// A Customer belongs to one district.
//
//suprema:pure
type Customer struct {
	Person               Person
	Balance, YTD         int64
	Payments, Deliveries int32
	Data                 string
}

// Open sets the first state.
//
//suprema:overwrite
func (c *Customer) Open(first Customer) { *c = first }

// Terms returns what an order needs.
//
//suprema:read
func (c *Customer) Terms() (last, credit string, discount int32) {
	return c.Person.Last, c.Person.Credit, c.Person.Discount
}

// Status returns the name and the balance.
//
//suprema:read
func (c *Customer) Status() (first, middle, last string, balance int64) {
	return c.Person.First, c.Person.Middle, c.Person.Last, c.Balance
}

// Pay takes a payment that was made at a district. It returns some of the data only for bad credit.
//
//suprema:update
func (c *Customer) Pay(r Receipt, district, warehouse int32) (who Person, balance int64, data string) {
	c.Balance, c.YTD, c.Payments = c.Balance-r.Amount, c.YTD+r.Amount, c.Payments+1
	if c.Person.Credit == "BC" {
		c.Data = fmt.Sprintf("%.500s", fmt.Sprintln(r.Customer, r.District, r.Warehouse, district, warehouse, r.Amount)+c.Data)
		data = c.Data[:200]
	}
	return c.Person, c.Balance, data
}

// Charge adds a delivered order to the balance.
//
//suprema:update
func (c *Customer) Charge(total int64) { c.Balance, c.Deliveries = c.Balance+total, c.Deliveries+1 }

// Names finds a district's customers by their last name.
//
//suprema:pure
type Names struct{ customers objects.Map[string, []int32] }

// Open takes the customers of each name, in the order of their first names.
//
//suprema:update
func (n *Names) Open(customers map[string][]int32) {
	for last, numbers := range customers {
		n.customers.Put(last, numbers)
	}
}

// Find returns the middle one of those with a name.
//
//suprema:read
func (n *Names) Find(last string) int32 {
	numbers, _ := n.customers.Get(last)
	return numbers[(len(numbers)-1)/2]
}
