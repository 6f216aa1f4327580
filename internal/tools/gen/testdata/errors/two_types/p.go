package p

// -type T,U,t,TGet

type T struct{}

//suprema:read
func (*T) GetAll() (a, b int) { return }

//suprema:name t
type U struct{} // want T and U would both have the wire name t: change one with //suprema:name

//suprema:read
func (*U) Get() {}

//suprema:name lower
type t struct{} // want T and t would both have the file t_suprema.go

//suprema:read
func (*t) Get() {}

type TGet struct{} // want T and TGet would both have the generated name TGetAllResult

//suprema:read
func (*TGet) All() (a, b int) { return }
