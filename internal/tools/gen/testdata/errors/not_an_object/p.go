package p

// -type Alias,Generic,Number,Żółw

type Alias = struct{} // want is an alias

type Generic[V any] struct{ v V } // want is generic

type Number int // want is not a struct

type Żółw struct{} // want choose one with //suprema:name

//suprema:read
func (*Żółw) Get() {}
