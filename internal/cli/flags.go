package cli

import (
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/cockroachdb/errors"
	"github.com/spf13/pflag"
)

// rules say which flags go together.
type rules struct {
	conflicts [][2]string
	// needs holds pairs of which the first is no use without the second.
	needs [][2]string
}

func (r *rules) forbid(flag string, others ...string) {
	for _, other := range others {
		r.conflicts = append(r.conflicts, [2]string{flag, other})
	}
}

func (r *rules) require(needed string, by ...string) {
	for _, flag := range by {
		r.needs = append(r.needs, [2]string{flag, needed})
	}
}

// A flagSet is a command's flags, and what the environment offers for those not given.
type flagSet struct {
	*pflag.FlagSet
	offered map[string]string
}

func twin(flag string) string {
	return "SUPREMA_" + strings.ToUpper(strings.ReplaceAll(flag, "-", "_"))
}

// given reports whether the command line turned a flag on.
func (f *flagSet) given(name string) bool {
	flag := f.Lookup(name)
	return flag != nil && flag.Changed && !isOff(flag, flag.Value.String())
}

// on reports whether the command line or the environment did.
func (f *flagSet) on(name string) bool { return f.given(name) || f.offered[name] != "" }

func isOff(flag *pflag.Flag, value string) bool {
	on, err := strconv.ParseBool(value)
	return flag.Value.Type() == "bool" && err == nil && !on
}

// source names a flag as the user spelled it.
func (f *flagSet) source(name string) string {
	if f.offered[name] != "" {
		return twin(name)
	}
	return "--" + name
}

// resolveFlags fills in flags from the environment, and checks them against one another.
func resolveFlags(set *pflag.FlagSet, getenv func(string) string, rulesFor func(*flagSet) rules) (err error) {
	f := &flagSet{set, map[string]string{}}
	set.VisitAll(func(flag *pflag.Flag) {
		value := trim(getenv(twin(flag.Name)))
		if !flag.Changed && value != "" && !isOff(flag, value) && flag.Name != "help" && flag.Name != "version" {
			f.offered[flag.Name] = value
		}
	})
	// A flag beats not only its twin, but any variable that it conflicts with, and those that go with that one.
	for changed := true; changed; {
		before, r := len(f.offered), rulesFor(f)
		for _, pair := range r.conflicts {
			for i, name := range pair {
				if f.given(pair[1-i]) {
					f.overrule(name, r)
				}
			}
		}
		changed = len(f.offered) < before
	}
	if err := f.check(rulesFor(f)); err != nil {
		return err
	}
	set.VisitAll(func(flag *pflag.Flag) {
		if err == nil {
			err = f.resolve(flag)
		}
	})
	return err
}

func (f *flagSet) overrule(name string, r rules) {
	if f.offered[name] == "" {
		return
	}
	delete(f.offered, name)
	for _, pair := range r.needs {
		if pair[1] == name {
			f.overrule(pair[0], r)
		}
	}
}

func (f *flagSet) check(r rules) error {
	for _, pair := range r.conflicts {
		if f.on(pair[0]) && f.on(pair[1]) {
			return usagef("%s and %s cannot be used together", f.source(pair[0]), f.source(pair[1]))
		}
	}
	for _, pair := range r.needs {
		if f.on(pair[0]) && !f.on(pair[1]) {
			return usagef("%s needs --%s", f.source(pair[0]), pair[1])
		}
	}
	return nil
}

func (f *flagSet) resolve(flag *pflag.Flag) error {
	if offered := f.offered[flag.Name]; offered != "" {
		values := []string{offered}
		if _, repeats := flag.Value.(pflag.SliceValue); repeats {
			values = strings.Fields(offered)
		}
		for _, value := range values {
			// Only numbers, durations and switches can fail here, so no secret is quoted.
			if err := flag.Value.Set(value); err != nil {
				return usagef("invalid value %q in %s: %v", value, twin(flag.Name), err)
			}
		}
	}
	if !flag.Changed || flag.Value.Type() != "string" {
		return nil
	}
	// An empty value is most often an unset shell variable, and --data "" must not mean memory-only.
	value := trim(flag.Value.String())
	if value == "" {
		return usagef("--%s is empty", flag.Name)
	}
	return flag.Value.Set(value)
}

// A duration is a flag's value that must be positive, or if mayBeZero, not negative.
type duration struct {
	*time.Duration
	mayBeZero bool
}

func positive(d *time.Duration, initial time.Duration) duration {
	*d = initial
	return duration{Duration: d}
}

func (duration) Type() string { return "duration" }

func (d duration) Set(text string) error {
	value, err := time.ParseDuration(trim(text))
	switch {
	case err != nil:
		return errors.New("give a number and a unit, such as 30s or 500ms")
	case value < 0 || value == 0 && !d.mayBeZero:
		return errors.New("it must be positive")
	}
	*d.Duration = value
	return nil
}

// An amount is a flag's positive number, which if it counts bytes may have a unit.
type amount struct {
	value *int
	bytes bool
}

var amountPattern = regexp.MustCompile(`^(\d[\d_]*) *([a-z]*)$`)

func byteUnits() []string { return []string{"B", "KiB", "MiB", "GiB"} }

func (a amount) Type() string {
	if a.bytes {
		return "size"
	}
	return "int"
}

func (a amount) String() string {
	if !a.bytes {
		return strconv.Itoa(*a.value)
	}
	n, units := *a.value, byteUnits()
	for n >= 1024 && n%1024 == 0 && len(units) > 1 {
		n, units = n/1024, units[1:]
	}
	return strconv.Itoa(n) + units[0]
}

func (a amount) Set(text string) error {
	if parts := amountPattern.FindStringSubmatch(strings.ToLower(trim(text))); parts != nil {
		n, err := strconv.Atoi(strings.ReplaceAll(parts[1], "_", ""))
		unit := 0
		if parts[2] != "" {
			unit = slices.IndexFunc(byteUnits(), func(name string) bool { return a.bytes && strings.EqualFold(name, parts[2]) })
		}
		if err == nil && n > 0 && unit >= 0 && n <= math.MaxInt>>(10*unit) {
			*a.value = n << (10 * unit)
			return nil
		}
	}
	if a.bytes {
		return errors.New("give a positive whole number of bytes, KiB, MiB or GiB, such as 16MiB")
	}
	return errors.New("give a positive whole number")
}
