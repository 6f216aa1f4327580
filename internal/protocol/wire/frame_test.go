package wire

import (
	"encoding/hex"
	"fmt"
	"os"
	"reflect"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"github.com/tinylib/msgp/msgp"

	"github.com/suprema/suprema/internal/fault"
	"github.com/suprema/suprema/internal/test/allocation"
)

func samples() []Body {
	return []Body{
		&Propose{Header: Header{Tx: TxID{1}}, Start: &Start{Objects: []Declared{{Type: "account", Key: "a b.*", Reads: -1, Updates: 2}}}},
		&Step{Header: Header{Tx: TxID{1}, Stamp: 7, Incarnation: 9}, Final: 8, Work: Work{Calls: []Call{{Seq: 1, Method: "Add", Kind: 2, Args: Bytes{5}}},
			Prepare: &Prepare{Calls: 1, MustSucceed: []uint32{1}, Homes: []Participant{{Home: "a", Incarnation: 9, Stamp: 7}}}}},
		&Report{State: Conditional, Conditions: [][]uint64{{3}}, Results: []Result{{Seq: 1, Err: &fault.Fault{Code: "method", Text: "no"}}}},
		&Resolve{State: Clear, Peer: &Peer{To: 1, Ask: true, Ignored: []bool{false, true}}},
	}
}

func frameOf(bodies ...Body) (frame []byte) {
	for _, body := range bodies {
		frame = Append(frame, &Message{Body: body})
	}
	return frame
}

// parseAll copies each Body, since Parse reuses them.
func parseAll(frame []byte) (bodies []Body, err error) {
	err = Parse(frame, func(m *Message) {
		kept := reflect.New(reflect.TypeOf(m.Body).Elem())
		kept.Elem().Set(reflect.ValueOf(m.Body).Elem())
		bodies = append(bodies, kept.Interface().(Body))
	})
	return bodies, err
}

func TestVersion1IsStable(t *testing.T) {
	sent := samples()
	frame := frameOf(sent...)
	stored, err := os.ReadFile("testdata/version1.hex")
	require.NoError(t, err)
	require.Equal(t, strings.TrimSpace(string(stored)), hex.EncodeToString(frame))
	got, err := parseAll(frame)
	require.NoError(t, err)
	require.Equal(t, sent, got)
}

func TestEveryKindIsReadAsItselfAndDocumented(t *testing.T) {
	page, err := os.ReadFile("../../../docs/protocol.md")
	require.NoError(t, err)
	for i, blank := range blanks {
		body := blank(nil)
		require.EqualValues(t, i+1, body.kindNumber())
		require.Contains(t, string(page), fmt.Sprintf("| %d | `%s` |", i+1, reflect.TypeOf(body).Elem().Name()))
	}
}

func TestAMessageKeepsNothingOfTheLastOfItsKind(t *testing.T) {
	sent := []Body{samples()[1], &Step{}}
	got, err := parseAll(frameOf(sent...))
	require.NoError(t, err)
	require.Equal(t, sent, got)
}

func TestUnknownFieldsAndKindsAreSkipped(t *testing.T) {
	frame := msgp.AppendMapHeader([]byte{Version}, 0)
	for _, kind := range []Kind{200, new(Describe).kindNumber()} {
		frame = msgp.AppendString(msgp.AppendString(msgp.AppendMapHeader(frame, 2), "later"), "addition")
		frame = msgp.AppendUint8(msgp.AppendString(frame, "k"), uint8(kind))
	}
	got, err := parseAll(frame)
	require.NoError(t, err)
	require.Len(t, got, 1)
	require.IsType(t, &Describe{}, got[0])
}

func TestOtherVersionsAreRefused(t *testing.T) {
	_, err := parseAll([]byte{Version + 1, 0x80})
	require.ErrorIs(t, err, ErrVersion)
}

func FuzzParse(f *testing.F) {
	for _, m := range samples() {
		frame := frameOf(m)
		f.Add(frame)
		f.Add(frame[:len(frame)/2])
	}
	f.Add([]byte{})
	f.Add([]byte("\x01\x82\xa1k\x02\xa1c\xdd\xff\xff\xff\xff")) // Four billion calls.
	f.Add([]byte("\x01\x82\xa1k\x0c\xa1B\xc6\xff\xff\xff\xff")) // A body of 4 GiB.
	f.Fuzz(func(t *testing.T, frame []byte) {
		// A list is allocated before it is read, so a few nested ones may each claim MaxItems.
		require.Less(t, allocation.During(func() { _ = Parse(frame, func(*Message) {}) }), 256*(len(frame)+MaxItems))
		messages, _ := parseAll(frame)
		for _, m := range messages {
			encoded := frameOf(m)
			again, err := parseAll(encoded)
			require.NoError(t, err)
			require.Equal(t, encoded, frameOf(again[0]))
		}
	})
}
