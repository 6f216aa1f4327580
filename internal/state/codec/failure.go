package codec

import (
	"reflect"

	"github.com/cockroachdb/errors"
)

// EncodeError returns err as a result, if all that it holds can be sent. A field of type error is sent as its text.
func EncodeError(err error) (data []byte, sendable bool) {
	v := Addressable(reflect.ValueOf(err))
	p := planOf(v.Type())
	// Most errors have private fields, and saying so would take another error.
	if p.kind == reflect.Pointer && p.elem.hidden != "" && p.elem.walked("") || p.hidden != "" && p.walked("") {
		return nil, false
	}
	e := Encoder{role: failure}
	if e.value(p, v, reflect.Value{}) != nil {
		return nil, false
	}
	return Message{Data: e.buf, Zones: e.zones}.Results(1), true
}

// DecodeError reverses EncodeError.
func DecodeError(data []byte, t reflect.Type) (reflect.Value, error) {
	v := reflect.New(t).Elem()
	err := withZones(data, func(m Message) ([]byte, error) {
		d, err := m.decoder(failure)
		if v.SetZero(); err == nil {
			err = d.value(planOf(t), v, reflect.Value{})
		}
		return d.data, err
	})
	return v, err
}

func (p *plan) isCause(r role) bool { return r == failure && p.typ == reflect.TypeFor[error]() }

func (e *Encoder) cause(v reflect.Value) {
	if v.IsNil() {
		e.buf = append(e.buf, null)
	} else {
		e.buf = appendString(e.buf, majorText, v.Interface().(error).Error())
	}
}

func (d *Decoder) cause(v reflect.Value) error {
	if d.null() {
		return nil
	}
	text, err := d.string(majorText)
	v.Set(reflect.ValueOf(errors.New(string(text))))
	return err
}
