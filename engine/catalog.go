package engine

import (
	"maps"
	"slices"
	"strings"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/state/object"
)

// The catalog holds the home's objects, by type.
type catalog struct {
	*parts
	types map[string]*family
	// initial stands for the state of a family's object that was never written.
	initial *version
	written int
}

// A family holds the objects of one type, be they bound or made on first use.
type family struct {
	*object.Type
	home    string
	methods map[string]*object.Method
	objects map[string]*obj
	spread  *spread
}

func (c *catalog) add(typ *object.Type) (err error) {
	if c.cfg.Durable && typ.Unstorable != nil {
		return errors.Wrapf(typ.Unstorable, "a durable home cannot serve type %s", typ.Name)
	}
	f := &family{Type: typ, home: c.cfg.Name, methods: map[string]*object.Method{}, objects: map[string]*obj{}}
	for i := range typ.Methods {
		f.methods[typ.Methods[i].Name] = &typ.Methods[i]
	}
	for _, key := range typ.Bound {
		f.objects[key] = &obj{family: f, key: key, committed: &version{state: typ.New(key)}}
	}
	c.types[typ.Name] = f
	f.spread, err = newSpread(c.cfg.Name, typ)
	return err
}

func (c *catalog) family(typ string) *family { return c.types[typ] }
func (c *catalog) objectCount() int          { return c.written }

// store makes v an object's committed version.
func (c *catalog) store(o *obj, v *version) {
	if !o.committed.written {
		c.written++
	}
	o.committed = v
}

// lookUp returns the family of an object that this home can serve.
func (c *catalog) lookUp(typ, key string) (*family, *fault.Fault) {
	f := c.types[typ]
	if f == nil {
		return nil, fault.New(fault.NotFound, "home %s has no type %.80q; it has %s", c.cfg.Name, typ, names(c.types))
	}
	if f.Bound != nil && f.objects[key] == nil {
		return nil, fault.New(fault.NotFound, "home %s binds no %s named %.80q; it binds %s", c.cfg.Name, typ, key, names(f.objects))
	}
	return f, nil
}

// object returns the object with that key, making it if need be.
func (c *catalog) object(typ, key string) *obj {
	f := c.types[typ]
	o := f.objects[key]
	if o == nil {
		o = &obj{family: f, key: key, committed: c.initial}
		f.objects[key] = o
	}
	return o
}

// tidy drops an idle object that was never written, so that reading one stores nothing.
func (c *catalog) tidy(o *obj) {
	if o.length+o.abandoned > 0 || o.committed != c.initial {
		return
	}
	delete(o.family.objects, o.key)
	c.monitor.dropped(o)
}

func names[V any](m map[string]V) string {
	const most = 20
	all := slices.Sorted(maps.Keys(m))
	switch {
	case len(all) == 0:
		return "none"
	case len(all) > most:
		all = append(all[:most], "...")
	}
	return strings.Join(all, ", ")
}
