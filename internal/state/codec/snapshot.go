package codec

// Snapshot returns all of state. A marshaler that does not return makes an error.
//
// No transaction has stored a field that was added since an object's last write, and many a type's
// marshaler panics on its zero. Such a zero is written as undefined. Left out, it could not be told
// from a field that has been renamed.
func (s State[T]) Snapshot(state *T) ([]byte, error) {
	if !s.marshalers {
		return s.Encode(nil, state)
	}
	if data, err := s.contained(&Encoder{}, state); err == nil {
		return data, nil
	}
	return s.contained(&Encoder{containsZeros: true}, state)
}

func (s State[T]) contained(e *Encoder, state *T) (data []byte, err error) {
	err = contain(&e.marshaler, func() (err error) {
		data, err = s.encode(e, nil, state)
		return err
	})
	return data, err
}
