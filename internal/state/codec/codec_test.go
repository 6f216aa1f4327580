package codec_test

import (
	"encoding/hex"
	"math"
	"math/big"
	"net/netip"
	"net/url"
	"testing"
	"time"

	"github.com/fxamacker/cbor/v2"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/suprema/suprema/internal/state/codec"
)

func unhex(t testing.TB, text string) []byte {
	t.Helper()
	data, err := hex.DecodeString(text)
	require.NoError(t, err)
	return data
}

func roundTrip[T any](t require.TestingT, v T) T {
	data, err := codec.Append([]byte{0xff}, v)
	require.NoError(t, err)
	got, rest, err := codec.Read[T](append(data[1:], 7))
	require.NoError(t, err)
	require.Equal(t, []byte{7}, rest)
	return got
}

func pinned[T any](t *testing.T, v T, golden string) {
	t.Helper()
	data, err := codec.Append(nil, v)
	require.NoError(t, err)
	require.Equal(t, golden, hex.EncodeToString(data))
	require.NoError(t, cbor.Wellformed(data))
	require.Equal(t, v, roundTrip(t, v))
}

type point struct{ X, Y int8 }

type pair struct {
	_ struct{} `suprema:"tuple"`
	A int
	B string
}

func TestFormatIsPinned(t *testing.T) {
	pinned(t, true, "f5")
	pinned(t, int64(math.MinInt64), "3b7fffffffffffffff")
	pinned(t, uint64(math.MaxUint64), "1bffffffffffffffff")
	pinned(t, time.Microsecond, "1903e8")
	pinned(t, float32(1.5), "fa3fc00000")
	pinned(t, 1.5, "fb3ff8000000000000")
	pinned(t, complex64(1+2i), "82fa3f800000fa40000000")
	pinned(t, "a\xff", "6261ff")
	pinned(t, []byte(nil), "f6")
	pinned(t, []byte{}, "40")
	pinned(t, [2]byte{1, 2}, "420102")
	pinned(t, []int(nil), "f6")
	pinned(t, []int{}, "80")
	pinned(t, map[string]int{}, "a0")
	pinned(t, map[string]int{"b": 2, "a": 1}, "a2616101616202")
	pinned(t, &point{1, -1}, "a2615801615920")
	pinned(t, pair{A: 1, B: "b"}, "82016162")
	pinned(t, new([]int), "81f6")
	pinned(t, new(*int), "81f6")
	pinned(t, time.Time{}, "833b0000000e7791f6ff0000")
	pinned(t, time.Unix(1, 2).In(time.FixedZone("", -61)), "830102383c")
	pinned(t, big.NewInt(-2), "21")
	pinned(t, new(big.Int).Lsh(big.NewInt(1), 64), "c249010000000000000000")
	pinned(t, big.NewRat(1, 3), "63312f33")
	pinned(t, big.NewFloat(1), "52010a00000035000000018000000000000000")
	pinned(t, netip.MustParseAddr("127.0.0.1"), "447f000001")
}

type stamped struct {
	time.Time
	point
	X      int
	Secret string `json:"-"`
	Empty  []int  `json:",omitempty"`
}

func TestNothingIsLost(t *testing.T) {
	v := stamped{time.Date(12345, 1, 2, 3, 4, 5, 6, time.FixedZone("", 3600)), point{1, 2}, 3, "s", []int{}}
	require.Equal(t, v, roundTrip(t, v))
	require.True(t, math.Signbit(roundTrip(t, math.Copysign(0, -1))))
	require.True(t, math.IsNaN(roundTrip(t, math.NaN())))
	address := &url.URL{Scheme: "x", User: url.User("me"), Host: "h"}
	require.Equal(t, address, roundTrip(t, address))
	require.Len(t, roundTrip(t, make([]bool, 200_000)), 200_000)
}

type everything struct {
	B  bool
	I  int64
	U  uint16
	F  float64
	S  string
	Bs []byte
	A  [2]int8
	L  []string
	M  map[int32][]point
	P  *point
}

func TestAgreesWithAnotherImplementation(t *testing.T) {
	theirs, err := cbor.EncOptions{InfConvert: cbor.InfConvertNone}.EncMode()
	require.NoError(t, err)
	rapid.Check(t, func(t *rapid.T) {
		v := rapid.Make[everything]().Draw(t, "v")
		require.Equal(t, v, roundTrip(t, v))

		data, err := codec.Append(nil, v)
		require.NoError(t, err)
		var got everything
		require.NoError(t, cbor.Unmarshal(data, &got))
		require.Equal(t, v, got)

		data, err = theirs.Marshal(v)
		require.NoError(t, err)
		got, _, err = codec.Read[everything](data)
		require.NoError(t, err)
		require.Equal(t, v, got)
	})
}

func refused[T any](t *testing.T, data, want string) {
	t.Helper()
	_, _, err := codec.Read[T](unhex(t, data))
	require.ErrorContains(t, err, want)
}

