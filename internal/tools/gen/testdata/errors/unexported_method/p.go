package p

type T struct{}

//suprema:read
func (t *T) get() {} // want export it, or remove its directive
