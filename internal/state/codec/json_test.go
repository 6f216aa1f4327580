package codec_test

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"math"
	"math/big"
	"net"
	"net/netip"
	"net/url"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/suprema/suprema/internal/state/codec"
	"github.com/suprema/suprema/objects"
	"github.com/suprema/suprema/objects/builtin"
)

type holder[T any] struct{ v T }

// fromJSON returns the stored form that a home would give the state in text.
func fromJSON[T any](text []byte) ([]byte, error) {
	data, err := codec.ReadJSON(reflect.TypeFor[T](), text)
	if err != nil {
		return nil, err
	}
	state, err := restore(new(T), false, data)
	if err != nil {
		return nil, err
	}
	s, _ := codec.StateOf[T]()
	return s.Snapshot(state)
}

// throughFloats does to JSON what jq -S does: it rounds numbers, sorts members and indents.
func throughFloats(t require.TestingT, text []byte) []byte {
	var tree any
	require.NoError(t, json.Unmarshal(text, &tree))
	text, err := json.MarshalIndent(tree, "", " ")
	require.NoError(t, err)
	return text
}

// exactJSON returns the JSON form of a state, having checked that it is exact.
func exactJSON[T any](t require.TestingT, state *T) string {
	s, err := codec.StateOf[T]()
	require.NoError(t, err)
	stored, err := s.Snapshot(state)
	require.NoError(t, err)
	text, err := codec.AppendJSON(nil, reflect.TypeFor[T](), stored)
	require.NoError(t, err)
	for _, text := range [][]byte{text, throughFloats(t, text)} {
		back, err := fromJSON[T](text)
		require.NoError(t, err, "%s", text)
		require.Equal(t, stored, back, "%s", text)
	}
	return string(text)
}

func shows[T any](t *testing.T, v T, want string) {
	t.Helper()
	require.Equal(t, `{"v":`+want+`}`, exactJSON(t, &holder[T]{v}))
}

func jsonValue(t require.TestingT, text string) (v builtin.Value) {
	require.NoError(t, v.UnmarshalText([]byte(text)))
	return v
}

func TestJSONFormIsPinned(t *testing.T) {
	shows(t, true, `true`)
	shows(t, int64(1<<53-1), `9007199254740991`)
	shows(t, int64(1<<53), `"9007199254740992"`)
	shows(t, int64(-1<<53+1), `-9007199254740991`)
	shows(t, int64(math.MinInt64), `"-9223372036854775808"`)
	shows(t, uint64(math.MaxUint64), `"18446744073709551615"`)
	shows(t, []*big.Int{big.NewInt(-5), new(big.Int).Lsh(big.NewInt(1), 70), nil}, `[-5,"1180591620717411303424",null]`)
	shows(t, []float64{0.1, 1e6, 1e300, math.Copysign(0, -1), math.NaN(), math.Inf(-1)}, `[0.1,1000000,1e+300,-0.0,"NaN","-Inf"]`)
	shows(t, math.Float64frombits(0x7ff8000000000002), `{"$cbor":"+3/4AAAAAAAC"}`)
	shows(t, complex64(complex(0.1, 2)), `[0.1,2]`)
	shows(t, "<é>\n\"\x1b\u202e\ufffd", `"<é>\n\"\u001b\u202e`+"\ufffd"+`"`)
	shows(t, "caf\xe9", `{"$text":"caf`+"\ufffd"+`","$cbor":"ZGNhZuk="}`)
	shows(t, [][]byte{nil, {}, {1, 2}}, `[null,"","AQI="]`)
	shows(t, [][]int{nil, {}}, `[null,[]]`)
	shows(t, []**int{nil, new(*int), new(new(1))}, `[null,[null],[1]]`)
	shows(t, []map[string]int{nil, {}, {"$5": 1}, {"$cbor": 1}}, `[null,{},{"$5":1},[["$cbor",1]]]`)
	shows(t, map[int64]bool{-1: true, math.MaxInt64: false}, `{"9223372036854775807":false,"-1":true}`)
	shows(t, map[[2]int]int{{1, 2}: 3}, `[[[1,2],3]]`)
	shows(t, map[netip.Addr]int{netip.MustParseAddr("::1"): 1}, `{"::1":1}`)
	shows(t, net.ParseIP("10.0.0.1"), `"10.0.0.1"`)
	shows(t, net.IP{10, 0, 0, 1}, `{"$text":"10.0.0.1","$cbor":"RAoAAAE="}`)
	shows(t, url.URL{Scheme: "https", Host: "example.com"}, `"https://example.com"`)
	shows(t, time.Date(2026, 1, 2, 3, 4, 5, 6, time.UTC), `"2026-01-02T03:04:05.000000006Z"`)
	shows(t, time.Date(2026, 1, 2, 3, 4, 5, 0, time.FixedZone("", 3600)), `"2026-01-02T03:04:05+01:00"`)
	shows(t, big.NewRat(1, 3), `"1/3"`)
	shows(t, builtin.AccountAt("a", "x y"), `"a/account/x%20y"`)

	shows(t, jsonValue(t, `{"a":[1.5,null,"b"]}`), `{"a":[1.5,null,"b"]}`)
	shows(t, builtin.Value{}, `null`)
	shows(t, &builtin.Value{}, `{"$cbor":"ZG51bGw="}`)
	for _, text := range []string{`[9007199254740993]`, `1e999`, `{"a":1,"a":2}`, `"\ud800"`, `[{"$shared":0}]`, "\"\u202e\""} {
		shows(t, jsonValue(t, text), `{"$text":`+string(codec.AppendQuoted(nil, text))+`}`)
	}

	var s shop
	s.m.Put("a", 1)
	s.q.Push(2)
	require.Equal(t, `{"n":0,"m":{"a":1},"q":[2]}`, exactJSON(t, &s))
	g := &graph{a: new(7)}
	g.b, g.self = g.a, g
	require.Equal(t, `{"$shared":0,"$value":{"a":{"$shared":1,"$value":7},"b":{"$shared":1},"self":{"$shared":0}}}`, exactJSON(t, g))
}

