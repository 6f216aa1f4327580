package codec

import (
	"reflect"

	"github.com/cockroachdb/errors"
)

// contain returns an error if work panics or exits its goroutine, which takes a
// goroutine of its own to survive. It blames the type that work left in marshaler.
func contain(marshaler *reflect.Type, work func() error) error {
	result := make(chan error, 1)
	go func() {
		var err error
		returned := false
		defer func() {
			if value := recover(); value != nil {
				err = errors.Newf("the marshaler or unmarshaler of %v panicked: %.200v", *marshaler, value)
			} else if !returned {
				err = errors.Newf("the marshaler or unmarshaler of %v exited its goroutine", *marshaler)
			}
			result <- err
		}()
		err = work()
		returned = true
	}()
	return <-result
}
