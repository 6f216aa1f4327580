package codec

import (
	"reflect"
	"slices"
	"strconv"
	"unicode"
	"unicode/utf8"

	"github.com/cockroachdb/errors"
)

// The JSON form of a state is a translation of its stored form, guided by its
// type. So it holds exactly what a home would store, and Decode judges both.
// People keep exports, so it may grow but never change.

// The members of the objects that stand for what plain JSON cannot hold.
const (
	markCBOR   = "$cbor"   // the stored item, in base64
	markText   = "$text"   // the value's text; beside $cbor, it counts only if it was edited
	markShared = "$shared" // the label of a reference that appears several times
	markValue  = "$value"  // what one of those appearances refers to
)

func isMark(name string) bool {
	return slices.Contains([]string{markCBOR, markText, markShared, markValue}, name)
}

const (
	// exactInFloat bounds the integers that survive a tool which reads numbers as float64.
	exactInFloat = 1<<53 - 1
	// jsonDepth is the most that JSON is nested, since jq stops at 128 objects.
	jsonDepth = 100
)

// AppendJSON appends the JSON form of stored, a whole state of the struct type t.
// Like ReadJSON it runs marshalers, and leaves their panics to the task that calls it.
func AppendJSON(buf []byte, t reflect.Type, stored []byte) ([]byte, error) {
	state, list := SplitZones(stored)
	zones, err := readZones(list, len(state))
	w := jsonWriter{input: input{state}, zones: zones, out: buf, texts: texts{own: t.PkgPath()}}
	if rest := (Decoder{input: w.input}); err != nil || rest.skip() != nil || len(rest.data) > 0 {
		return buf, errors.New("the stored state is malformed")
	}
	if w.value(planOf(t)); w.tangled {
		return appendMarked(buf, nil, stored), nil
	}
	return w.out, nil
}

// ReadJSON reverses AppendJSON. Only Decode can tell that the result is a state of t.
func ReadJSON(t reflect.Type, text []byte) ([]byte, error) {
	tree, err := parseJSON(text)
	if err != nil {
		return nil, err
	}
	r := jsonReader{tree: tree, texts: texts{own: t.PkgPath()}}
	if err := r.value(planOf(t), tree.root); err != nil {
		return nil, err
	}
	return JoinZones(r.out, r.zones), nil
}

// A keyed Collection is stored as a map, and any other as an array.
type keyed interface{ Key() reflect.Type }

// keyPlan returns the plan of the keys of a map or a collection, or nil if it has none.
func (p *plan) keyPlan() *plan {
	if p.form == asCollection {
		if c, ok := collectionIn(reflect.New(p.typ).Elem()).(keyed); ok {
			return planOf(c.Key())
		}
	}
	return p.key
}

func (p *plan) isInteger() bool {
	return p.kind >= reflect.Int && p.kind <= reflect.Uint64 || p.form == asBigInt
}

// hasSharing reports whether well-formed items take part in aliases, whose numbers depend on all before them.
func hasSharing(items []byte) bool {
	for in := (input{items}); len(in.data) > 0; {
		first, n, _ := in.head()
		switch first & majorMask {
		case majorBytes, majorText:
			in.data = in.data[n:]
		case majorTag:
			if n == tagShareable || n == tagSharedRef {
				return true
			}
		}
	}
	return false
}

// isUnseen reports whether a terminal or an editor would act on r, or drop it.
func isUnseen(r rune) bool {
	return unicode.IsControl(r) || r > unicode.MaxLatin1 && (r == '\ufeff' || unicode.In(r, unicode.Bidi_Control, unicode.Zl, unicode.Zp))
}

// AppendQuoted appends UTF-8 text as a JSON string that is safe to print.
func AppendQuoted(buf []byte, text string) []byte {
	buf = append(buf, '"')
	for _, r := range text {
		switch {
		case r == '"' || r == '\\' || r == '\n' || r == '\r' || r == '\t':
			quoted := strconv.Quote(string(r))
			buf = append(buf, quoted[1:len(quoted)-1]...)
		case isUnseen(r):
			const digits = "0123456789abcdef"
			buf = append(buf, '\\', 'u', digits[r>>12], digits[r>>8&15], digits[r>>4&15], digits[r&15])
		default:
			buf = utf8.AppendRune(buf, r)
		}
	}
	return append(buf, '"')
}
