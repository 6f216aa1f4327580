package record

import "github.com/cockroachdb/errors"

// Version is the first byte of every record.
const Version = 1

// Append adds the encoding of r to buf.
func Append(buf []byte, r *Record) []byte {
	buf, _ = r.MarshalMsg(append(buf, Version)) // No field of a Record can fail to encode.
	return buf
}

// Parse reverses Append.
func Parse(data []byte) (*Record, error) {
	if len(data) == 0 {
		return nil, errors.New("empty log record")
	}
	if data[0] != Version {
		return nil, errors.Newf("log record has format %d, and this build reads %d: run the newer release that wrote it", data[0], Version)
	}
	var r Record
	if _, err := r.UnmarshalMsg(data[1:]); err != nil {
		return nil, errors.Wrap(err, "corrupt log record")
	}
	return &r, nil
}
