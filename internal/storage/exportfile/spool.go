package exportfile

import (
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"iter"
	"os"
	"slices"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/internal/state/codec"
)

const (
	// bins is how many parts the addresses are searched in, so that a billion need about 100 MB at once.
	bins = 1024
	// A sighting is the start of an address's hash, and its line.
	hashBytes, sightingBytes = 16, 24
	blockBytes               = 64 * sightingBytes
)

// A Spool keeps batches of entries in a temporary file. What was checked is then what is
// imported, even if the input is a pipe, or changes.
type Spool struct {
	file    *os.File
	size    int64
	batches []extent
	// Each bin's full blocks are chained in the file, from the last to the first.
	bins [bins]struct {
		blocks extent
		rest   []byte
	}
}

// An extent is a record in the file. It ends with the extent before it in its chain.
type extent struct{ Offset, Size int64 }

const extentBytes = 16

// NewSpool returns an empty one, to be closed.
func NewSpool() (*Spool, error) {
	file, err := os.CreateTemp("", "suprema-import-")
	if err != nil {
		return nil, errors.Wrap(err, "cannot make a temporary file")
	}
	_ = os.Remove(file.Name()) // Where an open file can be removed, not even a kill leaves it behind.
	return &Spool{file: file}, nil
}

// Close removes the file.
func (s *Spool) Close() {
	_ = s.file.Close()
	_ = os.Remove(s.file.Name())
}

func (s *Spool) push(chain *extent, record []byte) error {
	record = binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(record, uint64(chain.Offset)), uint64(chain.Size))
	*chain = extent{s.size, int64(len(record))}
	s.size += chain.Size
	_, err := s.file.Write(record)
	return errors.Wrap(err, "cannot keep a copy of the file")
}

// pop appends a chain's last record to buf, and returns the rest of the chain.
func (s *Spool) pop(buf []byte, chain extent) ([]byte, extent, error) {
	start, end := len(buf), len(buf)+int(chain.Size)
	buf = slices.Grow(buf, int(chain.Size))[:end]
	_, err := s.file.ReadAt(buf[start:], chain.Offset)
	link := buf[end-extentBytes:]
	chain = extent{int64(binary.BigEndian.Uint64(link)), int64(binary.BigEndian.Uint64(link[8:]))}
	return buf[:end-extentBytes], chain, errors.Wrap(err, "cannot read the copy of the file")
}

// Add keeps a batch.
func (s *Spool) Add(batch []Entry) error {
	for _, e := range batch {
		hash := sha256.Sum256([]byte(e.Home + "/" + e.Type + "/" + e.Key))
		bin := &s.bins[binary.BigEndian.Uint16(hash[hashBytes:])%bins]
		if bin.rest = binary.BigEndian.AppendUint64(append(bin.rest, hash[:hashBytes]...), uint64(e.Line)); len(bin.rest) == blockBytes {
			if err := s.push(&bin.blocks, bin.rest); err != nil {
				return err
			}
			bin.rest = bin.rest[:0]
		}
	}
	record, err := codec.Append(nil, batch)
	if err != nil {
		return err
	}
	s.batches = append(s.batches, extent{})
	return s.push(&s.batches[len(s.batches)-1], record)
}

// Batches yields them in the order that they were added. An error is the last item.
func (s *Spool) Batches() iter.Seq2[[]Entry, error] {
	return func(yield func([]Entry, error) bool) {
		for _, at := range s.batches {
			var batch []Entry
			record, _, err := s.pop(nil, at)
			if err == nil {
				batch, _, err = codec.Read[[]Entry](record)
			}
			if !yield(batch, err) || err != nil {
				return
			}
		}
	}
}

// CheckRepeats returns an error that names the first line whose address is on an earlier one.
func (s *Spool) CheckRepeats() (err error) {
	var sightings []byte
	var first, again uint64
	lines := map[[hashBytes]byte]uint64{}
	for i := range s.bins {
		sightings = append(sightings[:0], s.bins[i].rest...)
		for chain := s.bins[i].blocks; chain.Size > 0; {
			if sightings, chain, err = s.pop(sightings, chain); err != nil {
				return err
			}
		}
		clear(lines)
		for sighting := range slices.Chunk(sightings, sightingBytes) {
			hash, line := [hashBytes]byte(sighting), binary.BigEndian.Uint64(sighting[hashBytes:])
			other, seen := lines[hash]
			if lines[hash] = min(line, cmp.Or(other, line)); seen && (again == 0 || max(line, other) < again) {
				first, again = min(line, other), max(line, other)
			}
		}
	}
	if again != 0 {
		return errors.Newf("line %d: its address is also on line %d", again, first)
	}
	return nil
}
