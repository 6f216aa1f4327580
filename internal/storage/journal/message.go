package journal

import (
	"bytes"
	"encoding/binary"
	"slices"

	"github.com/cespare/xxhash/v2"

	"github.com/suprema/suprema/internal/sentinel"
)

// The layout is in docs/durability.md. Every version keeps the magic, the
// checksum and the version where they are, so that damage is never taken for
// a newer format.
const (
	formatVersion = 1
	magic         = "SUPL"
	checkedFrom   = 12
	headerSize    = 52
)

type flags uint16

const (
	// flagClaim opens an owner's term. It voids any record or snapshot that the
	// previous owner left unfinished.
	flagClaim flags = 1 << iota
	// flagRelease ends a term: the next owner need not wait.
	flagRelease
	// flagSnapshotBegin marks the first message after a snapshot's cut.
	flagSnapshotBegin
	// flagSnapshotEnd marks the message with a snapshot's last piece.
	flagSnapshotEnd
)

type header struct {
	sum      uint64
	flags    flags
	seq      uint64
	previous uint64 // the sum of message seq-1
	owner    uint64 // random, for each open
	base     uint64 // where the newest whole snapshot begins; 0 for none
}

// start is the first message that a replay up to h needs.
func (h header) start() uint64 { return max(h.base, 1) }

// message holds the next bytes of two sequences of length-prefixed records. A
// record may span messages.
type message struct {
	header
	records  []byte
	snapshot []byte
}

var le = binary.LittleEndian

// encode overwrites buf with the message and sets m.sum.
func (m *message) encode(buf []byte) []byte {
	buf = append(buf[:0], magic...)
	buf = le.AppendUint64(buf, 0)
	buf = le.AppendUint16(buf, formatVersion)
	buf = le.AppendUint16(buf, uint16(m.flags))
	buf = le.AppendUint64(buf, m.seq)
	buf = le.AppendUint64(buf, m.previous)
	buf = le.AppendUint64(buf, m.owner)
	buf = le.AppendUint64(buf, m.base)
	buf = le.AppendUint32(buf, uint32(len(m.records)))
	buf = append(append(buf, m.records...), m.snapshot...)
	m.sum = xxhash.Sum64(buf[checkedFrom:])
	le.PutUint64(buf[len(magic):], m.sum)
	return buf
}

// decode checks the message found at seq. The result points into data.
func decode(seq uint64, data []byte) (message, error) {
	if len(data) < checkedFrom+2 || string(data[:len(magic)]) != magic {
		return message{}, sentinel.Because(ErrCorrupt, "message %d was not written by Suprema", seq)
	}
	sum := le.Uint64(data[len(magic):])
	if sum != xxhash.Sum64(data[checkedFrom:]) {
		return message{}, sentinel.Because(ErrCorrupt, "message %d fails its checksum", seq)
	}
	version := le.Uint16(data[12:])
	if version > formatVersion {
		return message{}, sentinel.Because(ErrNewerFormat, "message %d has format %d, not %d", seq, version, formatVersion)
	}
	if version == 0 || len(data) < headerSize || uint64(le.Uint32(data[48:])) > uint64(len(data)-headerSize) {
		return message{}, sentinel.Because(ErrCorrupt, "message %d is malformed", seq)
	}
	split := headerSize + int(le.Uint32(data[48:]))
	m := message{
		header: header{
			sum:      sum,
			flags:    flags(le.Uint16(data[14:])),
			seq:      le.Uint64(data[16:]),
			previous: le.Uint64(data[24:]),
			owner:    le.Uint64(data[32:]),
			base:     le.Uint64(data[40:]),
		},
		records:  data[headerSize:split],
		snapshot: data[split:],
	}
	if m.seq != seq || m.base > seq {
		return message{}, sentinel.Because(ErrCorrupt, "message %d was written as message %d, with base %d", seq, m.seq, m.base)
	}
	return m, nil
}

func appendRecord(buf, record []byte) []byte {
	return append(binary.AppendUvarint(buf, uint64(len(record))), record...)
}

// assembler turns the sections of successive messages back into records.
type assembler struct {
	partial []byte // the start of a record that a later message ends
}

// maxReserve limits what a length prefix alone can make the assembler allocate.
const maxReserve = 1 << 30

func (a *assembler) feed(section []byte, emit func([]byte) error) error {
	rest := section
	if len(a.partial) > 0 {
		a.partial = append(a.partial, section...)
		rest = a.partial
	}
	for {
		size, prefix := binary.Uvarint(rest)
		if prefix < 0 {
			return sentinel.Because(ErrCorrupt, "a record has an impossible length")
		}
		if prefix == 0 || size > uint64(len(rest)-prefix) {
			if len(rest) != len(a.partial) {
				a.partial = bytes.Clone(rest)
			}
			if missing := int(min(size, maxReserve)) + prefix - len(rest); missing > 0 {
				// Room for the next record's start too, or the last append would copy it all.
				a.partial = slices.Grow(a.partial, missing+len(section))
			}
			return nil
		}
		end := prefix + int(size)
		if err := emit(rest[prefix:end:end]); err != nil {
			return err
		}
		rest, a.partial = rest[end:], nil
	}
}
