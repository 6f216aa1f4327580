package tcp

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"encoding/json"
	"io"
	"slices"
	"strings"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/transport"
	"github.com/suprema/suprema/transport/internal/attach"
)

// The handshake, inside TLS if that is on:
//
//	dialer                          listener
//	preamble, nonce          ->
//	                         <-     preamble, nonce
//	record(hello)            ->
//	                         <-     record(verdict)
//
// A record is a 2-byte length, JSON, and an HMAC-SHA256 under the token of the
// sender's role, both nonces and the JSON. So each side proves the token, and
// a wrong port never sees it. A listener that cannot verify the hello answers
// with an empty record and no proof, which leaves nothing to guess tokens against.
//
// An operator's address is good only with a second proof, under the operator
// token, inside the hello. The verdict then holds the listener's.
const (
	magic   = "SUPREMA/"
	version = '1'
	// wantsTLS takes the version's place when a TLS listener is spoken to in plain text.
	wantsTLS = 'S'
	// The line ending makes text protocols such as HTTP answer at once.
	preambleSize = len(magic) + len("1\r\n")
	nonceSize    = 16
	maxRecord    = 2048

	roleDialer   = 'D'
	roleListener = 'L'
)

type purpose string

const (
	purposeLink   purpose = "link"
	purposeClaim  purpose = "claim"  // link, unless another live home has the dialer's name
	purposeLocate purpose = "locate" // only say whether the home is here
)

type hello struct {
	Purpose  purpose `json:"purpose"`
	Process  string  `json:"process"`
	From     string  `json:"from"`
	To       string  `json:"to"`
	Operator string  `json:"operator,omitempty"`
}

func (h hello) valid() bool {
	known := h.Purpose == purposeLink || h.Purpose == purposeLocate || h.Purpose == purposeClaim && !isClient(h.From)
	prefix := clientPrefix
	if attach.IsOperator(h.From) {
		prefix = transport.OperatorPrefix
	}
	return known && attach.IsName(h.Process) && attach.IsName(h.To) && attach.IsName(strings.TrimPrefix(h.From, prefix))
}

type outcome string

const (
	outcomeWelcome    outcome = "welcome"
	outcomeNoHome     outcome = "no-home"
	outcomeTaken      outcome = "taken"
	outcomeNoOperator outcome = "no-operator"
)

type verdict struct {
	Outcome  outcome  `json:"outcome"`
	Process  string   `json:"process"`
	Serves   []string `json:"serves,omitempty"` // with outcomeNoHome: some of the homes that are here
	Holder   string   `json:"holder,omitempty"` // with outcomeTaken: where the name's holder is
	Operator string   `json:"operator,omitempty"`
}

var (
	errNotSuprema         = errors.New("the other side does not speak Suprema's protocol")
	errWrongToken         = errors.Wrap(transport.ErrDenied, "the tokens differ, or only one side has one")
	errWrongOperatorToken = errors.Wrap(transport.ErrDenied, "the operator tokens differ, or the home has none")
	errWantsTLS           = errors.Wrap(transport.ErrDenied, "the listener requires TLS")
)

// A handshake is one side of one connection's handshake. It reads no byte beyond it.
type handshake struct {
	conn                 io.ReadWriter
	token, operatorToken []byte
	nonces               [2 * nonceSize]byte // the dialer's, then the listener's
}

func (h *handshake) nonce(role byte) []byte {
	if role == roleDialer {
		return h.nonces[:nonceSize]
	}
	return h.nonces[nonceSize:]
}

func preamble(version byte) []byte { return append([]byte(magic), version, '\r', '\n') }

func (h *handshake) writePreamble(role byte) error {
	_, _ = rand.Read(h.nonce(role)) // never fails
	_, err := h.conn.Write(append(preamble(version), h.nonce(role)...))
	return err
}

