package codec

import (
	"encoding/base64"
	"math"
	"math/big"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/cockroachdb/errors"
)

// A jsonReader translates the JSON form of a state into the stored form.
type jsonReader struct {
	texts
	tree  *jsonTree
	out   []byte
	zones []byte
	depth int
	// met holds the labels that have been translated.
	met map[string]label
}

type label struct {
	number uint64
	typ    reflect.Type
}

func (r *jsonReader) value(p *plan, n *jsonNode) error {
	if r.depth++; r.depth > MaxDepth {
		return ErrTooDeep
	}
	defer func() { r.depth-- }()
	switch {
	case n.member(markShared) != nil:
		return r.shared(p, n)
	case n.kind == 'n' && (p.isReference() || p.kind == reflect.Interface):
		r.out = append(r.out, null)
		return nil
	}
	return r.content(p, n, r.depth == 1)
}

// shared gives a reference's value where its label is first met, wherever the JSON has it.
func (r *jsonReader) shared(p *plan, n *jsonNode) error {
	name, typ, isRoot := n.member(markShared).text, p.typ, r.depth == 1
	if isRoot {
		typ = reflect.PointerTo(typ)
	}
	first, again := r.met[name]
	switch values := r.tree.shared[name]; {
	case slices.ContainsFunc(n.names, func(name string) bool { return name != markShared && name != markValue }):
		return errors.Newf("only %s goes with %s", markValue, markShared)
	case !isRoot && !p.isReference():
		return errors.Newf("a value of type %s cannot be shared", typ)
	case len(values) != 1:
		return errors.Newf("%s %.80s must have one %s, and has %d", markShared, name, markValue, len(values))
	case !again:
		if r.met == nil {
			r.met = map[string]label{}
		}
		r.met[name] = label{uint64(len(r.met)), typ}
		r.out = appendHead(r.out, majorTag, tagShareable)
		return r.content(p, values[0], isRoot)
	case first.typ.Kind() != typ.Kind() || !first.typ.ConvertibleTo(typ):
		return errors.Newf("%s %.80s is a %s, want %s", markShared, name, first.typ, typ)
	}
	r.out = appendHead(appendHead(r.out, majorTag, tagSharedRef), majorUint, first.number)
	return nil
}

func (r *jsonReader) content(p *plan, n *jsonNode, isRoot bool) error {
	switch {
	case p.kind == reflect.Pointer && !p.boxed:
		return r.content(p.elem, n, false)
	case n.isMarked():
		return r.marked(p, n)
	case isRoot, p.kind == reflect.Struct && p.walked(r.own):
		return r.fields(p, n)
	case p.refused != nil:
		return p.refused
	case p.isInteger():
		return r.integer(p, n)
	case r.textIsJSON(p):
		return r.text(p, string(n.raw))
	case r.hasText(p) && n.kind != '"':
		return n.unwanted("a string")
	case r.hasText(p):
		return r.text(p, n.text)
	case p.bytes:
		content, err := fromBase64(n)
		r.out = appendString(r.out, majorBytes, content)
		return err
	}
	switch p.kind {
	case reflect.Bool:
		if r.out = appendBool(r.out, n.kind == 't'); n.kind != 't' && n.kind != 'f' {
			return n.unwanted("true or false")
		}
		return nil
	case reflect.Float32, reflect.Float64:
		return r.number(p, n)
	case reflect.Interface:
		held := decodedByJSON(byte(n.kind))
		if held == nil {
			return n.unwanted("a value")
		}
		if n.kind == '0' && !strings.ContainsAny(n.text, ".eE") && !n.isPlain(0) {
			return errors.Newf("a number in an any is read as a float64, which would round %.80s", n.text)
		}
		r.out, _ = appendDynamicType(r.out, held) // It is one of those that an any may hold.
		return r.content(planOf(held), n, false)
	case reflect.Complex64, reflect.Complex128:
		return r.array(partOf(p), n)
	}
	if key := p.keyPlan(); key != nil {
		return r.entries(key, p.elem, n)
	}
	return r.array(p.elem, n)
}

func fromBase64(n *jsonNode) ([]byte, error) {
	content, err := base64.StdEncoding.DecodeString(n.text)
	if n.kind != '"' || err != nil {
		return nil, n.unwanted("a string of base64")
	}
	return content, nil
}

// marked reads an object with $cbor, $text or both. p is nil for a field that the type does not have.
func (r *jsonReader) marked(p *plan, n *jsonNode) error {
	stored, text := n.member(markCBOR), n.member(markText)
	switch {
	case slices.ContainsFunc(n.names, func(name string) bool { return name != markCBOR && name != markText }):
		return errors.Newf("the members %.80q do not go together; a map with such keys is an array of [key, value] pairs", n.names)
	case text != nil && (p == nil || !r.hasText(p)):
		return errors.Newf("this value has no %s", markText)
	case text != nil && text.kind != '"':
		return atField(text.unwanted("a string"), markText)
	case stored == nil:
		return r.text(p, text.text)
	}
	item, err := fromBase64(stored)
	if rest := (Decoder{input: input{item}}); err == nil && (rest.skip() != nil || len(rest.data) > 0) {
		err = errors.New("it is not one item of CBOR")
	} else if err == nil && len(r.out) > 0 && hasSharing(item) {
		err = errors.New("only a whole state may have aliases")
	}
	if err != nil {
		return atField(err, markCBOR)
	}
	if text != nil {
		if shown, ok := r.toText(p, item); !ok || shown != text.text {
			return r.text(p, text.text)
		}
	}
	r.out = append(r.out, item...)
	return nil
}

