package codec

import (
	"encoding"
	"math/big"
	"reflect"
	"slices"
	"sync"
	"time"
	"unsafe"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/internal/state/protobuf"
)

// A form is how a struct is encoded.
type form uint8

const (
	byFields form = iota
	asTuple
	asTime
	asBigInt
	asBigFloat
	asBinary
	asText
	asCollection
	asProtobuf
)

// A plan is what the encoder and decoder need to know about a type.
type plan struct {
	typ       reflect.Type
	kind      reflect.Kind
	key, elem *plan
	// bytes marks a slice or array of bytes; boxed, a pointer to what may be nil.
	bytes, boxed bool
	// refused says why no value of the type can be encoded.
	refused error

	form   form
	fields []field
	// slots maps stored names, past and present, to indexes in fields, or to dropped or erased.
	slots map[string]int
	// resource and hidden name a shared field and an unexported one, if there are any.
	resource, hidden string
	// marshaled is set if the struct asks to be stored by its marshaler.
	marshaled bool
}

const dropped, erased = -1, -2

type field struct {
	// key is the name that is written: the field's first, which every version knows.
	name, key string
	offset    uintptr
	// index is that in its struct, or -1 if it is unexported.
	index int
	*plan
}

// of returns the field within the addressable struct v, settable even if it is unexported.
func (f *field) of(v reflect.Value) reflect.Value {
	if !v.IsValid() {
		return v
	}
	if f.index >= 0 {
		return v.Field(f.index)
	}
	return reflect.NewAt(f.typ, unsafe.Add(unsafe.Pointer(v.UnsafeAddr()), f.offset)).Elem()
}

// plans memoizes planOf, a pure function. Its entries never change.
var plans sync.Map

func planOf(t reflect.Type) *plan {
	if p, ok := plans.Load(t); ok {
		return p.(*plan)
	}
	p := planner{}.plan(t)
	plans.Store(t, p)
	return p
}

// A planner holds the plans under construction, so that recursive types end.
type planner map[reflect.Type]*plan

func (pl planner) plan(t reflect.Type) *plan {
	if p := pl[t]; p != nil {
		return p
	}
	p := &plan{typ: t, kind: t.Kind()}
	pl[t] = p
	switch p.kind {
	case reflect.Chan, reflect.Func, reflect.Interface, reflect.UnsafePointer, reflect.Uintptr:
		if p.kind != reflect.Interface || t.NumMethod() > 0 {
			p.refused = errors.Newf("a value of type %s cannot be encoded", t)
		}
	case reflect.Slice, reflect.Array:
		p.elem = pl.plan(t.Elem())
		p.bytes = p.elem.kind == reflect.Uint8
	case reflect.Pointer:
		p.elem = pl.plan(t.Elem())
		p.boxed = p.elem.isReference() || p.elem.kind == reflect.Interface
	case reflect.Map:
		p.key, p.elem = pl.plan(t.Key()), pl.plan(t.Elem())
		if !p.key.keepsEquality() {
			p.refused = errors.Newf("a map key of type %s would not equal itself once decoded", t.Key())
		}
	case reflect.Struct:
		pl.planStruct(p)
	}
	return p
}

func (pl planner) planStruct(p *plan) {
	switch t := p.typ; {
	case t == reflect.TypeFor[time.Time]():
		p.form = asTime
	case t == reflect.TypeFor[big.Int]():
		p.form = asBigInt
	case t == reflect.TypeFor[big.Float]():
		p.form = asBigFloat
	case t == reflect.TypeFor[time.Location]() || t.PkgPath() == "unique":
		p.refused = errors.Newf("a value of type %s cannot be encoded", t)
	case protobuf.Is(t):
		p.form = asProtobuf
	case IsCollection(t):
		p.form = asCollection
		p.elem = pl.plan(collectionIn(reflect.New(t).Elem()).Elem())
	default:
		pl.planFields(p)
		switch {
		case p.form == asTuple:
		case owns[binaryCoder, encoding.BinaryMarshaler](t):
			p.form = asBinary
		case owns[textCoder, encoding.TextMarshaler](t):
			p.form = asText
		}
	}
}

func (pl planner) planFields(p *plan) {
	p.slots = map[string]int{}
	claim := func(slot int, names ...string) {
		for _, name := range names {
			if _, taken := p.slots[name]; taken {
				p.refused = errors.Newf("%s uses the stored name %s twice", p.typ, name)
			}
			p.slots[name] = slot
		}
	}
	for f := range p.typ.Fields() {
		tag, err := ParseTag(f.Name, string(f.Tag))
		if err != nil {
			p.refused = errors.Wrapf(err, "%s.%s", p.typ, f.Name)
		}
		p.marshaled = p.marshaled || tag.Marshaled
		switch {
		case tag.Tuple:
			p.form = asTuple
		case f.Name == "_":
			claim(dropped, tag.Dropped...)
			claim(erased, tag.Erased...)
		case tag.Shared:
			p.resource = f.Name
		default:
			if !f.IsExported() && (!f.Anonymous || f.Type.Kind() != reflect.Struct) {
				p.hidden = f.Name
			}
			names := append(tag.Was, f.Name)
			claim(len(p.fields), names...)
			index := f.Index[0]
			if !f.IsExported() {
				index = -1
			}
			p.fields = append(p.fields, field{f.Name, names[0], f.Offset, index, pl.plan(f.Type)})
		}
	}
}

type binaryCoder interface {
	encoding.BinaryMarshaler
	encoding.BinaryUnmarshaler
}

type textCoder interface {
	encoding.TextMarshaler
	encoding.TextUnmarshaler
}

// owns reports whether *t is a Coder by methods that cannot have come from an
// embedded field, which would encode that field alone.
func owns[Coder, Marshaler any](t reflect.Type) bool {
	marshaler := reflect.TypeFor[Marshaler]()
	for f := range t.Fields() {
		if f.Anonymous && (f.Type.Implements(marshaler) || reflect.PointerTo(f.Type).Implements(marshaler)) {
			return false
		}
	}
	return reflect.PointerTo(t).Implements(reflect.TypeFor[Coder]())
}

func (p *plan) isReference() bool {
	return p.kind == reflect.Pointer || p.kind == reflect.Slice || p.kind == reflect.Map
}

// hasMarshaler reports whether the type brings its own code for encoding.
func (p *plan) hasMarshaler() bool { return p.form == asBinary || p.form == asText }

// keepsEquality reports whether a decoded value is == to the one encoded.
func (p *plan) keepsEquality() bool {
	switch {
	case p.kind == reflect.Pointer || p.kind == reflect.Interface || p.form == asTime || p.form == asCollection:
		return false
	case p.kind == reflect.Array:
		return p.elem == nil || p.elem.keepsEquality()
	}
	return !slices.ContainsFunc(p.fields, func(f field) bool { return !f.keepsEquality() })
}

// walked reports whether a struct is encoded field by field, in the state of an
// object from the package own or, if that is empty, in a message. A marshaler
// may leave things out, so the object's own package has to ask for one.
func (p *plan) walked(own string) bool {
	if p.hasMarshaler() {
		return !p.marshaled && own != "" && p.typ.PkgPath() == own
	}
	return p.form == byFields || p.form == asTuple
}

// sendable refuses a struct with fields that only stored state may have.
func (p *plan) sendable() error {
	switch {
	case p.hidden != "":
		return errors.Newf("%s has the unexported field %s", p.typ, p.hidden)
	case p.resource != "":
		return errors.Newf("%s has the shared field %s", p.typ, p.resource)
	}
	return nil
}
