package journal

import (
	"bytes"
	"encoding/binary"
	"slices"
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

// However bytes are cut into sections, they give the records that they hold when read in one piece.
func FuzzAssembler(f *testing.F) {
	f.Add(appendRecord(appendRecord(appendRecord(nil, []byte("ab")), nil), make([]byte, 200)), uint8(2))
	f.Add(bytes.Repeat([]byte{0xff}, 11), uint8(20))
	f.Fuzz(func(t *testing.T, data []byte, sectionSize uint8) {
		var want, got []string
		rest := data
		size, prefix := binary.Uvarint(rest)
		for ; prefix > 0 && size <= uint64(len(rest)-prefix); size, prefix = binary.Uvarint(rest) {
			want, rest = append(want, string(rest[prefix:][:size])), rest[prefix:][size:]
		}
		if size > 1<<20 {
			t.Skip("reserving up to maxReserve for each input would stall the fuzzer")
		}
		var a assembler
		var err error
		for section := range slices.Chunk(data, 1+int(sectionSize)) {
			if err = a.feed(section, func(record []byte) error {
				got = append(got, string(record))
				return nil
			}); err != nil {
				break
			}
		}
		require.Equal(t, want, got)
		if prefix < 0 {
			require.ErrorIs(t, err, ErrCorrupt)
		} else {
			require.NoError(t, err)
			require.Equal(t, string(rest), string(a.partial))
		}
	})
}
