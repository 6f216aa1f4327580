package p

type T struct{}

//suprema:update
func (t *T) Release() {} // want Release is reserved for a method of THandle: rename

//suprema:update
func (t *T) Async() {} // want Async is reserved
