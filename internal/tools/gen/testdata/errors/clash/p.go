package p

type T struct{}

type TRef int // want TRef is a name that is generated for T: rename

func BindT() {} // want BindT is a name that is generated for T

var TGetResult int // want TGetResult is a name that is generated for T

//suprema:read
func (t *T) Get() (a, b int) { return }