func TestDeepStatesStayWithinWhatJQReads(t *testing.T) {
	for _, aliased := range []bool{false, true} {
		g := &graph{a: new(1)}
		if aliased {
			g.b = g.a
		}
		for range 5000 {
			g = &graph{self: g}
		}
		text := exactJSON(t, g)
		require.Less(t, strings.Count(text, `"self"`), 120)
		require.Equal(t, aliased, strings.HasPrefix(text, `{"$cbor"`))
	}
}

type sundry struct {
	_      struct{} `suprema:"dropped=Gone"`
	Cents  int64    `suprema:"was=Pence"`
	small  uint8
	ratio  float32
	note   string
	raw    []byte
	pair   [2]bool
	when   time.Time
	large  *big.Int
	real   *big.Float
	value  builtin.Value
	byName map[string][]float64
	byID   objects.Map[uint64, string]
	queue  objects.Queue[*sundry]
	links  map[string]*sundry
}

func drawSundry(t *rapid.T, all *[]*sundry) *sundry {
	text := rapid.OneOf(rapid.String(), rapid.SampledFrom([]string{"$cbor", "$shared", "$value", "\xff", "null"}),
		rapid.Map(rapid.SliceOf(rapid.Byte()), func(b []byte) string { return string(b) }))
	float := rapid.OneOf(rapid.Float64(), rapid.Map(rapid.Uint64(), math.Float64frombits), rapid.Just(math.NaN()))
	s := &sundry{
		Cents: rapid.Int64().Draw(t, "cents"), small: rapid.Uint8().Draw(t, "small"), ratio: float32(float.Draw(t, "ratio")),
		note: text.Draw(t, "note"), raw: rapid.SliceOf(rapid.Byte()).Draw(t, "raw"),
		when: time.Unix(rapid.Int64Range(-1<<40, 1<<40).Draw(t, "seconds"), rapid.Int64Range(0, 1e9-1).Draw(t, "nanoseconds")).
			In(time.FixedZone("", rapid.SampledFrom([]int{0, 3600, -19800, 61, 100_000}).Draw(t, "offset"))),
		large:  new(big.Int).Lsh(big.NewInt(rapid.Int64().Draw(t, "large")), rapid.UintMax(80).Draw(t, "shift")),
		real:   big.NewFloat(float64(rapid.Int32().Draw(t, "real")) / 3),
		value:  jsonValue(t, rapid.SampledFrom([]string{`null`, `"a"`, `[0.1,{}]`, `18446744073709551615`, `{"$text":"1"}`, "\"\xff\""}).Draw(t, "value")),
		byName: rapid.MapOfN(text, rapid.SliceOfN(float, 0, 3), 0, 3).Draw(t, "byName"),
		pair:   [2]bool{rapid.Bool().Draw(t, "pair")},
		links:  map[string]*sundry{},
	}
	*all = append(*all, s)
	for id, name := range rapid.MapOfN(rapid.Uint64(), text, 0, 3).Draw(t, "byID") {
		s.byID.Put(id, name)
	}
	if len(*all) < 4 && rapid.Bool().Draw(t, "queued") {
		s.queue.Push(drawSundry(t, all))
	}
	for _, name := range rapid.SliceOfN(text, 0, 3).Draw(t, "links") {
		if len(*all) < 4 && rapid.Bool().Draw(t, "fresh") {
			drawSundry(t, all)
		}
		s.links[name] = (*all)[rapid.IntRange(0, len(*all)-1).Draw(t, "link")]
	}
	return s
}

