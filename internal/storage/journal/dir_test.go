package journal

import (
	"bufio"
	"bytes"
	"context"
	"flag"
	"fmt"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"testing"

	"github.com/stretchr/testify/require"
)

// stoppedDir returns a closed data directory with n entries.
func stoppedDir(t *testing.T, n int) string {
	dir := t.TempDir()
	l := openLedger(t, Dir(dir), quick)
	l.commit(t, n, 100)
	l.close(t)
	return dir
}

func copyDir(t *testing.T, dir string) string {
	clone := t.TempDir()
	require.NoError(t, os.CopyFS(clone, os.DirFS(dir)))
	return clone
}

func contents(t *testing.T, dir string) map[string][]byte {
	files := map[string][]byte{}
	require.NoError(t, filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			files[path], err = os.ReadFile(path)
		}
		return err
	}))
	return files
}

func block(dir string, index int) string {
	return filepath.Join(dir, blocksDir, strconv.Itoa(index)+".blk")
}

func readFile(t *testing.T, path string) []byte {
	data, err := os.ReadFile(path)
	require.NoError(t, err)
	return data
}

func writeFile(t *testing.T, path string, data []byte) {
	require.NoError(t, os.WriteFile(path, data, 0o600))
}

func flip(t *testing.T, path string, offset int) {
	data := readFile(t, path)
	data[(offset+len(data))%len(data)] ^= 0x10
	writeFile(t, path, data)
}

func lastEntryOffset(data []byte) (offset int) {
	for offset+entrySize(data[offset:]) < len(data) {
		offset += entrySize(data[offset:])
	}
	return offset
}

func TestDamagedDirectoryIsRefusedAndLeftAlone(t *testing.T) {
	t.Parallel()
	sound := stoppedDir(t, 10)
	data := readFile(t, block(sound, 1))
	remove := func(name string) func(*testing.T, string) {
		return func(t *testing.T, dir string) { require.NoError(t, os.RemoveAll(filepath.Join(dir, name))) }
	}
	replace := func(name string, data []byte) func(*testing.T, string) {
		return func(t *testing.T, dir string) { writeFile(t, filepath.Join(dir, name), data) }
	}
	flipIn := func(name string, offset int) func(*testing.T, string) {
		return func(t *testing.T, dir string) { flip(t, filepath.Join(dir, name), offset) }
	}
	const first, meta = blocksDir + "/1.blk", blocksDir + "/../meta.inf"
	for name, test := range map[string]struct {
		damage   func(*testing.T, string)
		sentinel error
		cause    string
	}{
		"flipped first byte":    {flipIn(first, 0), ErrCorrupt, "1.blk is damaged at byte 0"},
		"flipped middle byte":   {flipIn(first, len(data)/2), ErrCorrupt, "1.blk is damaged"},
		"flipped last byte":     {flipIn(first, -1), ErrCorrupt, "message 11 was acknowledged"},
		"cut within a message":  {replace(first, data[:len(data)-9]), ErrCorrupt, "ends at 10"},
		"cut between messages":  {replace(first, data[:lastEntryOffset(data)]), ErrCorrupt, "missing or cut short"},
		"emptied block":         {replace(first, nil), ErrCorrupt, "ends at 0"},
		"missing block":         {remove(first), ErrCorrupt, "missing or cut short"},
		"missing stream":        {remove("jetstream"), ErrCorrupt, "missing or cut short"},
		"another log's block":   {replace(first, readFile(t, block(stoppedDir(t, 12), 1))), ErrCorrupt, "is not the one"},
		"missing mark":          {remove(markFile), ErrCorrupt, markFile},
		"flipped mark":          {flipIn(markFile, 0), ErrCorrupt, markFile},
		"missing identity":      {remove(identityFile), ErrForeign, "has no " + identityFile},
		"damaged identity":      {flipIn(identityFile, 0), ErrCorrupt, identityFile},
		"newer format":          {replace(identityFile, []byte(`{"format":2,"home":[]}`)), ErrNewerFormat, "format 2"},
		"another home":          {replace(identityFile, []byte("\ufeff{\"format\":1,\"home\":\"b\"}\r\n")), ErrForeign, `belongs to home "b"`},
		"damaged stream config": {flipIn(meta, 30), ErrCorrupt, "meta.inf"},
		"missing stream config": {remove(meta), ErrCorrupt, "meta.inf"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			dir := copyDir(t, sound)
			test.damage(t, dir)
			before := contents(t, dir)
			requireRefused(t, Dir(dir), test.sentinel, test.cause)
			require.Equal(t, before, contents(t, dir))
		})
	}
}

