package journal

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/stretchr/testify/require"
)

// compress puts a block into a format that the server reads and we do not, as a newer server might.
func compress(t *testing.T, path string) {
	data := readFile(t, path)
	packed, err := server.S2Compression.Compress(data)
	require.NoError(t, err)
	info := server.CompressionInfo{Algorithm: server.S2Compression, OriginalSize: uint64(len(data))}
	writeFile(t, path, append(info.MarshalMetadata(), packed...))
}

func TestSoundLogInAnUnknownFormatOpens(t *testing.T) {
	t.Parallel()
	sound := t.TempDir()
	l := openLedger(t, Dir(sound), quick)
	settings := l.log.writer.info.Config
	settings.MaxBytes = 100 << 10 // for small blocks, from the next start
	_, err := l.log.writer.js.UpdateStream(t.Context(), settings)
	require.NoError(t, err)
	l.close(t)
	l = openLedger(t, Dir(sound), quick)
	l.commit(t, 5, 10<<10)
	l.close(t)
	require.FileExists(t, block(sound, 2))
	compress(t, block(sound, 1))
	require.NoError(t, os.MkdirAll(filepath.Join(sound, trialDir, "left by a crash"), 0o700))
	for entries := range uint64(2) {
		l = openLedger(t, Dir(sound), quick)
		l.requireHolds(t, 5+entries)
		require.NoDirExists(t, filepath.Join(sound, trialDir))
		l.commit(t, 1, 10)
		l.close(t)
	}
}

// After a power cut the mark may be behind, and what we cannot read passes for a torn write.
func TestUnknownFormatPastTheMarkIsKept(t *testing.T) {
	t.Parallel()
	dir := stoppedDir(t, 5)
	compress(t, block(dir, 1))
	writeFile(t, filepath.Join(dir, markFile), encodeMark(nil, header{}))
	openLedger(t, Dir(dir), quick).requireHolds(t, 5)
}

func TestDamageInAnUnknownFormatIsRefusedAndLeftAlone(t *testing.T) {
	t.Parallel()
	sound := stoppedDir(t, 5)
	data := readFile(t, block(sound, 1))
	for name, damage := range map[string]func(path string){
		"flipped outside": func(path string) { compress(t, path); flip(t, path, 200) },
		"flipped inside":  func(path string) { flip(t, path, len(data)/2); compress(t, path) },
		"lost tail":       func(path string) { writeFile(t, path, data[:lastEntryOffset(data)]); compress(t, path) },
		"another log":     func(path string) { writeFile(t, path, readFile(t, block(stoppedDir(t, 5), 1))); compress(t, path) },
	} {
		dir := copyDir(t, sound)
		damage(block(dir, 1))
		before := contents(t, dir)
		_, err := tryOpen(t.Context(), Dir(dir), quick)
		require.ErrorIs(t, err, ErrCorrupt, name)
		require.Equal(t, before, contents(t, dir), name)
	}
}

func TestFilesOfANewerServerAreNotCalledDamaged(t *testing.T) {
	t.Parallel()
	dir := copyDir(t, "testdata/format1")
	identity := filepath.Join(dir, identityFile)
	openLedger(t, Dir(dir), quick).close(t)
	require.Contains(t, string(readFile(t, identity)), server.VERSION)

	writeFile(t, identity, []byte(`{"format":1,"home":"a","nats_server":"2.100.0"}`))
	openLedger(t, Dir(dir), quick).close(t)
	blocks, err := filepath.Glob(filepath.Join(dir, blocksDir, "*.blk"))
	require.NoError(t, err)
	for _, path := range blocks {
		writeFile(t, path, append([]byte("a format to come"), readFile(t, path)...))
	}
	before := contents(t, dir)
	requireRefused(t, Dir(dir), ErrNewerFormat, "built with 2.100.0 or later")
	require.Equal(t, before, contents(t, dir))
}

func TestNewBlockHasADurableNameBeforeItsCommit(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	l := openLedger(t, Dir(dir), Tuning{})
	pattern := filepath.Join(dir, blocksDir, "*.blk")
	var durable []string
	var syncs int
	l.log.writer.dir.folders.sync = func(path string) (err error) {
		if syncs++; path == filepath.Dir(pattern) {
			durable, err = filepath.Glob(pattern)
		}
		return err
	}
	eventually(t, "a commit that syncs no folder", func() bool {
		before := syncs
		l.commit(t, 1, 10)
		return syncs == before
	})
	for len(durable) < 2 {
		l.commit(t, 1, 400<<10)
		if blocks, _ := filepath.Glob(pattern); len(blocks) > 1 {
			require.Equal(t, blocks, durable)
		}
	}
}