func TestJSONRoundTripIsExact(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) { exactJSON(t, drawSundry(t, new([]*sundry))) })
}

func TestJSONAsPeopleEditIt(t *testing.T) {
	for text, same := range map[string]string{
		`{"Cents":"100"}`:                              `{"Cents":100}`,
		`{"Cents":100.0}`:                              `{"Cents":100}`,
		`{"Cents":1e2}`:                                `{"Cents":100}`,
		`{"Pence":100}`:                                `{"Cents":100}`,
		`{"Cents":9007199254740993}`:                   `{"Cents":"9007199254740993"}`,
		`{"byID":[[2,"b"],[1,"a"]]}`:                   `{"byID":{"1":"a","2":"b"}}`,
		`{"value":{ "a" : 1.50 }}`:                     `{"value":{"$text":"{\"a\":1.50}"}}`,
		`{"note":{"$text":"café","$cbor":"ZGNhZuk="}}`: `{"note":"café"}`,
	} {
		want, err := fromJSON[sundry]([]byte(same))
		require.NoError(t, err)
		got, err := fromJSON[sundry]([]byte(text))
		require.NoError(t, err)
		require.Equal(t, want, got, text)
	}
}

var badJSON = map[string]string{
	`[]`:                                 "found an array of 0, want an object",
	`null`:                               "found null, want an object",
	`{"Gone":1}`:                         "has dropped the field Gone",
	`{} {}`:                              "something follows",
	`{"cents":1}`:                        `no field "cents": it has Cents, small,`,
	`{"Cents":1,"Cents":2}`:              `duplicate object member name "Cents"`,
	`{"Cents":1,"Pence":2}`:              "field Cents appears twice",
	`{"Cents":null}`:                     "Cents: found null, want an integer",
	`{"Cents":1.5}`:                      "Cents: found 1.5, want an integer",
	`{"Cents":1.0000000000000000001}`:    "want an integer",
	`{"Cents":"1,000"}`:                  `Cents: found "1,000", want an integer`,
	`{"Cents":1e+17}`:                    "Cents: 1e+17 may have been rounded",
	`{"Cents":"9223372036854775808"}`:    "Cents: 9223372036854775808 does not fit in int64",
	`{"small":-1}`:                       "small: -1 does not fit in uint8",
	`{"ratio":1e39}`:                     "ratio: 1e39 does not fit in float32",
	`{"note":5}`:                         "note: found 5, want a string",
	`{"note":"\ud800"}`:                  "surrogate",
	"{\"note\":\"caf\xe9\"}":             "invalid UTF-8",
	`{"raw":"!"}`:                        `raw: found "!", want a string of base64`,
	`{"pair":[true]}`:                    "pair: found 1 items, want 2",
	`{"pair":[true,0]}`:                  "pair[1]: found 0, want true or false",
	`{"when":"01/02/2026"}`:              `when: "01/02/2026" is not a time.Time`,
	`{"byName":{"a":[1,"x"]}}`:           `byName["a"][1]: found "x", want a number`,
	`{"byID":{"x":""}}`:                  `byID["x"]: the key: found "x", want an integer`,
	`{"byID":{"1":"","01":""}}`:          "byID: a map key appears twice",
	`{"byID":[[1]]}`:                     "byID[0]: found an array of 1, want a [key, value] pair",
	`{"queue":[{"small":256}]}`:          "queue[0].small: 256 does not fit in uint8",
	`{"large":{"$shared":1}}`:            "large: $shared 1 must have one $value, and has 0",
	`{"Cents":{"$shared":1,"$value":1}}`: "Cents: a value of type int64 cannot be shared",
	`{"Cents":{"$text":"1"}}`:            "Cents: this value has no $text",
	`{"Cents":{"$cbor":"AQE="}}`:         "Cents.$cbor: it is not one item",
	`{"large":{"$cbor":"2BwB"}}`:         "only a whole state may have aliases",
	`{"byName":{"$text":[],"a":[]}}`:     "do not go together",
	`{"large":{"$shared":1,"$value":1},"raw":{"$shared":1}}`: "raw: $shared 1 is a *big.Int, want []uint8",
}

