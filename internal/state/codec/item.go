package codec

import (
	"encoding/binary"
	"math"

	"github.com/cockroachdb/errors"
)

// The major types, as they sit in an item's first byte.
const (
	majorUint byte = iota << 5
	majorNegative
	majorBytes
	majorText
	majorArray
	majorMap
	majorTag
	majorSimple

	majorMask byte = 7 << 5
)

// First bytes of major type 7.
const (
	simpleFalse = 0xf4
	simpleTrue  = 0xf5
	null        = 0xf6
	undefined   = 0xf7
	float32Head = 0xfa
	float64Head = 0xfb
)

// Tags that appear only in stored state.
const (
	tagShareable = 28    // a value that is referred to again later
	tagSharedRef = 29    // the n-th shareable value
	tagDelta     = 40404 // the changes to a collection
	tagZoned     = 40405 // a state with its zones, which is never so in a log
)

var errTruncated = errors.New("the data ends early")

// ErrTooDeep is the error for a value that is nested beyond MaxDepth.
var ErrTooDeep = errors.Newf("the value is nested more than %d deep", MaxDepth)

func appendHead(buf []byte, major byte, n uint64) []byte {
	switch {
	case n < 24:
		return append(buf, major|byte(n))
	case n <= math.MaxUint8:
		return append(buf, major|24, byte(n))
	case n <= math.MaxUint16:
		return binary.BigEndian.AppendUint16(append(buf, major|25), uint16(n))
	case n <= math.MaxUint32:
		return binary.BigEndian.AppendUint32(append(buf, major|26), uint32(n))
	}
	return binary.BigEndian.AppendUint64(append(buf, major|27), n)
}

func appendArray(buf []byte, n int) []byte { return appendHead(buf, majorArray, uint64(n)) }

func appendBool(buf []byte, b bool) []byte {
	if b {
		return append(buf, simpleTrue)
	}
	return append(buf, simpleFalse)
}

func appendInt(buf []byte, n int64) []byte {
	if n < 0 {
		return appendHead(buf, majorNegative, uint64(^n))
	}
	return appendHead(buf, majorUint, uint64(n))
}

func appendFloat(buf []byte, f float64, bits int) []byte {
	if bits == 32 {
		return binary.BigEndian.AppendUint32(append(buf, float32Head), math.Float32bits(float32(f)))
	}
	return binary.BigEndian.AppendUint64(append(buf, float64Head), math.Float64bits(f))
}

func appendString[S string | []byte](buf []byte, major byte, s S) []byte {
	return append(appendHead(buf, major, uint64(len(s))), s...)
}

// input is the CBOR that has yet to be read.
type input struct{ data []byte }

func (in *input) at(major byte) bool {
	return len(in.data) > 0 && in.data[0]&majorMask == major
}

// head consumes an item's first byte and the number that follows it.
func (in *input) head() (first byte, n uint64, err error) {
	if len(in.data) == 0 {
		return 0, 0, errTruncated
	}
	first, rest := in.data[0], in.data[1:]
	info := first &^ majorMask
	if info < 24 {
		in.data = rest
		return first, uint64(info), nil
	}
	if info > 27 {
		return 0, 0, errors.Newf("byte %#x starts no CBOR item of definite length", first)
	}
	size := 1 << (info - 24)
	if len(rest) < size {
		return 0, 0, errTruncated
	}
	for _, b := range rest[:size] {
		n = n<<8 | uint64(b)
	}
	in.data = rest[size:]
	return first, n, nil
}

// opening consumes an item of any type but for the items within it, and returns their number.
func (in *input) opening() (parts int, err error) {
	first, n, err := in.head()
	if err != nil {
		return 0, err
	}
	major := first & majorMask
	if major >= majorBytes && major <= majorMap && n > uint64(len(in.data)) {
		return 0, errTruncated
	}
	switch major {
	case majorBytes, majorText:
		in.data = in.data[n:]
	case majorArray:
		return int(n), nil
	case majorMap:
		return 2 * int(n), nil
	case majorTag:
		return 1, nil
	}
	return 0, nil
}

func (in *input) expect(major byte) (uint64, error) {
	first, n, err := in.head()
	if err == nil && first&majorMask != major {
		return 0, mismatch(first, describe(major))
	}
	return n, err
}

// length consumes the head of a string, an array or a map.
func (in *input) length(major byte) (int, error) {
	n, err := in.expect(major)
	if n > uint64(len(in.data)) {
		return 0, errTruncated
	}
	return int(n), err
}

// exactly consumes the head of an array that must have want items.
func (in *input) exactly(want int) error {
	n, err := in.length(majorArray)
	if err == nil && n != want {
		return errors.Newf("found %d items, want %d", n, want)
	}
	return err
}

// null consumes the next item if it is null.
func (in *input) null() bool { return in.is(null) }

// is consumes the next item if it is that one byte.
func (in *input) is(item byte) bool {
	if len(in.data) == 0 || in.data[0] != item {
		return false
	}
	in.data = in.data[1:]
	return true
}

// empty consumes the next item if it is null, or an array of nothing.
func (in *input) empty() bool { return in.is(majorArray) || in.null() }

// tag consumes the next head if it is the given tag.
func (in *input) tag(number uint64) bool {
	if !in.at(majorTag) {
		return false
	}
	ahead := *in
	if _, n, err := ahead.head(); err != nil || n != number {
		return false
	}
	in.data = in.data[len(in.data)-len(ahead.data):]
	return true
}

func (in *input) bool() (bool, error) {
	first, _, err := in.head()
	if err == nil && first != simpleTrue && first != simpleFalse {
		return false, mismatch(first, "a boolean")
	}
	return first == simpleTrue, err
}

func (in *input) uint() (uint64, error) {
	first, n, err := in.head()
	if err == nil && first&majorMask != majorUint {
		return 0, mismatch(first, "an unsigned integer")
	}
	return n, err
}

func (in *input) int() (int64, error) {
	first, n, err := in.head()
	switch major := first & majorMask; {
	case err != nil:
		return 0, err
	case major != majorUint && major != majorNegative:
		return 0, mismatch(first, "an integer")
	case n > math.MaxInt64:
		return 0, errors.New("the integer does not fit in int64")
	case major == majorNegative:
		return ^int64(n), nil
	}
	return int64(n), nil
}

func (in *input) float(bits int) (float64, error) {
	first, n, err := in.head()
	switch {
	case err != nil:
		return 0, err
	case first == float32Head:
		return float64(math.Float32frombits(uint32(n))), nil
	case first != float64Head:
		return 0, mismatch(first, "a float")
	}
	f := math.Float64frombits(n)
	if bits == 32 && float64(float32(f)) != f && !math.IsNaN(f) {
		return 0, errors.Newf("%v does not fit in float32", f)
	}
	return f, nil
}

// string consumes a text or byte string. The result points into the input.
func (in *input) string(major byte) ([]byte, error) {
	n, err := in.length(major)
	if err != nil {
		return nil, err
	}
	content := in.data[:n:n]
	in.data = in.data[n:]
	return content, nil
}

func mismatch(first byte, want string) error {
	return errors.Newf("found %s, want %s", describe(first), want)
}

func describe(first byte) string {
	switch first {
	case simpleFalse, simpleTrue:
		return "a boolean"
	case null:
		return "null"
	case float32Head, float64Head:
		return "a float"
	}
	return [...]string{
		"an integer", "a negative integer", "bytes", "a string",
		"an array", "a map", "a tagged value", "an unknown simple value",
	}[first>>5]
}