func (r *jsonReader) text(p *plan, text string) error {
	if at, z, zoned := cutZone(text); zoned && p.form == asTime {
		text, r.zones = at, z.appendTo(r.zones, len(r.out))
	}
	item, err := r.fromText(p, text)
	r.out = append(r.out, item...)
	return err
}

func bigIntPlan() *plan { return planOf(reflect.TypeFor[big.Int]()) }

// integer takes digits, quoted or not, and a number such as 1.0 or 1e3 unless a float may have rounded it.
func (r *jsonReader) integer(p *plan, n *jsonNode) error {
	i, ok := new(big.Int).SetString(n.text, 10)
	if !ok {
		f, err := strconv.ParseFloat(n.text, 64)
		switch {
		case n.kind == '0' && math.Abs(f) > exactInFloat:
			return errors.Newf("%.80s may have been rounded: write all the digits of a large %s, in quotes", n.text, p.typ)
		case n.kind != '0' || err != nil || !sameNumber(n.text, strconv.FormatInt(int64(f), 10)):
			return n.unwanted("an integer")
		}
		i = big.NewInt(int64(f))
	}
	switch {
	case !p.holds(i):
		return errors.Newf("%.80s does not fit in %s", n.text, p.typ)
	case i.IsInt64():
		r.out = appendInt(r.out, i.Int64())
		return nil
	}
	return r.text(bigIntPlan(), i.String())
}

func (p *plan) holds(i *big.Int) bool {
	switch {
	case p.form == asBigInt:
		return true
	case p.kind < reflect.Uint:
		return i.IsInt64() && !p.typ.OverflowInt(i.Int64())
	}
	return i.IsUint64() && !p.typ.OverflowUint(i.Uint64())
}

func (r *jsonReader) number(p *plan, n *jsonNode) error {
	if n.kind != '0' && !slices.Contains([]string{"NaN", "+Inf", "-Inf"}, n.text) {
		return n.unwanted(`a number, "NaN", "+Inf" or "-Inf"`)
	}
	f, err := strconv.ParseFloat(n.text, p.typ.Bits())
	if err != nil {
		return errors.Newf("%.80s does not fit in %s", n.text, p.typ)
	}
	r.out = appendFloat(r.out, f, p.typ.Bits())
	return nil
}

func (r *jsonReader) array(elem *plan, n *jsonNode) error {
	if n.kind != '[' {
		return n.unwanted("an array")
	}
	r.out = appendHead(r.out, majorArray, uint64(len(n.items)))
	for i, item := range n.items {
		if err := r.value(elem, item); err != nil {
			return atIndex(err, i)
		}
	}
	return nil
}

func (r *jsonReader) fields(p *plan, n *jsonNode) error {
	if n.kind != '{' {
		return n.unwanted("an object")
	}
	r.out = appendHead(r.out, majorMap, uint64(len(n.items)))
	for i, item := range n.items {
		name, key := n.names[i], n.names[i]
		slot, known := p.slots[name]
		if known && slot >= 0 {
			key = p.fields[slot].key
		}
		r.out = appendString(r.out, majorText, key)
		var err error
		switch {
		case known && slot >= 0:
			err = r.value(p.fields[slot].plan, item)
		case item.member(markCBOR) != nil: // A field of another version of the type.
			err = r.marked(nil, item)
		case known:
			return errors.Newf("%s has dropped the field %s, so it cannot read this value: remove it from the file", p.typ, name)
		default:
			return errors.Newf("%s has no field %.80q: %s", p.typ, name, p.listFields())
		}
		if err != nil {
			return atField(err, name)
		}
	}
	return nil
}

func (p *plan) listFields() string {
	if len(p.fields) == 0 {
		return "it stores none"
	}
	var names []string
	for _, f := range p.fields {
		names = append(names, f.name)
	}
	return "it has " + strings.Join(names, ", ")
}

func (r *jsonReader) entries(key, elem *plan, n *jsonNode) error {
	if n.kind != '{' && n.kind != '[' {
		return n.unwanted("an object, or an array of [key, value] pairs")
	}
	r.out = appendHead(r.out, majorMap, uint64(len(n.items)))
	for i, item := range n.items {
		var k *jsonNode
		switch {
		case n.kind == '{':
			k = &jsonNode{kind: '"', text: n.names[i], raw: AppendQuoted(nil, n.names[i])}
		case item.kind == '[' && len(item.items) == 2:
			k, item = item.items[0], item.items[1]
		default:
			return atIndex(item.unwanted("a [key, value] pair"), i)
		}
		err := errors.Wrap(r.value(key, k), "the key")
		if err == nil {
			err = r.value(elem, item)
		}
		if err != nil {
			return under("["+string(k.raw)+"]", err)
		}
	}
	return nil
}
