package methods

import (
	"slices"
	"sort"
)

//suprema:read
func (s *Store) Modifies(key string) {
	s.count++                                                                   // want `the read Store.Modifies modifies the field count: mark it //suprema:update`
	s.limits.low = 1                                                            // want `field limits.low:`
	s.items[0] = 1                                                              // want `field items:`
	s.byName[key] = 1                                                           // want `field byName:`
	delete(s.byName, key)                                                       // want `field byName:`
	copy(s.items, []int{1})                                                     // want `field items:`
	s.bump()                                                                    // want `field count:`
	s.last().n = 1                                                              // want `field head:`
	set(&s.count, 1)                                                            // want `field count:`
	s.stock.Put(key, nil)                                                       // want `field stock:`
	s.orders.Pop()                                                              // want `field orders:`
	s.seen.Add(1)                                                               // want `field seen.Counts:`
	s.note.Scan(key)                                                            // want `field note`
	s.due.UnmarshalText(nil)                                                    // want `field due`
	slices.Sort(s.items)                                                        // want `field items:`
	_ = append(s.items[:1], 2)                                                  // want `field items:`
	sort.Slice(s.items, func(i, j int) bool { return s.items[i] < s.items[j] }) // want `field items:`
	for n := s.head; n != nil; n = n.next {
		n.n = 0 // want `field head:`
	}
	for _, group := range s.groups {
		group[0] = 1 // want `field groups:`
	}
	defer func() {
		s.count = 0 // want `field count:`
	}()
	*s = Store{} // want `modifies the state:`
	s.count--    //supremavet:ignore
}

//suprema:read
func (s Store) ByValue() {
	s.count++
	s.items = slices.Clone(s.items)
	s.items[0] = 1
	s.byName["a"] = 1 // want `field byName:`
}

//suprema:read
func (s *Store) Copies(key string) []int {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.printer.Print(key)
	_, fresh := s.split()
	fresh[0] = 1
	limits := s.limits
	limits.low++
	first := *s.head
	first.n++
	if n, ok := s.stock.Get(key); ok {
		n.n = s.size() + s.seen.Count(1) + limits.low + first.n
	}
	sorted := append(s.items[:0:0], s.items...)
	slices.Sort(sorted)
	var big []int
	for _, item := range s.items {
		big = append(big, item)
	}
	sort.Slice(big, func(i, j int) bool { return big[i] < big[j] })
	return slices.Sorted(slices.Values(s.items))
}
