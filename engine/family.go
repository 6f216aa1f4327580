package engine

import (
	"maps"
	"slices"
	"strings"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/state/object"
)

// A family holds the objects of one type, be they bound or made on first use.
type family struct {
	*object.Type
	home    string
	methods map[string]*object.Method
	objects map[string]*obj
	spread  *spread
}

func newFamily(cfg *Config, typ *object.Type) (*family, error) {
	if cfg.Durable && typ.Unstorable != nil {
		return nil, errors.Wrapf(typ.Unstorable, "a durable home cannot serve type %s", typ.Name)
	}
	f := &family{Type: typ, home: cfg.Name, methods: map[string]*object.Method{}, objects: map[string]*obj{}}
	for i := range typ.Methods {
		f.methods[typ.Methods[i].Name] = &typ.Methods[i]
	}
	for _, key := range typ.Bound {
		f.objects[key] = &obj{family: f, key: key, committed: &version{state: typ.New(key)}}
	}
	var err error
	f.spread, err = newSpread(cfg.Name, typ)
	return f, err
}

// lookUp returns the family of an object that this home can serve.
func (h *Home) lookUp(typ, key string) (*family, *fault.Fault) {
	f := h.types[typ]
	if f == nil {
		return nil, fault.New(fault.NotFound, "home %s has no type %.80q; it has %s", h.cfg.Name, typ, names(h.types))
	}
	if f.Bound != nil && f.objects[key] == nil {
		return nil, fault.New(fault.NotFound, "home %s binds no %s named %.80q; it binds %s", h.cfg.Name, typ, key, names(f.objects))
	}
	return f, nil
}

// object returns the object with that key, making it if need be.
func (h *Home) object(f *family, key string) *obj {
	o := f.objects[key]
	if o == nil {
		o = &obj{family: f, key: key, committed: h.initial}
		f.objects[key] = o
	}
	return o
}

// tidy drops an idle object that was never written, so that reading one stores nothing.
func (h *Home) tidy(o *obj) {
	if o.length+o.abandoned > 0 || o.committed != h.initial {
		return
	}
	delete(o.family.objects, o.key)
	if o.hot {
		h.hottest = slices.DeleteFunc(h.hottest, func(other *obj) bool { return other == o })
	}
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
