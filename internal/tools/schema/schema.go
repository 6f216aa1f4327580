// Package schema describes object types as other versions of a program meet them, and says which changes are unsafe.
package schema

import (
	"bytes"
	"encoding/json"
	"io"

	"github.com/cockroachdb/errors"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// Format is that of the files that Marshal writes. Users commit them, so every earlier one stays readable.
const Format = 1

// A Schema is keyed by the names that are stored and sent.
type Schema struct {
	Format int             `json:"format"`
	Types  map[string]Type `json:"types"`
	// Sentinels holds how each of the package's error values is made, and Errors its error types.
	Sentinels map[string]string `json:"sentinels,omitempty"`
	Errors    map[string]*Shape `json:"errors,omitempty"`
	Structs   map[string]Struct `json:"structs"`
}

// A Type is an object type.
type Type struct {
	State   *Shape            `json:"state"`
	Methods map[string]Method `json:"methods"`
}

// A Method has the kind read, write or update.
type Method struct {
	Kind     string  `json:"kind"`
	Context  bool    `json:"context,omitempty"`
	Variadic bool    `json:"variadic,omitempty"`
	Params   []Value `json:"params,omitempty"`
	Results  []Value `json:"results,omitempty"`
}

// A Value is a parameter, a result or a field.
type Value struct {
	Name string `json:"name,omitempty"`
	// Was lists a field's earlier names.
	Was []string `json:"was,omitempty"`
	Shape
}

// A Struct is encoded by its fields.
type Struct struct {
	Fields  []Value  `json:"fields"`
	Dropped []string `json:"dropped,omitempty"`
	Erased  []string `json:"erased,omitempty"`
}

// The kinds of shape that have parts. Any other names a type that is encoded whole, such as int64 or time.Time.
const (
	Fields     = "struct"
	Pointer    = "pointer"
	Slice      = "slice"
	Array      = "array"
	Map        = "map"
	ObjectsMap = "objects.Map"
	Queue      = "objects.Queue"
)

// A Shape is a Go type, less all that its encoding does not show.
type Shape struct {
	Kind string `json:"kind"`
	// Struct is a key of Schema.Structs.
	Struct string `json:"struct,omitempty"`
	Len    int64  `json:"len,omitempty"`
	Key    *Shape `json:"key,omitempty"`
	Elem   *Shape `json:"elem,omitempty"`
}

// Marshal returns the content of a file.
func (s *Schema) Marshal() []byte {
	var out bytes.Buffer
	e := json.NewEncoder(&out)
	e.SetIndent("", "  ")
	e.SetEscapeHTML(false)
	_ = e.Encode(s) // Its fields always encode.
	return out.Bytes()
}

// Parse reverses Marshal, even after an editor has changed the file's encoding.
func Parse(content []byte) (*Schema, error) {
	content, _, err := transform.Bytes(unicode.BOMOverride(transform.Nop), content)
	if err != nil {
		return nil, errors.Wrap(err, "it is not text")
	}
	var s Schema
	d := json.NewDecoder(bytes.NewReader(content))
	d.DisallowUnknownFields()
	switch err := d.Decode(&s); {
	case s.Format > Format:
		return nil, errors.Newf("it has format %d, which a later supremagen wrote", s.Format)
	case errors.Is(err, io.EOF):
		return nil, errors.New("it is empty")
	case err != nil:
		return nil, errors.Wrap(err, "it is not a schema")
	case len(bytes.TrimSpace(content[d.InputOffset():])) > 0:
		return nil, errors.New("something follows the schema")
	case s.Format < 1 || len(s.Types) == 0:
		return nil, errors.New("it is not a schema: it lacks a format or types")
	case !s.whole():
		return nil, errors.New("part of the schema is missing")
	}
	return &s, nil
}

func (s *Schema) whole() bool {
	whole := true
	values := func(values []Value) {
		for i := range values {
			whole = whole && s.has(&values[i].Shape)
		}
	}
	for _, t := range s.Types {
		whole = whole && s.has(t.State)
		for _, m := range t.Methods {
			values(m.Params)
			values(m.Results)
		}
	}
	for _, shape := range s.Errors {
		whole = whole && s.has(shape)
	}
	for _, fields := range s.Structs {
		values(fields.Fields)
	}
	return whole
}

func (s *Schema) has(shape *Shape) bool {
	if shape == nil {
		return false
	}
	switch shape.Kind {
	case Fields:
		_, listed := s.Structs[shape.Struct]
		return listed
	case Map, ObjectsMap:
		return s.has(shape.Key) && s.has(shape.Elem)
	case Pointer, Slice, Array, Queue:
		return s.has(shape.Elem)
	}
	return shape.Kind != "" && shape.Key == nil && shape.Elem == nil
}