func (h *handshake) readPreamble(role byte) error {
	got := make([]byte, preambleSize)
	n, err := io.ReadFull(h.conn, got)
	if known := min(n, len(magic)); string(got[:known]) != magic[:known] {
		return errNotSuprema
	}
	if err != nil {
		return err
	}
	switch theirs := got[len(magic)]; {
	case !slices.Equal(got, preamble(theirs)):
		return errNotSuprema
	case theirs == wantsTLS:
		return errWantsTLS
	case theirs != version:
		return errors.Newf("the other side speaks version %q of Suprema's TCP protocol, and this side %q", theirs, version)
	}
	_, err = io.ReadFull(h.conn, h.nonce(role))
	return err
}

func (h *handshake) proof(role byte, body []byte) []byte { return h.sign(h.token, role, body) }

// operatorProof is empty unless the dialer speaks as an operator and this side has the token.
func (h *handshake) operatorProof(role byte, hi hello) string {
	if !attach.IsOperator(hi.From) || len(h.operatorToken) == 0 {
		return ""
	}
	return hex.EncodeToString(h.sign(h.operatorToken, role, []byte(hi.From+" "+hi.To)))
}

// checkOperator checks the other side's proof, if the dialer speaks as an operator.
func (h *handshake) checkOperator(role byte, hi hello, proof string) error {
	if attach.IsOperator(hi.From) && (proof == "" || !hmac.Equal([]byte(proof), []byte(h.operatorProof(role, hi)))) {
		return errWrongOperatorToken
	}
	return nil
}

func (h *handshake) sign(token []byte, role byte, body []byte) []byte {
	mac := hmac.New(sha256.New, token)
	mac.Write(slices.Concat([]byte{role}, h.nonces[:], body))
	return mac.Sum(nil)
}

func (h *handshake) writeRecord(role byte, value any) error {
	body, err := json.Marshal(value)
	if err == nil {
		_, err = h.conn.Write(slices.Concat(binary.BigEndian.AppendUint16(nil, uint16(len(body))), body, h.proof(role, body)))
	}
	return err
}

func (h *handshake) writeRefusal() error {
	_, err := h.conn.Write(make([]byte, 2+sha256.Size))
	return err
}

// readRecord parses nothing before the proof holds.
func (h *handshake) readRecord(role byte, value any) error {
	var header [2]byte
	if _, err := io.ReadFull(h.conn, header[:]); err != nil {
		return err
	}
	size := int(binary.BigEndian.Uint16(header[:]))
	if size > maxRecord {
		return errNotSuprema
	}
	record := make([]byte, size+sha256.Size)
	if _, err := io.ReadFull(h.conn, record); err != nil {
		return err
	}
	if !hmac.Equal(record[size:], h.proof(role, record[:size])) {
		return errWrongToken
	}
	if json.Unmarshal(record[:size], value) != nil {
		return errNotSuprema
	}
	return nil
}

// introduce is the dialer's side. It calls answered once the other side has shown that it is a Suprema listener.
func (h *handshake) introduce(hi hello, answered func()) (v verdict, err error) {
	if err := h.writePreamble(roleDialer); err != nil {
		return v, err
	}
	if err := h.readPreamble(roleListener); err != nil {
		return v, err
	}
	answered()
	hi.Operator = h.operatorProof(roleDialer, hi)
	if err := h.writeRecord(roleDialer, hi); err != nil {
		return v, err
	}
	if err := h.readRecord(roleListener, &v); err != nil {
		return v, err
	}
	return v, h.checkOperator(roleListener, hi, v.Operator)
}

// hear is the listener's side, up to the verdict.
func (h *handshake) hear() (hi hello, err error) {
	err = h.readPreamble(roleDialer)
	// Answer even a bad preamble, so that the dialer can say what it reached.
	if writeErr := h.writePreamble(roleListener); err == nil {
		err = writeErr
	}
	if err == nil {
		err = h.readRecord(roleDialer, &hi)
	}
	if errors.Is(err, errWrongToken) {
		_ = h.writeRefusal() // the connection ends either way
	}
	if err == nil && !hi.valid() {
		err = errNotSuprema
	}
	if err == nil {
		if err = h.checkOperator(roleDialer, hi, hi.Operator); err != nil {
			_ = h.writeRecord(roleListener, verdict{Outcome: outcomeNoOperator}) // the connection ends either way
		}
	}
	return hi, err
}
