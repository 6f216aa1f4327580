package object

// Every object has these methods. No Go method can have their names.
const (
	// Exists is a read, with a bool result.
	Exists = "$exists"
	// Delete is an overwrite.
	Delete = "$delete"
	// Expire is an update. Its argument is an int64 of Unix milliseconds, or zero for never.
	Expire = "$expire"
	// Expiry is a read, whose result is like the argument of Expire.
	Expiry = "$expiry"
	// Compare is a read. It takes an Offer, and its result is a Found.
	Compare = "$compare"
	// Import is an update like Compare, which also takes the offer.
	Import = "$import"
)

// An Offer is what an import would make of an object.
type Offer struct {
	_ struct{} `suprema:"tuple"`
	// State is in its JSON form.
	State   []byte
	Expires int64
	// Replace has it taken by an object that is Different too.
	Replace bool
}

// Found says how an object stands to an Offer.
type Found uint8

const (
	// Absent includes a bound instance that was never modified.
	Absent Found = iota
	// Equal has the same state and expiry time.
	Equal
	// Different exists, and is not Equal.
	Different
)
