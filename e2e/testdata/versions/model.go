// Package model is what the versions of a type share. Each field holds a number, whatever its Go type.
package model

import (
	"context"
	"strconv"
	"time"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/objects"
)

// A Version has the IDs of its fields, and its stubs.
type Version struct {
	Type                          objects.Type
	State, Line, Argument, Result []int
	Variadic                      bool
	// Pay adds to every stored field that the home knows: the sum of the argument's fields, times times, plus the extras.
	// It returns the result's fields, each of which is its ID plus that amount.
	Pay func(ctx context.Context, c *client.Client, argument map[int]int, times int, extras []int) (map[int]int, error)
	// Dump returns the stored fields that the home knows, by place and ID.
	Dump func(ctx context.Context, c *client.Client) (map[string]int, error)
}

// Places are where a state has a Line.
var Places = []string{"one", "pointer", "slice", "map", "collection"}

// Key names a stored field.
func Key(place string, id int) string { return place + strconv.Itoa(id) }

type (
	Kind0 = int64
	Kind1 = string
	Kind2 = []int
	Kind3 = *int
	Kind4 = time.Time
	Kind5 = map[string]any
	Kind6 = objects.Map[int, int]
	Kind7 = objects.Queue[int]
)

// Get returns the number in a field.
func Get(field any) (n int) {
	switch v := field.(type) {
	case Kind0:
		n = int(v)
	case Kind1:
		n, _ = strconv.Atoi(v)
	case Kind2:
		for _, part := range v {
			n += part
		}
	case Kind3:
		if v != nil {
			n = *v
		}
	case Kind4:
		if v.Location().String() == "Asia/Tokyo" {
			n = int(v.Unix())
		}
	case Kind5:
		n, _ = v["n"].(int)
	case Kind6:
		for _, part := range v.All() {
			n += part
		}
	case Kind7:
		for part := range v.All() {
			n += part
		}
	}
	return n
}

// Add adds to the number in the field that pointer points to.
func Add(pointer any, n int) {
	if n == 0 {
		return
	}
	switch p := pointer.(type) {
	case *Kind0:
		*p += int64(n)
	case *Kind1:
		*p = strconv.Itoa(Get(*p) + n)
	case *Kind2:
		*p = append(*p, n)
	case *Kind3:
		*p = new(Get(*p) + n)
	case *Kind4:
		tokyo, err := time.LoadLocation("Asia/Tokyo")
		if err != nil {
			panic(err)
		}
		*p = time.Unix(int64(Get(*p)+n), 0).In(tokyo)
	case *Kind5:
		*p = Kind5{"n": Get(*p) + n}
	case *Kind6:
		moved, _ := p.Get(n % 3)
		p.Delete(n % 3)
		held, _ := p.Get(n % 5)
		p.Put(n%5, held+moved+n)
	case *Kind7:
		if p.Len() > 2 {
			first, _ := p.Pop()
			n += first
		}
		p.Push(n)
	}
}
