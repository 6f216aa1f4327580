package p

type T struct{}

func (t *T) Get() int { return 0 } // want T.Get has no directive: mark it //suprema:read

func (t *T) helper() {}
