package status

import "github.com/suprema/suprema/internal/protocol/wire"

// A Request is an operator's, with one field set. It may arrive more than once.
type Request struct {
	Status bool `json:"status,omitempty"`
	// Evict is a transaction's id.
	Evict string `json:"evict,omitempty"`
	// Grant is the id of a transaction that has yet to start, and is an operator's.
	Grant string `json:"grant,omitempty"`
	// Gone names a home that will never return with its state.
	Gone string `json:"gone,omitempty"`
	// Replaced is a running home whose other log is gone. It has a key of its
	// own, or the first release would take the running home for gone.
	Replaced *wire.Participant `json:"replaced,omitempty"`
}

// A Response answers a Request.
type Response struct {
	Error  string     `json:"error,omitempty"`
	Status Home       `json:"status,omitzero"`
	State  wire.State `json:"state,omitempty"`
	// Affected counts the transactions that were waiting for the home that is gone.
	Affected int `json:"affected,omitempty"`
}
