package record

import (
	"github.com/tinylib/msgp/msgp"

	"github.com/suprema/suprema/internal/sentinel"
)

// Version is the first byte of every record.
const Version = 1

// Why a log cannot be replayed. Package store exports these.
var (
	ErrCorrupt     = sentinel.New("the log is corrupt")
	ErrNewerFormat = sentinel.New("the log has a newer format than this release reads")
)

// Append adds the encoding of r to buf.
func Append(buf []byte, r *Record) []byte {
	buf, _ = r.MarshalMsg(append(buf, Version)) // No field of a Record can fail to encode.
	return buf
}

// Parse reverses Append.
func Parse(data []byte) (*Record, error) {
	if len(data) == 0 {
		return nil, sentinel.Because(ErrCorrupt, "a record is empty")
	}
	if data[0] != Version {
		return nil, sentinel.Because(ErrNewerFormat, "a record has format %d, not %d: run the newer release that wrote it", data[0], Version)
	}
	var r Record
	// Decoding allocates a list before it reads it, so first check that the items are there.
	_, err := msgp.Skip(data[1:])
	if err == nil {
		_, err = r.UnmarshalMsg(data[1:])
	}
	if err != nil {
		return nil, sentinel.Because(ErrCorrupt, "a record is malformed: %v", err)
	}
	return &r, nil
}
