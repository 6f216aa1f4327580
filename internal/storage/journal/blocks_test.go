package journal

import (
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
)

// appendEntry adds an entry as the server would write it to the first block file.
func appendEntry(block []byte, seq uint64, payload []byte) []byte {
	const subject = "log"
	entry := le.AppendUint32(nil, uint32(entryFixed+len(subject)+len(payload)+entryHash))
	entry = le.AppendUint64(le.AppendUint64(entry, seq), 0)
	entry = slices.Concat(le.AppendUint16(entry, uint16(len(subject))), []byte(subject), payload)
	digest := newDigest(dirStream + "-1")
	digest.Write(entry[4:20])
	digest.Write(entry[entryFixed:])
	return le.AppendUint64(append(block, entry...), digest.Sum64())
}

// Whatever is written over a block file, exactly the messages before the first changed byte count as readable.
func FuzzBlockFile(f *testing.F) {
	var sound []byte
	var ends []int
	for seq := range uint64(3) {
		m := message{header: header{seq: seq + 1}, records: appendRecord(nil, []byte("record"))}
		sound = appendEntry(sound, m.seq, m.encode(nil))
		ends = append(ends, len(sound))
	}
	f.Add(uint16(0), []byte{}, false)
	f.Add(uint16(3), []byte{0x80}, false) // It claims to have headers.
	f.Add(uint16(ends[0]+20), []byte{0xff, 0xff}, false)
	f.Add(uint16(ends[1]+40), []byte("torn"), true)
	dir := f.TempDir()
	f.Fuzz(func(t *testing.T, at uint16, damage []byte, cut bool) {
		start := int(at) % (len(sound) + 1)
		block := slices.Concat(sound[:start], damage)
		if !cut && len(block) < len(sound) {
			block = append(block, sound[len(block):]...)
		}
		var intact uint64
		for _, end := range ends {
			if end <= len(block) && slices.Equal(block[:end], sound[:end]) {
				intact++
			}
		}
		require.NoError(t, os.WriteFile(filepath.Join(dir, "1.blk"), block, 0o600))
		var found blocks
		if err := found.inspect(dir, 1); err != nil {
			require.ErrorIs(t, err, ErrCorrupt)
			require.NotEqual(t, sound, block)
		}
		require.Equal(t, intact, found.last.seq)
	})
}
