package tcp

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"io"
	"runtime"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/transport"
)

func frame(header uint32, body string) []byte {
	return append(binary.BigEndian.AppendUint32(nil, header), body...)
}

func TestADeclaredLengthAllocatesOnlyAsBytesArrive(t *testing.T) {
	for _, arrived := range []int{0, readBufferSize, 1 << 20} {
		r := bufio.NewReaderSize(bytes.NewReader(frame(transport.MaxMessageSize, string(make([]byte, arrived)))), readBufferSize)
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		_, _, err := readFrame(r)
		runtime.ReadMemStats(&after)
		require.Error(t, err)
		require.Less(t, int(after.TotalAlloc-before.TotalAlloc), 6*arrived+64<<10)
	}
}

func FuzzFrames(f *testing.F) {
	f.Add(slices.Concat(frame(0, ""), frame(signalPing, ""), frame(2, "hi"), frame(signalProbe, ""), frame(signalAlive, "")))
	f.Add(frame(300, string(make([]byte, 300))))
	f.Add(frame(transport.MaxMessageSize, "short"))
	f.Add(frame(transport.MaxMessageSize+1, ""))
	f.Add([]byte{0, 0})
	f.Fuzz(func(t *testing.T, stream []byte) {
		// The smallest buffer makes short inputs take the path of long messages.
		r := bufio.NewReaderSize(bytes.NewReader(stream), 16)
		var again []byte
		for {
			msg, signal, err := readFrame(r)
			if err != nil {
				break
			}
			again = append(again, frame(max(signal, uint32(len(msg))), string(msg))...)
		}
		require.True(t, bytes.HasPrefix(stream, again))
		if rest := stream[len(again):]; len(rest) >= frameHeaderSize {
			require.Greater(t, int64(binary.BigEndian.Uint32(rest)), int64(len(rest)-frameHeaderSize), "a whole frame was refused")
		}
	})
}

type duplex struct {
	io.Reader
	io.Writer
}

// A lazyReader makes its content at the first Read.
type lazyReader struct {
	make    func() []byte
	content io.Reader
}

func (r *lazyReader) Read(p []byte) (int, error) {
	if r.content == nil {
		r.content = bytes.NewReader(r.make())
	}
	return r.content.Read(p)
}

// proven returns a handshake whose other side, in role, has the token and sends body as its record.
func proven(role byte, body []byte) *handshake {
	h := &handshake{token: []byte("secret")}
	h.conn = duplex{io.MultiReader(
		bytes.NewReader(append(preamble(version), make([]byte, nonceSize)...)),
		&lazyReader{make: func() []byte {
			return slices.Concat(binary.BigEndian.AppendUint16(nil, uint16(len(body))), body, h.proof(role, body))
		}},
	), io.Discard}
	return h
}

const goodHello = `{"purpose":"link","process":"p","from":"@c","to":"a"}`

func TestARecordedHandshakeCannotBeReplayed(t *testing.T) {
	h := proven(roleDialer, []byte(goodHello))
	var recorded bytes.Buffer
	h.conn = duplex{io.TeeReader(h.conn, &recorded), io.Discard}
	hi, err := h.hear()
	require.NoError(t, err)
	require.Equal(t, hello{Purpose: purposeLink, Process: "p", From: "@c", To: "a"}, hi)

	_, err = (&handshake{conn: duplex{&recorded, io.Discard}, token: h.token}).hear()
	require.ErrorIs(t, err, transport.ErrDenied)
	_, err = proven(roleListener, []byte(goodHello)).hear()
	require.ErrorIs(t, err, transport.ErrDenied, "a listener's proof is no dialer's")
}

func FuzzHandshake(f *testing.F) {
	for _, seed := range []string{
		"", "SUPREMA/", "SUPREMA/S\r\n", "SUPREMA/1\r\n" + string(make([]byte, 60)), "SUPREMA/1\r\n0123456789abcdef\xff\xff",
		goodHello, `{"purpose":"claim","process":"p","from":"@c","to":"a"}`, `{"purpose":"link","process":"p","from":"a b","to":"@c"}`,
		`{"outcome":"no-home","serves":["a"]}`, `null`, `[[[[`,
	} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, input []byte) {
		// As raw bytes, nothing gets in without the token.
		raw := func() *handshake {
			return &handshake{conn: duplex{bytes.NewReader(input), io.Discard}, token: []byte("secret")}
		}
		_, err := raw().hear()
		require.Error(t, err)
		_, err = raw().introduce(hello{}, func() {})
		require.Error(t, err)

		// As a proven record, only well-formed names get through.
		if hi, err := proven(roleDialer, input).hear(); err == nil {
			require.Regexp(t, `^@?[\w-]{1,64} [\w-]{1,64}$`, hi.From+" "+hi.To)
		}
		if _, err := proven(roleListener, input).introduce(hello{}, func() {}); err != nil {
			require.ErrorIs(t, err, errNotSuprema)
		}
	})
}
