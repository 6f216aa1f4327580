package wire

import (
	"encoding/hex"
	"os"
	"strings"
	"testing"

	"github.com/suprema/suprema/internal/fault"
	"github.com/stretchr/testify/require"
	"github.com/tinylib/msgp/msgp"
)

func samples() []Message {
	return []Message{
		{Kind: Propose, Tx: TxID{1}, Start: &Start{Objects: []Declared{{Type: "account", Key: "a b.*", Reads: -1, Updates: 2}}}},
		{Kind: Step, Tx: TxID{1}, Stamp: 7, Incarnation: 9, Final: 8, Calls: []Call{{Seq: 1, Method: "Add", Kind: 2, Args: Bytes{5}}},
			Prepare: &Prepare{Calls: 1, Must: []uint32{1}, Homes: []Participant{{Home: "a", Incarnation: 9, Stamp: 7}}}},
		{Kind: Report, State: Conditional, Conditions: [][]uint64{{3}}, Results: []Result{{Seq: 1, Err: &fault.Fault{Code: "method", Text: "no"}}}},
		{Kind: Resolve, State: Clear, Peer: &Peer{To: 1, Ask: true, Lost: []bool{false, true}}},
	}
}

func parseAll(frame []byte) (messages []Message, err error) {
	err = Parse(frame, func(m *Message) { messages = append(messages, *m) })
	return messages, err
}

func TestVersion1IsStable(t *testing.T) {
	var frame []byte
	for _, m := range samples() {
		frame = Append(frame, &m)
	}
	stored, err := os.ReadFile("testdata/version1.hex")
	require.NoError(t, err)
	require.Equal(t, strings.TrimSpace(string(stored)), hex.EncodeToString(frame))
	got, err := parseAll(frame)
	require.NoError(t, err)
	require.Equal(t, samples(), got)
}

func TestUnknownFieldsAreSkipped(t *testing.T) {
	frame := msgp.AppendMapHeader([]byte{Version}, 2)
	frame = msgp.AppendString(msgp.AppendString(frame, "later"), "addition")
	frame = msgp.AppendUint8(msgp.AppendString(frame, "k"), uint8(Describe))
	got, err := parseAll(frame)
	require.NoError(t, err)
	require.Equal(t, []Message{{Kind: Describe}}, got)
}

func TestOtherVersionsAreRefused(t *testing.T) {
	_, err := parseAll([]byte{Version + 1, 0x80})
	require.ErrorIs(t, err, ErrVersion)
}

func FuzzParse(f *testing.F) {
	for _, m := range samples() {
		frame := Append(nil, &m)
		f.Add(frame)
		f.Add(frame[:len(frame)/2])
	}
	f.Add([]byte{})
	f.Add([]byte("\x01\x81\xa1c\xdd\xff\xff\xff\xff")) // Four billion calls.
	f.Add([]byte("\x01\x81\xa1B\xc6\xff\xff\xff\xff")) // A body of 4 GiB.
	f.Fuzz(func(t *testing.T, frame []byte) {
		messages, _ := parseAll(frame)
		for _, m := range messages {
			encoded := Append(nil, &m)
			again, err := parseAll(encoded)
			require.NoError(t, err)
			require.Equal(t, encoded, Append(nil, &again[0]))
		}
	})
}
