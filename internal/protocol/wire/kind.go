package wire

import "github.com/tinylib/msgp/msgp"

// A Message is a Body, with hints to the link that are not sent.
type Message struct {
	Body
	// Lazy says that nobody is waiting for the message, so it may wait for company.
	Lazy bool
	// Divisible says that the receiver reads pieces.
	Divisible bool
	// Members says that it does the work of that many transactions, each of which might have sent a small message.
	Members int
}

// A Body is a pointer to a message of one kind. A reader switches on its type.
type Body interface {
	Head() *Header
	kindNumber() Kind
	msgp.MarshalSizer
	msgp.Unmarshaler
}

// Head returns the fields that every kind has.
func (h *Header) Head() *Header { return h }

func (*Propose) kindNumber() Kind  { return 1 }
func (*Step) kindNumber() Kind     { return 2 }
func (*Commit) kindNumber() Kind   { return 3 }
func (*Abort) kindNumber() Kind    { return 4 }
func (*Done) kindNumber() Kind     { return 5 }
func (*Report) kindNumber() Kind   { return 6 }
func (*Resolve) kindNumber() Kind  { return 7 }
func (*Sweep) kindNumber() Kind    { return 8 }
func (*Swept) kindNumber() Kind    { return 9 }
func (*Describe) kindNumber() Kind { return 10 }
func (*Query) kindNumber() Kind    { return 11 }
func (*Admin) kindNumber() Kind    { return 12 }
func (*Answer) kindNumber() Kind   { return 13 }
func (*Announce) kindNumber() Kind { return 14 }
func (*Piece) kindNumber() Kind    { return 15 }
func (*Cut) kindNumber() Kind      { return 16 }
func (*Watch) kindNumber() Kind    { return 17 }

// blanks makes an empty Body of each kind, in order, by clearing the last one if there is one.
var blanks = [...]func(last Body) Body{
	blank[Propose], blank[Step], blank[Commit], blank[Abort], blank[Done], blank[Report], blank[Resolve], blank[Sweep],
	blank[Swept], blank[Describe], blank[Query], blank[Admin], blank[Answer], blank[Announce], blank[Piece], blank[Cut], blank[Watch],
}

func blank[T any, P interface {
	*T
	Body
}](last Body) Body {
	if last == nil {
		return P(new(T))
	}
	*last.(P) = *new(T)
	return last
}
