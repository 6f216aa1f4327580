package timeline

import (
	"fmt"
	"math"
	"slices"
)

// A drawing is what the template needs for one figure. Coordinates are pixels.
type drawing struct {
	Title, Caption string
	Width, Height  px
	Dense          bool
	Ticks          []label
	Bands          []band
	// The layers, from the bottom up.
	Lines  []shape
	Bars   []shape
	Arrows []shape
	Marks  []shape
	Labels []label
}

type px float64

func (p px) String() string { return fmt.Sprint(math.Round(float64(p)*10) / 10) }

// A band is the stripe behind a lane, and its heading.
type band struct {
	Y, Height, Line             px
	Tag, Name, Verdict, Outcome string
	Waited, Details             string
}

// A shape is a line or an arrow along Path, a bar, or a mark at X and Y.
type shape struct {
	Class, Details, Path string
	X, Y, Width, Height  px
}

type label struct {
	Class, Text string
	X, Y        px
}

type point struct{ x, y px }

// A row keeps the things put along it from overlapping.
type row []extent

type extent struct{ from, to px }

func (r *row) claim(from, to px) bool {
	if slices.ContainsFunc(*r, func(e extent) bool { return from < e.to && e.from < to }) {
		return false
	}
	*r = append(*r, extent{from, to})
	return true
}

// curve leads from one point to just short of another, leaving room for the
// arrowhead. It bows out, since cause and effect are nearly always in line.
func curve(from, to point, gap px) string {
	down := px(math.Copysign(1, float64(to.y-from.y)))
	to.y -= down * gap
	reach := (to.y - from.y) / 3
	bow := min(px(math.Abs(float64(reach)))/2, 18)
	return fmt.Sprintf("M%v %v C%v %v %v %v %v %v", from.x, from.y, from.x+bow, from.y+reach, to.x+bow, to.y-reach, to.x, to.y)
}
