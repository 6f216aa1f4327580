package codec

import (
	"slices"
	"strings"
	"sync"
	"time"
	_ "time/tzdata" // A zone that one process names, every other must be able to load.

	"github.com/cockroachdb/errors"
)

// The first release reads exactly three numbers for a time. So zones are listed apart from the data, where it
// does not look, as a sequence of: the time's offset in the data, the zone's name, and whether that has rules.

type zone struct {
	name string
	// rules tells Europe/Berlin from a fixed offset, which may have the name of a zone, such as CET.
	rules bool
}

// noteTime lists the zone of t, which is to be encoded next. Local means another zone in every process.
func (e *Encoder) noteTime(t *time.Time) {
	if name := t.Location().String(); name != "" && name != "UTC" && name != "Local" {
		start, end := t.ZoneBounds()
		e.noteZone(zone{name, !start.IsZero() || !end.IsZero()})
	}
}

func (e *Encoder) noteZone(z zone) { e.zones = z.appendTo(e.zones, e.offset+len(e.buf)) }

func (z zone) appendTo(list []byte, offset int) []byte {
	return appendBool(appendString(appendHead(list, majorUint, uint64(offset)), majorText, z.name), z.rules)
}

const fixedMark = "fixed "

// suffix follows the text of a time, as in RFC 9557.
func (z zone) suffix() string {
	if z.rules {
		return "[" + z.name + "]"
	}
	return "[" + fixedMark + z.name + "]"
}

func cutZone(text string) (at string, z zone, found bool) {
	at, suffix, opened := strings.Cut(text, "[")
	suffix, closed := strings.CutSuffix(suffix, "]")
	name, fixed := strings.CutPrefix(suffix, fixedMark)
	return at, zone{name, !fixed}, opened && closed
}

// readZones keys the zones of size bytes of data by how many of those are left where each time starts.
func readZones(list []byte, size int) (zones map[int]zone, _ error) {
	for in := (input{list}); len(in.data) > 0; {
		offset, badOffset := in.uint()
		name, badName := in.string(majorText)
		rules, badRules := in.bool()
		if badOffset != nil || badName != nil || badRules != nil || offset >= uint64(size) {
			return nil, errors.New("the list of time zones is malformed")
		}
		if zones == nil {
			zones = map[int]zone{}
		}
		zones[size-int(offset)] = zone{string(name), rules}
	}
	return zones, nil
}

// place returns t in z. Where this process's rules disagree with the writer's, the time of day is kept, and not the rules.
func (z zone) place(t time.Time, offset int) time.Time {
	if z.rules {
		if location := loadLocation(z.name); location != nil {
			if _, ours := t.In(location).Zone(); ours == offset {
				return t.In(location)
			}
		}
	}
	if z.name == "" && offset == 0 {
		return t.UTC()
	}
	return t.In(time.FixedZone(z.name, offset))
}

// locations memoizes the zones that have loaded. Its entries never change.
var locations sync.Map

func loadLocation(name string) *time.Location {
	if location, ok := locations.Load(name); ok {
		return location.(*time.Location)
	}
	location, err := time.LoadLocation(name)
	if err != nil {
		return nil
	}
	locations.Store(name, location)
	return location
}

// JoinZones returns a state and its list of zones as one item, which is how [State] has them.
func JoinZones(state, zones []byte) []byte {
	if len(zones) == 0 {
		return state
	}
	return slices.Concat(appendString(appendArray(appendHead(nil, majorTag, tagZoned), 2), majorBytes, zones), state)
}

// SplitZones reverses JoinZones, since a log holds the two apart.
func SplitZones(joined []byte) (state, zones []byte) {
	if in := (input{joined}); in.tag(tagZoned) && in.exactly(2) == nil {
		if zones, err := in.string(majorBytes); err == nil {
			return in.data, zones
		}
	}
	return joined, nil
}
