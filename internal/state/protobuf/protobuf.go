// Package protobuf encodes, copies and compares generated protobuf messages. So that a program without any
// need not link their runtime, it calls the protoiface.Methods that each message brings along, by reflection.
// Every reflect.Value here is a pointer to a message, and not nil.
package protobuf

import (
	"bytes"
	"reflect"

	"github.com/cockroachdb/errors"
)

// A generated message starts with a field of this type.
const (
	StatePackage = "google.golang.org/protobuf/internal/impl"
	StateType    = "MessageState"
)

// These are protoiface.MarshalDeterministic and protowire.DefaultRecursionLimit.
const (
	deterministic  = 1
	recursionLimit = 10_000
)

// Is reports whether t is the struct of a message.
func Is(t reflect.Type) bool {
	if t.Kind() != reflect.Struct || t.NumField() == 0 {
		return false
	}
	state := t.Field(0).Type
	return state.Name() == StateType && state.PkgPath() == StatePackage
}

func reflection(m reflect.Value) reflect.Value { return m.MethodByName("ProtoReflect").Call(nil)[0] }

// call runs one of m's protoiface.Methods, on an input with those fields.
func call(m reflect.Value, method string, fields map[string]reflect.Value) []reflect.Value {
	function := reflection(m).MethodByName("ProtoMethods").Call(nil)[0].Elem().FieldByName(method)
	input := reflect.New(function.Type().In(0)).Elem()
	for name, value := range fields {
		input.FieldByName(name).Set(value)
	}
	return function.Call([]reflect.Value{input})
}

// Marshal returns m in protobuf's wire format, the same each time.
func Marshal(m reflect.Value) ([]byte, error) {
	out := call(m, "Marshal", map[string]reflect.Value{"Message": reflection(m), "Flags": reflect.ValueOf(uint8(deterministic))})
	err, _ := out[1].Interface().(error)
	return out[0].FieldByName("Buf").Bytes(), err
}

// Unmarshal fills the empty m. It keeps the fields that m does not know.
func Unmarshal(m reflect.Value, data []byte) (err error) {
	defer func() {
		// Only the runtime could supply the resolver that an extension needs.
		if value := recover(); value != nil {
			err = errors.Newf("it has an extension, and those are not supported: %.100v", value)
		}
	}()
	out := call(m, "Unmarshal", map[string]reflect.Value{"Message": reflection(m), "Buf": reflect.ValueOf(data), "Depth": reflect.ValueOf(recursionLimit)})
	err, _ = out[1].Interface().(error)
	return err
}

// Clone returns a deep copy of m.
func Clone(m reflect.Value) reflect.Value {
	out := reflect.New(m.Type().Elem())
	call(out, "Merge", map[string]reflect.Value{"Source": reflection(m), "Destination": reflection(out)})
	return out
}

// Same reports whether a and b are certainly alike.
func Same(a, b reflect.Value) bool {
	x, badA := Marshal(a)
	y, badB := Marshal(b)
	return badA == nil && badB == nil && bytes.Equal(x, y)
}
