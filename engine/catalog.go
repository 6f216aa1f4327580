package engine

import (
	"maps"
	"slices"
	"strings"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/state/object"
)

// shrinkFrom is more objects than groups keep declaring and dropping.
const shrinkFrom = 1 << 14

// The catalog holds the home's objects, by type.
type catalog struct {
	*parts
	types map[string]*family
	// families holds the same, in a fixed order.
	families []*family
	// initial stands for the state of a family's object that was never written.
	initial *version
	// written counts the objects, and logged is the most that it has been since the log's last snapshot.
	written, logged int
	// discarding says that the log holds objects of a discarded type.
	discarding bool
}

// A family holds the objects of one type, be they bound or made on first use.
type family struct {
	*object.Type
	home    string
	methods map[string]*object.Method
	objects map[string]*obj
	// written counts those that exist.
	written int
	spread  *spread
	// move is the step that it is in, if any.
	move *move
	// misfit says why the log so far does not fit the configured list of homes.
	misfit error
	// most is the most objects that the map has held.
	most int
	// open, unless nil, lists the lifecycle methods that need no operator.
	open []string
}

// has reports whether an object with that version exists.
func (f *family) has(v *version) bool { return v.written || f.Bound != nil }

// guards reports whether only an operator may call m.
func (f *family) guards(m *object.Method) bool {
	return f.open != nil && isLifecycle(m) && !slices.Contains(f.open, m.Name)
}

func (c *catalog) add(typ *object.Type) error {
	if c.cfg.Durable && typ.Unstorable != nil {
		return errors.Wrapf(typ.Unstorable, "a durable home cannot serve type %s", typ.Name)
	}
	f := &family{Type: typ, home: c.cfg.Name, methods: map[string]*object.Method{}, objects: map[string]*obj{}}
	for i := range typ.Methods {
		f.methods[typ.Methods[i].Name] = &typ.Methods[i]
	}
	for _, m := range lifecycleMethods() {
		if typ.Name != object.Tables {
			f.methods[m.Name] = &m
		}
	}
	if c.cfg.RequireOperator {
		if f.open = []string{object.Exists, object.Expiry, object.Claim, object.Recall}; slices.Contains(c.cfg.Deletable, typ.Name) {
			f.open = append(f.open, object.Delete, object.Expire)
		}
	}
	for _, key := range typ.Bound {
		f.objects[key] = &obj{family: f, key: key, committed: &version{state: typ.New(key)}}
	}
	c.types[typ.Name], c.families = f, append(c.families, f)
	return c.spreadAsConfigured(f)
}

func (c *catalog) family(typ string) *family { return c.types[typ] }
func (c *catalog) allFamilies() []*family    { return c.families }
func (c *catalog) objectCount() int          { return c.written - c.types[object.Tables].written }

func (c *catalog) snapshotted() { c.logged, c.discarding = c.written, false }
func (c *catalog) shrunk() bool { return c.discarding || c.logged-c.written > max(c.written, 256) }

// discards reports whether o is of a discarded type, or is the table of one.
func (c *catalog) discards(o *obj) bool {
	f := o.family
	if f.Name == object.Tables {
		f = c.types[o.key]
	}
	return f != nil && f.Standing == object.Discarded
}

// store makes v an object's committed version.
func (c *catalog) store(o *obj, v *version) {
	f := o.family
	if o.committed.written {
		c.written, f.written = c.written-1, f.written-1
	}
	if v.written {
		c.written, f.written = c.written+1, f.written+1
	}
	if f.holdsKeys() {
		c.unanchor(o)
	}
	if o.committed = v; f.holdsKeys() {
		c.anchor(o)
	} else if f.Name == object.Tables {
		c.followTable(o)
	}
	c.logged, c.discarding = max(c.logged, c.written), c.discarding || c.discards(o)
	c.expiry.track(o)
}

// lookUp returns the family of an object that this home can serve.
func (c *catalog) lookUp(typ, key string) (*family, *fault.Fault) {
	f, refusal := c.lookUpStored(typ, key)
	if refusal == nil && f.Standing != object.Served {
		return nil, fault.New(fault.NotFound, "home %s has retired the type %s", c.cfg.Name, typ)
	}
	return f, refusal
}

// lookUpStored is lookUp for an object that it need only keep.
func (c *catalog) lookUpStored(typ, key string) (*family, *fault.Fault) {
	f := c.types[typ]
	if f == nil {
		return nil, fault.New(fault.NotFound, "home %s has no type %.80q; it has %s", c.cfg.Name, typ, usersNames(c.types))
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
		f.spread.add(o)
		f.most = max(f.most, len(f.objects))
	}
	return o
}

// committed returns the version of an object that the home may not hold.
func (c *catalog) committed(f *family, key string) *version {
	if o := f.objects[key]; o != nil {
		return o.committed
	}
	return c.initial
}

// absent returns the version of an object that does not exist.
func (c *catalog) absent() *version { return c.initial }

// tidy drops an idle object that is absent, so that it takes no memory.
func (c *catalog) tidy(o *obj) {
	f := o.family
	if o.length > 0 || o.abandoned > 0 || f.has(o.committed) || f.objects[o.key] != o {
		return
	}
	delete(f.objects, o.key)
	f.spread.remove(o)
	c.monitor.dropped(o)
	// A map never shrinks, and maps.Clone would keep its size.
	if f.most >= shrinkFrom && len(f.objects) < f.most/8 {
		f.objects, f.most = maps.Collect(maps.All(f.objects)), len(f.objects)
	}
}

// usersNames leaves out Suprema's own types or methods.
func usersNames[V any](m map[string]V) string {
	m = maps.Clone(m)
	maps.DeleteFunc(m, func(name string, _ V) bool { return object.IsOwn(name) })
	return names(m)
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
