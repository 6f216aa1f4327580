package codec

import (
	"bytes"
	"encoding/base64"
	"math"
	"reflect"
	"strconv"
	"strings"
	"unicode/utf8"
)

// A jsonWriter translates a well-formed stored state. It cannot fail: a method
// that returns false leaves its item to value, which writes it as it is stored.
type jsonWriter struct {
	input
	texts
	zones map[int]zone
	out   []byte
	depth int
	// shared counts the shareable items met so far.
	shared uint64
	// tangled is set once an alias or a zone is inside a marked item, where it has no label.
	tangled bool
}

func (w *jsonWriter) put(text string) { w.out = append(w.out, text...) }

// item consumes the next item.
func (w *jsonWriter) item() []byte {
	d := Decoder{input: w.input}
	_ = d.skip() // The whole state has been skipped once.
	item := w.data[:len(w.data)-len(d.data)]
	w.input = d.input
	return item
}

// value writes the next item, whose type is unknown if p is nil.
func (w *jsonWriter) value(p *plan) {
	in, start := w.input, len(w.out)
	w.depth++
	if p == nil || p.refused != nil || w.depth > jsonDepth || !w.readable(p) {
		w.input = in
		item := w.item()
		w.tangled = w.tangled || hasSharing(item) || w.hasZone(item)
		w.out = appendMarked(w.out[:start], nil, item)
	}
	w.depth--
}

// hasZone is given the item that was just consumed.
func (w *jsonWriter) hasZone(item []byte) bool {
	for i := 0; len(w.zones) > 0 && i < len(item); i++ {
		if _, listed := w.zones[len(w.data)+len(item)-i]; listed {
			return true
		}
	}
	return false
}

// appendMarked appends an object with a value's text, its stored item, or both.
func appendMarked(buf []byte, text *string, item []byte) []byte {
	buf = append(buf, '{')
	if text != nil {
		buf = AppendQuoted(append(buf, `"`+markText+`":`...), *text)
	}
	if text != nil && item != nil {
		buf = append(buf, ',')
	}
	if item != nil {
		buf = appendBase64(append(buf, `"`+markCBOR+`":`...), item)
	}
	return append(buf, '}')
}

func appendBase64(buf, content []byte) []byte {
	return append(base64.StdEncoding.AppendEncode(append(buf, '"'), content), '"')
}

func (w *jsonWriter) readable(p *plan) bool {
	switch {
	case w.tag(tagShareable):
		w.out = strconv.AppendUint(append(w.out, `{"`+markShared+`":`...), w.shared, 10)
		w.shared++
		w.put(`,"` + markValue + `":`)
		w.depth++
		ok := w.content(p, w.depth == 2)
		w.depth--
		w.put("}")
		return ok
	case w.tag(tagSharedRef):
		label, err := w.uint()
		w.out = append(strconv.AppendUint(append(w.out, `{"`+markShared+`":`...), label, 10), '}')
		return err == nil
	case p.isReference() && w.null():
		w.put("null")
		return true
	}
	return w.content(p, w.depth == 1)
}

func (w *jsonWriter) content(p *plan, isRoot bool) bool {
	switch {
	case isRoot, p.kind == reflect.Struct && p.walked(w.own):
		return w.fields(p)
	case p.isInteger():
		return w.integer()
	case w.hasText(p):
		return w.text(p)
	case p.bytes:
		content, err := w.string(majorBytes)
		w.out = appendBase64(w.out, content)
		return err == nil
	case p.kind == reflect.Pointer && !p.boxed:
		start := len(w.out)
		return w.content(p.elem, false) && string(w.out[start:]) != "null" // That would read as nil.
	}
	switch p.kind {
	case reflect.Bool:
		b, err := w.bool()
		w.out = strconv.AppendBool(w.out, b)
		return err == nil
	case reflect.Float32, reflect.Float64:
		return w.number(p.typ.Bits())
	case reflect.Interface:
		return w.dynamic()
	case reflect.Complex64, reflect.Complex128:
		return w.array(partOf(p))
	}
	if key := p.keyPlan(); key != nil {
		return w.entries(key, p.elem)
	}
	return p.elem != nil && w.array(p.elem)
}

// dynamic writes what an any holds, if encoding/json would read it as that.
func (w *jsonWriter) dynamic() bool {
	if w.null() {
		w.put("null")
		return true
	}
	held, err := w.dynamicType()
	if err != nil {
		return false
	}
	start := len(w.out)
	w.value(planOf(held))
	return decodedByJSON(w.out[start]) == held && !bytes.HasPrefix(w.out[start:], []byte(`{"$`))
}

// partOf returns the plan of each half of a complex number.
func partOf(p *plan) *plan {
	if p.kind == reflect.Complex64 {
		return planOf(reflect.TypeFor[float32]())
	}
	return planOf(reflect.TypeFor[float64]())
}

