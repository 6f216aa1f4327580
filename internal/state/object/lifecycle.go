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
)