func TestWrongDataIsRefused(t *testing.T) {
	refused[int64](t, "", "ends early")
	refused[int64](t, "f6", "found null, want an integer")
	refused[int64](t, "fb3ff8000000000000", "found a float")
	refused[int64](t, "1b8000000000000000", "does not fit")
	refused[int8](t, "1880", "128 does not fit in int8")
	refused[uint8](t, "190100", "256 does not fit in uint8")
	refused[uint](t, "20", "found a negative integer")
	refused[float32](t, "fb3fb999999999999a", "0.1 does not fit")
	refused[bool](t, "01", "want a boolean")
	refused[string](t, "4161", "found bytes, want a string")
	refused[string](t, "7bffffffffffffffff", "ends early")
	refused[[]int](t, "8201f6", "[1]: found null")
	refused[[]int](t, "9f01ff", "definite length")
	refused[[2]int](t, "8101", "found 1 items, want 2")
	refused[[2]byte](t, "4101", "found 1 bytes, want 2")
	refused[point](t, "f6", "found null")
	refused[point](t, "a161581880", "X: 128 does not fit")
	refused[point](t, "a1615a01", `no field "Z"`)
	refused[point](t, "a2615801615801", "X appears twice")
	refused[map[int]int](t, "a201010102", "appears twice")
	refused[time.Time](t, "f6", "not a time")
	refused[big.Int](t, "f6", "found null")
	refused[netip.Addr](t, "a0", "want bytes")
	refused[[]*int](t, "82d81c01d81d00", "tagged value")
	refused[struct{ x int }](t, "a1617801", "unexported field x")
}

type chain struct{ Next *chain }

func chainOf(n int) (c *chain) {
	for range n {
		c = &chain{c}
	}
	return c
}

type unreadable struct{ n int }

func (unreadable) MarshalText() ([]byte, error) { return nil, nil }
func (*unreadable) UnmarshalText([]byte) error  { return url.EscapeError("no") }

func unsendable[T any](t *testing.T, v T, want string) {
	t.Helper()
	buf, err := codec.Append([]byte{1}, v)
	require.ErrorContains(t, err, want)
	require.Less(t, len(err.Error()), 300)
	require.Equal(t, []byte{1}, buf)
}

func TestWhatWouldNotDecodeIsNotEncoded(t *testing.T) {
	ring := &chain{}
	ring.Next = ring
	unsendable(t, ring, "cyclic")
	type tree []tree
	loop := make(tree, 2)
	loop[0], loop[1] = loop, loop
	unsendable(t, loop, "cyclic")
	type self *self
	var p self
	p = &p
	unsendable(t, p, "cyclic")

	unsendable(t, chainOf(codec.MaxDepth+1), "nested more than 10000 deep")
	unsendable(t, make(chan int), "cannot be encoded")
	unsendable[error](t, url.EscapeError(""), "cannot be encoded")
	unsendable[any](t, point{}, "codec_test.point, which is no JSON value")
	unsendable(t, struct{ x int }{1}, "unexported field x")
	unsendable(t, map[time.Time]int{}, "would not equal itself")
	unsendable(t, map[float64]int{math.NaN(): 1, math.NaN(): 2}, "encode alike")
	unsendable(t, unreadable{1}, "marshaling")
}

func TestDepthLimitIsTheSameBothWays(t *testing.T) {
	require.NotNil(t, roundTrip(t, chainOf(codec.MaxDepth)))
	data, err := codec.Append(unhex(t, "a1644e657874"), chainOf(codec.MaxDepth))
	require.NoError(t, err)
	_, _, err = codec.Read[*chain](data)
	require.ErrorContains(t, err, "nested more than")
}

func TestScalarsDoNotAllocate(t *testing.T) {
	buf, content := make([]byte, 0, 64), []byte("bytes")
	var n int64
	require.Zero(t, testing.AllocsPerRun(10, func() {
		out, _ := codec.Append(buf, int64(1<<40))
		out, _ = codec.Append(out, true)
		out, _ = codec.Append(out, "text")
		out, _ = codec.Append(out, content)
		n, out, _ = codec.Read[int64](out)
		_, _, _ = codec.Read[bool](out)
	}))
	require.EqualValues(t, 1<<40, n)
}

func FuzzRead(f *testing.F) {
	type target struct {
		E    everything
		T    time.Time
		N    *big.Int
		Addr netip.Addr
		C    *chain
		P    **pair
	}
	seed, err := codec.Append(nil, target{
		E: everything{L: []string{"a"}, M: map[int32][]point{1: {{}}}}, N: big.NewInt(1), C: chainOf(2), P: new(&pair{}),
	})
	require.NoError(f, err)
	f.Add(seed)
	f.Fuzz(func(t *testing.T, data []byte) {
		v, _, err := codec.Read[target](data)
		if err != nil {
			return
		}
		first, err := codec.Append(nil, v)
		require.NoError(t, err)
		second, err := codec.Append(nil, roundTrip(t, v))
		require.NoError(t, err)
		require.Equal(t, first, second)
	})
}

func TestAnArgumentLeavesOutOnlyWhatIsZero(t *testing.T) {
	type floats struct {
		F [1]float64
		P point
	}
	type argument struct {
		N       int
		S       string
		P       *int
		L       []int
		T       time.Time
		Floats  floats
		Complex complex128
	}
	minus := math.Copysign(0, -1)
	for want, v := range map[string]argument{
		`{}`:                        {S: "text"[:0]},
		`{"P": 0, "L": []}`:         {P: new(0), L: []int{}},
		`{"Floats": {"F": [-0.0]}}`: {Floats: floats{F: [1]float64{minus}}},
		`{"Complex": [0.0, -0.0]}`:  {Complex: complex(0, minus)},
	} {
		var m codec.Message
		require.NoError(t, codec.AppendArgument(&m, v))
		text, err := cbor.Diagnose(m.Data)
		require.NoError(t, err)
		require.Equal(t, want, text)
		got, err := codec.TakeArgument[argument](&m)
		require.NoError(t, err)
		require.Equal(t, v, got)
	}
}
