package p

type T struct {
	a int      `suprema:"shard"`     // want unknown tag option "shard"
	b int      `suprema:shared`      // want malformed tag
	c int      `suprema:"dropped=x"` // want on a field named _
	_ struct{} `suprema:"dropped=d"`
	d int      // want two fields claim the stored name d
}

//suprema:read
func (*T) Get() {}
