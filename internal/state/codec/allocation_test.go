package codec_test

import (
	"bytes"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/internal/state/codec"
	"github.com/suprema/suprema/internal/test/allocation"
	"github.com/suprema/suprema/objects"
)

type nest struct {
	S []nest
	Q objects.Queue[nest]
	M objects.Map[int, nest]
}

// Lengths that nest may each claim all the bytes that are left. Memory must follow the input, not its square.
func FuzzAllocation(f *testing.F) {
	sound := nest{S: []nest{{}}}
	sound.Q.Push(sound)
	sound.M.Put(1, sound)
	f.Add(store(f, nil, &sound))
	for _, level := range []string{"\xa1\x61S\x99\x40\x00", "\xa1\x61Q\x99\x40\x00", "\xa1\x61M\xb9\x40\x00\x00"} {
		f.Add(append(bytes.Repeat([]byte(level), 400), make([]byte, 0x4000)...))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		limit := 1<<10*len(data) + 16<<20 // The constant is for an alias that leads MaxDepth levels down.
		require.Less(t, allocation.During(func() { _, _ = restore(&nest{}, false, data) }), limit, "as stored state")
		require.Less(t, allocation.During(func() { _, _, _ = codec.Read[nest](data) }), limit, "as a message")
	})
}
