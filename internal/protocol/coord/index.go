package coord

import "slices"

// An Index finds objects in a list that only grows. Most lists are too small to need its map.
type Index struct {
	first   map[Name]int
	indexed int
}

// Of returns the position of the first of objects with that name, or -1.
func (x *Index) Of(objects []Object, name Name) int {
	const small = 16
	if len(objects) <= small {
		return slices.IndexFunc(objects, func(o Object) bool { return o.Name() == name })
	}
	if x.first == nil {
		x.first = make(map[Name]int, len(objects))
	}
	for ; x.indexed < len(objects); x.indexed++ {
		if _, ok := x.first[objects[x.indexed].Name()]; !ok {
			x.first[objects[x.indexed].Name()] = x.indexed
		}
	}
	if i, ok := x.first[name]; ok {
		return i
	}
	return -1
}
