package p

type T struct{} // want T has no operations: mark a method

//suprema:ignore
func (t *T) String() string { return "" }