func (w *jsonWriter) integer() bool {
	in := w.input
	switch first, n, _ := w.head(); {
	case first&majorMask == majorUint && n <= exactInFloat:
		w.out = strconv.AppendUint(w.out, n, 10)
	case first&majorMask == majorNegative && n < exactInFloat:
		w.out = strconv.AppendInt(w.out, ^int64(n), 10)
	default:
		w.input = in
		digits, ok := w.toText(bigIntPlan(), w.item())
		w.out = AppendQuoted(w.out, digits)
		return ok
	}
	return true
}

func (w *jsonWriter) number(bits int) bool {
	in := w.data
	f, err := w.float(bits)
	switch size := math.Abs(f); {
	case err != nil:
		return false
	case math.IsNaN(f) || math.IsInf(f, 0):
		w.out = AppendQuoted(w.out, strconv.FormatFloat(f, 'g', -1, bits))
		return !math.IsNaN(f) || bytes.HasPrefix(in, appendFloat(nil, math.NaN(), bits))
	case f == 0 && math.Signbit(f):
		w.put("-0.0") // Python reads -0 as the integer.
	case f == 0 || size >= 1e-6 && size < 1e15:
		w.out = strconv.AppendFloat(w.out, f, 'f', -1, bits)
	default:
		w.out = strconv.AppendFloat(w.out, f, 'e', -1, bits)
	}
	return true
}

func (w *jsonWriter) text(p *plan) bool {
	if in := w.input; p.kind == reflect.String {
		if text, err := in.string(majorText); err == nil && utf8.Valid(text) {
			w.input, w.out = in, AppendQuoted(w.out, string(text))
			return true
		}
	}
	z, zoned := w.zones[len(w.data)]
	item := w.item()
	text, ok := w.toText(p, item)
	if !ok || hasSharing(item) {
		return false
	}
	switch back, err := w.fromText(p, text); {
	case zoned:
		w.out = AppendQuoted(w.out, text+z.suffix())
		return err == nil && bytes.Equal(back, item) && utf8.ValidString(z.name)
	case err != nil || !bytes.Equal(back, item):
		w.out = appendMarked(w.out, &text, item)
	case !w.textIsJSON(p):
		w.out = AppendQuoted(w.out, text)
	case w.canEmbed(text):
		w.put(text)
	default:
		w.out = appendMarked(w.out, &text, nil)
	}
	return true
}

func (w *jsonWriter) canEmbed(text string) bool {
	tree, err := parseJSON([]byte(text))
	return err == nil && string(tree.root.raw) == text && tree.root.isPlain(w.depth) && !strings.ContainsFunc(text, isUnseen)
}

// each writes n things between brackets, with commas.
func (w *jsonWriter) each(brackets string, n int, write func(i int) bool) bool {
	w.put(brackets[:1])
	for i := range n {
		if i > 0 {
			w.put(",")
		}
		if !write(i) {
			return false
		}
	}
	w.put(brackets[1:])
	return true
}

func (w *jsonWriter) array(elem *plan) bool {
	n, err := w.length(majorArray)
	return err == nil && w.each("[]", n, func(int) bool { w.value(elem); return true })
}

func (w *jsonWriter) fields(p *plan) bool {
	n, err := w.length(majorMap)
	return err == nil && w.each("{}", n, func(int) bool {
		name, err := w.string(majorText)
		if err != nil || !utf8.Valid(name) || isMark(string(name)) {
			return false
		}
		f := field{name: string(name)}
		if slot, known := p.slots[f.name]; known && slot >= 0 {
			f = p.fields[slot]
		}
		w.out = append(AppendQuoted(w.out, f.name), ':')
		w.value(f.plan)
		return true
	})
}

// entries writes an object if every key can be a member's name, and otherwise an array of pairs.
func (w *jsonWriter) entries(key, elem *plan) bool {
	n, err := w.length(majorMap)
	if err != nil {
		return false
	}
	in, start, named := w.input, len(w.out), true
	for i := 0; named && i < n; i++ {
		named = w.name(key)
		w.item()
	}
	if w.input, w.out = in, w.out[:start]; named {
		return w.each("{}", n, func(int) bool { w.name(key); w.put(":"); w.value(elem); return true })
	}
	w.depth++
	defer func() { w.depth-- }()
	return w.each("[]", n, func(int) bool {
		return w.each("[]", 2, func(i int) bool { w.value([]*plan{key, elem}[i]); return true })
	})
}

// name writes a key, and reports whether that made a member's name.
func (w *jsonWriter) name(key *plan) bool {
	start := len(w.out)
	w.value(key)
	switch written := string(w.out[start:]); {
	case written[0] == '"':
		return !isMark(written[1:len(written)-1]) && !w.textIsJSON(key)
	case written[0] != '{' && key.isInteger():
		w.out = AppendQuoted(w.out[:start], written)
		return true
	}
	return false
}
