package p

import (
	"math/big"
	"time"

	"github.com/suprema/suprema/objects"
	"google.golang.org/protobuf/types/known/timestamppb"
)

type T struct{}

type (
	private struct{ n int }
	stamped struct {
		time.Time
		N int
	}
	resource struct {
		DB *int `suprema:"shared"`
	}
	mistagged struct {
		N int `suprema:"x"`
	}
)

//suprema:read
func (*T) A(
	a chan int, // want parameter a of T.A cannot be sent: chan int is a channel
	b []func(), // want is a function
	c map[string]error, // want is an interface
	d uintptr, // want is an address
	e complex128, // want has no JSON form
	f *private, // want the unexported field n of private would be dropped: export it
	g stamped, // want embeds Time, whose MarshalText would drop the other fields
	h resource, // want is a resource, which stays at its home
	i mistagged, // want has a bad tag
	j objects.Queue[int], // want is for state
	k map[time.Time]int, // want is not a key that can be sent
	l map[string]big.Int, // want use *big.Int
	n map[[2]byte]int, // want is not a key that can be sent
	o timestamppb.Timestamp, // want must not be copied: use a pointer to it
	m Missing, // want undefined: Missing
) {
}

//suprema:update
func (*T) B() (int, func(*T)) { return 0, nil } // want result 2 of T.B cannot be sent
