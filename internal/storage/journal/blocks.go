package journal

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"hash"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/cockroachdb/errors"
	"github.com/minio/highwayhash"

	"github.com/suprema/suprema/internal/sentinel"
)

// The format of the server's files is private, and a program may link a newer
// server than ours. So what fails the checks here is only suspect: see examine.
//
// The block files are a run of entries, as in the server's filestore.go:
//
//	length:4 sequence:8 time:8 subjectLength:2 subject [headersLength:4 headers] data hash:8
const (
	entryFixed      = 22
	entryHash       = 8
	entryHasHeaders = 1 << 31 // in the length
	entryNotMessage = 3 << 62 // in the sequence: erased, or a tombstone
)

// blocks is what inspectBlocks found.
type blocks struct {
	acked header
	// first and last are the newest run of consecutive, readable messages.
	first uint64
	last  header
	// highest is the last sequence seen anywhere, also behind damage.
	highest uint64
	// damage is the newest place that could not be read.
	damage string
	// excessFile and excessOffset locate the message after acked, if there is one.
	excessFile   string
	excessOffset int64
}

// inspectBlocks checks, without changing them, that the block files hold every
// message that a replay needs, up to acked at least. It must run before the
// server starts, because the server cuts a block off at the first bad entry and
// carries on, destroying both the evidence and the good messages behind it.
// With ErrCorrupt it still returns what it found.
func inspectBlocks(dir string, acked header) (*blocks, error) {
	entries, err := os.ReadDir(dir)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, errors.WithStack(err)
	}
	var indexes []int
	for _, entry := range entries {
		if name, ok := strings.CutSuffix(entry.Name(), ".blk"); ok {
			if index, err := strconv.Atoi(name); err == nil {
				indexes = append(indexes, index)
			}
		}
	}
	slices.Sort(indexes)
	b := &blocks{acked: acked, damage: "a block file in " + dir + " is missing or cut short"}
	var failure error
	for _, index := range indexes {
		// Carry on after a failure, to learn how far the log goes.
		failure = cmp.Or(failure, b.inspect(dir, index))
	}
	if failure != nil {
		return b, failure
	}
	if b.last.seq < acked.seq {
		return b, sentinel.Because(ErrCorrupt, "message %d was acknowledged, but the readable log ends at %d: %s",
			acked.seq, b.last.seq, b.damage)
	}
	if b.first > b.last.start() {
		return b, sentinel.Because(ErrCorrupt, "there is a gap before message %d: %s", b.first, b.damage)
	}
	if b.last.seq > 0 {
		return b, inspectSettings(filepath.Dir(dir))
	}
	return b, nil
}

func (b *blocks) inspect(dir string, index int) error {
	path := filepath.Join(dir, strconv.Itoa(index)+".blk")
	data, err := os.ReadFile(path)
	if err != nil {
		return errors.WithStack(err)
	}
	digest := newDigest(fmt.Sprintf("%s-%d", dirStream, index))
	for offset := 0; offset < len(data); {
		size, seq, payload := parseEntry(data[offset:], digest)
		if size == 0 {
			b.damage = fmt.Sprintf("%s is damaged at byte %d", path, offset)
			return b.checkTorn(data[offset:], digest)
		}
		if seq != 0 && seq&entryNotMessage == 0 {
			if err := b.add(seq, payload); err != nil {
				return errors.Wrapf(err, "%s", path)
			}
			if seq == b.acked.seq+1 {
				b.excessFile, b.excessOffset = path, int64(offset)
			}
		}
		offset += size
	}
	return nil
}

func (b *blocks) add(seq uint64, payload []byte) error {
	b.highest = max(b.highest, seq)
	m, err := decode(seq, payload)
	if err != nil {
		return err
	}
	if seq == b.acked.seq && m.sum != b.acked.sum {
		return sentinel.Because(ErrCorrupt, "message %d is not the one that %s names", seq, markFile)
	}
	if b.first == 0 || seq != b.last.seq+1 {
		b.first = seq
	}
	b.last = m.header
	return nil
}

// checkTorn looks past a bad entry, for when the mark is behind. One message is
// in flight at a time, so a crash cannot tear one and leave a later one whole.
func (b *blocks) checkTorn(rest []byte, digest hash.Hash64) error {
	for size := entrySize(rest); size > 0; {
		rest = rest[size:]
		var seq uint64
		if size, seq, _ = parseEntry(rest, digest); size > 0 && seq&entryNotMessage == 0 && seq > b.acked.seq {
			b.highest = max(b.highest, seq)
			return sentinel.Because(ErrCorrupt, "%s, before message %d", b.damage, seq)
		}
	}
	return nil
}

// inspectSettings checks the files without which the server skips a stream.
func inspectSettings(dir string) error {
	settings, settingsErr := os.ReadFile(filepath.Join(dir, "meta.inf"))
	sum, sumErr := os.ReadFile(filepath.Join(dir, "meta.sum"))
	if err := cmp.Or(settingsErr, sumErr); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return errors.WithStack(err)
	}
	digest := newDigest(dirStream)
	digest.Write(settings)
	if hex.EncodeToString(digest.Sum(nil)) != string(sum) {
		return sentinel.Because(ErrCorrupt, "meta.inf or meta.sum in %s is missing or damaged", dir)
	}
	return nil
}

func newDigest(name string) hash.Hash64 {
	key := sha256.Sum256([]byte(name))
	digest, _ := highwayhash.New64(key[:]) // fails only on a key of another size
	return digest
}

// entrySize is 0 unless data begins with a plausible length.
func entrySize(data []byte) int {
	if len(data) < entryFixed+entryHash {
		return 0
	}
	size := int(le.Uint32(data) &^ entryHasHeaders)
	if size < entryFixed+entryHash || size > len(data) {
		return 0
	}
	return size
}

// parseEntry returns a size of 0 unless data begins with a sound entry.
func parseEntry(data []byte, digest hash.Hash64) (size int, seq uint64, payload []byte) {
	if size = entrySize(data); size == 0 {
		return 0, 0, nil
	}
	body, subjectSize := data[entryFixed:size-entryHash], int(le.Uint16(data[20:]))
	if subjectSize > len(body) {
		return 0, 0, nil
	}
	subject, rest, headersSize := body[:subjectSize], body[subjectSize:], 0
	if le.Uint32(data)&entryHasHeaders != 0 {
		if len(rest) < 4 || uint64(le.Uint32(rest)) > uint64(len(rest)-4) {
			return 0, 0, nil
		}
		headersSize, rest = int(le.Uint32(rest)), rest[4:]
	}
	digest.Reset()
	digest.Write(data[4:20])
	digest.Write(subject)
	digest.Write(rest)
	if digest.Sum64() != le.Uint64(data[size-entryHash:]) {
		return 0, 0, nil
	}
	return size, le.Uint64(data[4:]), rest[headersSize:]
}
