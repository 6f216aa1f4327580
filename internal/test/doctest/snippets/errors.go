package snippets

import (
	"fmt"
	"log"

	"github.com/cockroachdb/errors"
)

// A ShortError says how much is missing.
type ShortError struct{ Missing int64 }

func (e *ShortError) Error() string { return fmt.Sprint("short by ", e.Missing) }

// Explain logs a typed error.
func Explain(err error) {
	var short *ShortError
	if errors.As(err, &short) {
		log.Printf("%d cents are missing", short.Missing)
	}
}