func TestEveryDamagedByteIsNoticed(t *testing.T) {
	t.Parallel()
	dir := stoppedDir(t, 2)
	mark, data := readFile(t, filepath.Join(dir, markFile)), readFile(t, block(dir, 1))
	acked := header{seq: le.Uint64(mark), sum: le.Uint64(mark[8:])}
	inspect := func(data []byte) error {
		require.NoError(t, os.Remove(block(dir, 1))) // some file systems sync a file that is overwritten
		writeFile(t, block(dir, 1), data)
		_, err := inspectBlocks(filepath.Join(dir, blocksDir), acked)
		return err
	}
	require.NoError(t, inspect(data))
	for i := range data {
		flipped := bytes.Clone(data)
		flipped[i] ^= 1 << (i % 8)
		require.ErrorIs(t, inspect(flipped), ErrCorrupt, "byte %d flipped", i)
		require.ErrorIs(t, inspect(data[:i]), ErrCorrupt, "cut at byte %d", i)
	}
}

func TestMissingBlockAmongSeveral(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	l := openLedger(t, Dir(dir), Tuning{})
	l.log.Append(make([]byte, 17<<20)) // a block holds 8 MiB
	await(t, l.sync())
	l.close(t)
	for index, cause := range map[int]string{1: "a gap before", 2: "a gap before", 3: "was acknowledged"} {
		require.NoError(t, os.Rename(block(dir, index), block(dir, index)+".away"))
		_, err := tryOpen(t.Context(), Dir(dir), quick)
		require.ErrorIs(t, err, ErrCorrupt)
		require.ErrorContains(t, err, cause)
		require.NoError(t, os.Rename(block(dir, index)+".away", block(dir, index)))
	}
}

// behindMark returns a directory with 5 entries whose mark knows only of the first few.
func behindMark(t *testing.T, marked int) string {
	dir := t.TempDir()
	l := openLedger(t, Dir(dir), quick)
	l.commit(t, marked, 100)
	mark := readFile(t, filepath.Join(dir, markFile))
	l.commit(t, 5-marked, 100)
	l.close(t)
	writeFile(t, filepath.Join(dir, markFile), mark)
	return dir
}

func TestTornLastWriteOpens(t *testing.T) {
	t.Parallel()
	crashed := behindMark(t, 4)
	data := readFile(t, block(crashed, 1))
	last := lastEntryOffset(data)
	for name, test := range map[string]struct {
		tail    []byte
		entries uint64
	}{
		"whole":       {data[last:], 5},
		"not begun":   {nil, 4},
		"three bytes": {data[last : last+3], 4},
		"all but one": {data[last : len(data)-1], 4},
		"zeros":       {make([]byte, len(data)-last), 4},
		"half zeros":  {append(bytes.Clone(data[last:len(data)-80]), make([]byte, 80)...), 4},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			dir := copyDir(t, crashed)
			writeFile(t, block(dir, 1), append(bytes.Clone(data[:last]), test.tail...))
			l := openLedger(t, Dir(dir), quick)
			l.requireHolds(t, test.entries)
			l.commit(t, 1, 10)
			l.close(t)
			openLedger(t, Dir(dir), quick).requireHolds(t, test.entries+1)
		})
	}
}

// After a power cut the mark may be behind. A good message after a bad one still tells.
func TestDamagePastTheMark(t *testing.T) {
	t.Parallel()
	dir := behindMark(t, 2)
	flip(t, block(dir, 1), lastEntryOffset(readFile(t, block(dir, 1)))-20)
	requireRefused(t, Dir(dir), ErrCorrupt, "before message 6")
}

func TestDamagedIndexIsHarmless(t *testing.T) {
	t.Parallel()
	dir := stoppedDir(t, 3)
	flip(t, filepath.Join(dir, blocksDir, "index.db"), 10)
	openLedger(t, Dir(dir), quick).requireHolds(t, 3)
}

