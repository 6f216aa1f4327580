package codec

import (
	"reflect"
	"strings"

	"github.com/cockroachdb/errors"
)

// A Tag is what the `suprema:"..."` tag of a struct field says.
type Tag struct {
	// Shared marks a resource: copied by reference and never stored.
	Shared bool
	// Was lists earlier names of the field. It is stored and sent under the first.
	Was []string
	// Dropped, on a blank field, lists stored fields that are no longer used, and Erased those that are not even kept.
	Dropped, Erased []string
	// Tuple, on a blank field, makes the struct an array of its fields.
	Tuple bool
	// Marshaled, on a blank field, has the struct stored by its marshaler even
	// in an object of its own package.
	Marshaled bool
}

// ParseTag reads the whole tag of the named field.
func ParseTag(field, tag string) (Tag, error) {
	var t Tag
	text, ok := reflect.StructTag(tag).Lookup("suprema")
	if !ok {
		if strings.Contains(strings.ToLower(tag), "suprema:") {
			return t, errors.Newf("malformed tag %#q: write it like `suprema:\"shared\"`", tag)
		}
		return t, nil
	}
	for option := range strings.SplitSeq(text, ",") {
		option = strings.TrimSpace(option)
		word, name, _ := strings.Cut(option, "=")
		word, name = strings.TrimSpace(word), strings.TrimSpace(name)
		switch blank := field == "_"; {
		case !blank && option == "shared":
			t.Shared = true
		case !blank && word == "was" && name != "":
			t.Was = append(t.Was, name)
		case blank && word == "dropped" && name != "":
			t.Dropped = append(t.Dropped, name)
		case blank && word == "erased" && name != "":
			t.Erased = append(t.Erased, name)
		case blank && option == "tuple":
			t.Tuple = true
		case blank && option == "marshaled":
			t.Marshaled = true
		default:
			return Tag{}, errors.Newf(`unknown tag option %q: use "shared" or "was=Old" on a field, "dropped=Old", "erased=Old" or "marshaled" on a field named _`, option)
		}
	}
	return t, nil
}
