package p

import (
	"bytes"
	"io"
	"os"
	"sync"
	"sync/atomic"

	"github.com/suprema/suprema/objects"
	"google.golang.org/protobuf/types/known/timestamppb"
)

type T struct {
	a chan int                   // want T.a cannot be cloned: chan int is a channel
	b io.Writer                  // want if it is a resource, tag the field `suprema:"shared"`
	c []func()                   // want is a function
	d sync.Mutex                 // want transactions already take turns
	e atomic.Int64               // want must not be copied
	f bytes.Buffer               // want has the private field buf
	g *os.File                   // want `suprema:"shared"`
	h *os.File                   // want `suprema:"shared"`
	i map[*int]int               // want the map key *int holds a pointer
	j objects.Map[string, error] // want is an interface
	k sync.Mutex                 `suprema:"shared"` // want share a pointer to it
	l Missing                    // want undefined: Missing
	m map[TRef]int               // want invalid map key type TRef
	n []inner
	o map[any]int           // want the map key any holds a pointer
	p timestamppb.Timestamp // want must not be copied: use a pointer to it
}

type inner struct {
	err error // want T.n.err cannot be cloned
}

//suprema:read
func (*T) Get() {}