func TestBadJSONNamesTheField(t *testing.T) {
	for text, want := range badJSON {
		_, err := fromJSON[sundry]([]byte(text))
		require.ErrorContains(t, err, want, text)
	}
}

func TestJSONKeepsFieldsOfAnotherVersion(t *testing.T) {
	const stored = "a2617601644d656d6f626869" // {"v": 1, "Memo": "hi"}
	typ := reflect.TypeFor[holder[int]]()
	text, err := codec.AppendJSON(nil, typ, unhex(t, stored))
	require.NoError(t, err)
	require.Equal(t, `{"v":1,"Memo":{"$cbor":"Ymhp"}}`, string(text))
	back, err := codec.ReadJSON(typ, text)
	require.NoError(t, err)
	require.Equal(t, stored, hex.EncodeToString(back))
}

// FuzzJSONState checks that whatever is accepted has an exact form.
func FuzzJSONState(f *testing.F) {
	for text := range badJSON {
		f.Add([]byte(text))
	}
	f.Add([]byte(`{"$shared":0,"$value":{"links":{"a":{"$shared":0}},"real":"0.1","value":[1],"when":"2026-01-02T03:04:05+01:00"}}`))
	f.Fuzz(func(t *testing.T, text []byte) {
		stored, err := fromJSON[sundry](text)
		if err != nil {
			return
		}
		written, err := codec.AppendJSON(nil, reflect.TypeFor[sundry](), stored)
		require.NoError(t, err)
		require.False(t, bytes.ContainsAny(written, "\r\n"))
		back, err := fromJSON[sundry](written)
		require.NoError(t, err, "%s", written)
		require.Equal(t, stored, back, "%s", written)
	})
}

func TestJSONKeepsZonesAndWhatAnAnyHolds(t *testing.T) {
	berlin, err := time.LoadLocation("Europe/Berlin")
	require.NoError(t, err)
	at := time.Date(2026, 3, 28, 9, 0, 0, 0, berlin)
	shows(t, []time.Time{at, at.In(time.FixedZone("CET", 3600))}, `["2026-03-28T09:00:00+01:00[Europe/Berlin]","2026-03-28T09:00:00+01:00[fixed CET]"]`)
	require.Contains(t, exactJSON(t, &holder[time.Time]{at.AddDate(10_000, 0, 0)}), `{"$cbor":`)
	shows(t, map[string]any{"a": []any{1.5, "x", nil, true}, "n": 1, "z": []any(nil)}, `{"a":[1.5,"x",null,true],"n":{"$cbor":"ggYB"},"z":{"$cbor":"ggT2"}}`)
	_, err = fromJSON[holder[any]]([]byte(`{"v":[9007199254740993]}`))
	require.ErrorContains(t, err, "v[0]: a number in an any is read as a float64")
}
