package journal

import (
	"bytes"
	"testing"

	"github.com/cespare/xxhash/v2"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"
)

func TestAssemblerIgnoresWhereMessagesEnd(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var want, got [][]byte
		var data []byte
		for i, size := range rapid.SliceOf(rapid.IntRange(0, 400)).Draw(t, "sizes") {
			want = append(want, bytes.Repeat([]byte{byte(200 + i)}, size))
			data = appendRecord(data, want[i])
		}
		var a assembler
		for len(data) > 0 {
			n := min(len(data), rapid.IntRange(0, 500).Draw(t, "section"))
			section := bytes.Clone(data[:n])
			require.NoError(t, a.feed(section, func(record []byte) error {
				got = append(got, append([]byte{}, record...))
				return nil
			}))
			clear(section)
			data = data[n:]
		}
		require.Equal(t, want, got)
		require.Empty(t, a.partial)
	})
}

func FuzzDecode(f *testing.F) {
	f.Add((&message{header: header{seq: 7, base: 3}, records: []byte("ab"), snapshot: []byte("c")}).encode(nil))
	f.Fuzz(func(t *testing.T, data []byte) {
		if data = bytes.Clone(data); len(data) >= checkedFrom { // get past the checksum
			le.PutUint64(data[len(magic):], xxhash.Sum64(data[checkedFrom:]))
		}
		if m, err := decode(7, data); err == nil {
			require.Equal(t, data, m.encode(nil))
		}
	})
}
