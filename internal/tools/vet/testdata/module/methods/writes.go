package methods

import "context"

//suprema:write
func (s *Store) Blind(key string, more []int) {
	if s.byName == nil {
		s.byName = map[string]int{}
	}
	s.byName[key] = 1
	delete(s.byName, "")
	s.items = append(s.items, more...)
	s.groups[key] = append(s.groups[key], 1)
	s.head.n = 1
	s.stock.Put(key, nil)
	s.stock.Delete(key)
	s.orders.Push(1)
	s.zero()
	s.limits.low = s.count + 1
	s.printer.Print(key)
}

//suprema:write
func (s *Store) Reads(key string) error {
	if s.groups == nil { // want `the write Store.Reads reads the field groups: mark it //suprema:update`
		return context.Canceled
	}
	s.limits.high += 2              // want `field limits.high:`
	s.byName[key]++                 // want `field byName:`
	s.limits.low = s.size()         // want `field items:`
	s.orders.Pop()                  // want `field orders:`
	s.head.n = s.stock.Len()        // want `field stock:`
	s.orders.Push(s.count)          // want `field count:`
	s.bump()                        // want `field count:`
	if _, ok := s.byName[key]; ok { // want `field byName:`
		return context.Canceled
	}
	return s.failure // want `field failure:`
}

//suprema:write
func (s *Store) Staged(line string) (func(*Store), error) {
	return func(s *Store) { s.items = append(s.items, 1) }, s.printer.Print(line)
}

//suprema:write
func (s *Store) StagedBadly() func(*Store) {
	s.count = 1 // want `the first stage of Store.StagedBadly uses the field count`
	return func(o *Store) {
		s.limits.low = 1 // want `first stage .* field limits.low`
		o.count *= 2     // want `the write Store.StagedBadly reads the field count`
	}
}

//suprema:write
func (s *Store) StagedByHelper() func(*Store) { return doubling() }

func doubling() func(*Store) {
	return func(s *Store) { s.count *= 2 } // want `Store.StagedByHelper reads the field count`
}

type Form struct {
	name    string
	tags    []string
	size    struct{ w, h int }
	digits  [2]int
	printer *Printer `suprema:"shared"`
	_       int
}

func (f *Form) resize() { f.size.w, f.size.h = 1, 1 }

//suprema:overwrite
func (f *Form) Whole() { *f = Form{printer: f.printer} }

//suprema:overwrite
func (f *Form) ByField(ctx context.Context, tags []string) error {
	defer f.printer.Print("done")
	if err := ctx.Err(); err != nil {
		return err
	}
	if f.name = "many"; len(tags) == 0 {
		f.name += " not"
	}
	f.tags = f.tags[:0]
	for _, tag := range tags {
		f.tags = append(f.tags, tag)
	}
	f.resize()
	for i := range f.digits {
		f.digits[i] = 0
	}
	return nil
}

//suprema:overwrite
func (f *Form) OnOnePath(name string) error { // want `the overwrite Form.OnOnePath can leave name, size.h unset`
	f.tags, f.digits, f.size.w = nil, [2]int{}, 0
	if name == "" {
		return nil
	}
	f.name = name
	f.resize()
	return nil
}

//suprema:overwrite
func (f *Form) Appends(ctx context.Context) error { // want `can leave tags, size unset`
	f.name, f.digits, f.tags = "", [2]int{}, append(f.tags, "new")
	return ctx.Err()
}

//suprema:overwrite
func (f *Form) Staged() func(*Form) { // want `can leave tags, size, digits unset`
	return func(f *Form) { f.name = "" }
}