func TestDirectoryInUse(t *testing.T) {
	t.Parallel()
	store := Dir(filepath.Join(t.TempDir(), "new", "my data"))
	l := openLedger(t, store, quick)
	requireRefused(t, store, ErrInUse, "lock")
	l.commit(t, 1, 10)
}

func TestDirectoryThatIsNotOurs(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	notes := filepath.Join(dir, "notes.txt")
	writeFile(t, notes, []byte("mine"))
	requireRefused(t, Dir(dir), ErrForeign, "notes.txt")
	requireRefused(t, Dir(notes), nil, "not a directory")
	requireRefused(t, Dir(""), nil, "empty")
	require.Equal(t, map[string][]byte{notes: []byte("mine")}, contents(t, dir))
}

func TestHalfMadeDirectoryOpens(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	for _, name := range []string{lockFile, markFile, identityTemp} {
		writeFile(t, filepath.Join(dir, name), nil)
	}
	require.NoError(t, os.Mkdir(filepath.Join(dir, "lost+found"), 0o700))
	openLedger(t, Dir(dir), quick).commit(t, 1, 10)
}

func TestBackupOfAStoppedDirectory(t *testing.T) {
	t.Parallel()
	dir := stoppedDir(t, 5)
	backup := copyDir(t, dir)
	openLedger(t, Dir(dir), quick).commit(t, 2, 10)
	restored := openLedger(t, Dir(backup), quick)
	restored.requireHolds(t, 5)
	restored.commit(t, 1, 10)
}

var writeFixture = flag.Bool("write-fixture", false, "write this format's fixture, if there is none")

// Each format's directory holds a snapshot, a purged start, later records and
// two owners. Never rewrite one: later releases must open it as it is.
func TestFixturesOpen(t *testing.T) {
	t.Parallel()
	if dir := fmt.Sprintf("testdata/format%d", formatVersion); *writeFixture {
		require.NoDirExists(t, dir)
		l := openLedger(t, Dir(dir), snapshotting(1))
		l.commit(t, 5, 16)
		l.log.Start()
		eventually(t, "a purge", func() bool { return storedMessages(t, l) < 6 })
		l.close(t)
		l = openLedger(t, Dir(dir), quick)
		l.commit(t, 3, 16)
		l.close(t)
	}
	for version := 1; version <= formatVersion; version++ {
		l := openLedger(t, Dir(copyDir(t, fmt.Sprintf("testdata/format%d", version))), quick)
		l.requireHolds(t, 8)
		l.commit(t, 1, 10)
	}
}

const victimVariable = "SUPREMA_TEST_VICTIM_DIR"

func victimDir() string { return os.Getenv(victimVariable) }

// runVictim commits and prints each entry's number, until it is killed or orphaned.
func runVictim(dir string) {
	l, err := tryOpen(context.Background(), Dir(dir), snapshotting(1))
	if err != nil {
		panic(err)
	}
	go func() {
		_, _ = io.Copy(io.Discard, os.Stdin)
		os.Exit(1)
	}()
	l.log.Start()
	for {
		n := l.add(3000)
		<-l.sync()
		fmt.Println(n)
	}
}

func TestKilledProcessLosesNothing(t *testing.T) {
	t.Parallel()
	random, dir := seeded(t), t.TempDir()
	for range 4 {
		victim := exec.CommandContext(t.Context(), os.Args[0])
		victim.Env, victim.Stderr = append(os.Environ(), victimVariable+"="+dir), os.Stderr
		_, err := victim.StdinPipe()
		require.NoError(t, err)
		output, err := victim.StdoutPipe()
		require.NoError(t, err)
		require.NoError(t, victim.Start())
		var acked uint64
		left := 1 + random.IntN(80)
		for lines := bufio.NewScanner(output); lines.Scan(); {
			acked, err = strconv.ParseUint(lines.Text(), 10, 64)
			require.NoError(t, err)
			if left--; left == 0 {
				require.NoError(t, victim.Process.Kill())
			}
		}
		require.Error(t, victim.Wait())
		require.LessOrEqual(t, left, 0, "the victim died by itself")

		l := openLedger(t, Dir(dir), quick)
		require.Contains(t, []uint64{acked, acked + 1}, l.entries())
		l.requireHolds(t, l.entries())
		l.close(t)
	}
}
