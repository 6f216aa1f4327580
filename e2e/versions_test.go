package e2e

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"text/template"

	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/e2e/internal/rig"
)

// A field keeps its ID through every change. Kind indexes the types in testdata/versions/version.tmpl.
type field struct {
	ID, Kind int
	Name     string
	Was      []string
}

func (f field) Tag() string {
	if f.Was == nil {
		return ""
	}
	return "`suprema:\"was=" + strings.Join(f.Was, ",was=") + "\"`"
}

// A record is a struct. It either gains fields or drops them, since both at once would look like a rename.
type record struct {
	Fields  []field
	Dropped []string
	shrinks bool
	kinds   int
}

// A version is the source of one release of a user's type.
type version struct {
	Type, Pay, Times              string
	Variadic                      bool
	State, Line, Argument, Result record
}

// The last kinds of field are collections, which cannot be sent.
const sentKinds, storedKinds = 6, 8

type evolution struct {
	*rand.Rand
	names int
}

func (e *evolution) name(prefix string) string {
	e.names++
	return fmt.Sprint(prefix, e.names)
}

func (e *evolution) grow(r *record) {
	name := e.name("F")
	r.Fields = slices.Insert(r.Fields, e.IntN(len(r.Fields)+1), field{ID: e.names, Kind: e.IntN(r.kinds), Name: name})
}

func (e *evolution) first() version {
	v := version{Type: "Wallet", Pay: "Pay", Times: "times", Argument: record{kinds: sentKinds}, Result: record{kinds: sentKinds},
		State: record{kinds: storedKinds, shrinks: e.IntN(3) == 0}, Line: record{kinds: storedKinds, shrinks: e.IntN(3) == 0}}
	for _, r := range v.records() {
		for range 3 {
			e.grow(r)
		}
	}
	return v
}

func (v *version) records() []*record { return []*record{&v.State, &v.Line, &v.Argument, &v.Result} }

// next makes random changes, each of which docs/upgrading.md calls safe.
func (e *evolution) next(v version) version {
	for _, r := range v.records() {
		r.Fields, r.Dropped = slices.Clone(r.Fields), slices.Clone(r.Dropped)
		for range e.IntN(3) {
			switch i := e.IntN(len(r.Fields)); e.IntN(4) {
			case 0:
				f := &r.Fields[i]
				f.Was, f.Name = append(slices.Clone(f.Was), f.Name), e.name("R")
			case 1:
				e.Shuffle(len(r.Fields), func(i, j int) { r.Fields[i], r.Fields[j] = r.Fields[j], r.Fields[i] })
			default:
				if !r.shrinks {
					e.grow(r)
				} else if len(r.Fields) > 1 {
					r.Dropped = append(append(r.Dropped, r.Fields[i].Was...), r.Fields[i].Name)
					r.Fields = slices.Delete(r.Fields, i, i+1)
				}
			}
		}
	}
	for _, name := range []*string{&v.Type, &v.Pay, &v.Times} {
		if e.IntN(3) == 0 {
			*name = e.name((*name)[:3])
		}
	}
	v.Variadic = v.Variadic || e.IntN(3) == 0
	return v
}

// It writes the versions as Go source, for supremagen to check. Then testdata/versions/pairings_test.go runs them.
func TestRandomCompatibleChangesWorkInEveryPairing(t *testing.T) {
	t.Parallel()
	const versions = 4
	e, m := &evolution{Rand: newRandom(t)}, rig.NewModule(t, "..")
	source := template.Must(template.ParseFiles("testdata/versions/version.tmpl"))
	m.Run("go", "build", "-o", "supremagen", "github.com/suprema/suprema/cmd/supremagen")
	m.Copy("model/model.go", "testdata/versions/model.go")
	m.Copy("pairings_test.go", "testdata/versions/pairings_test.go")
	var imports, chains strings.Builder
	for chain := range size(3, 20) {
		v := e.first()
		chains.WriteString("{")
		for i := range versions {
			dir := fmt.Sprintf("c%dv%d", chain, i)
			var text strings.Builder
			require.NoError(t, source.Execute(&text, v))
			m.Write(dir+"/wallet.go", text.String())
			m.Run("./supremagen", "-type", v.Type, dir)
			m.Run("./supremagen", "-type", v.Type, "-record", dir+"/schema.json", dir)
			for earlier := range i {
				m.Run("./supremagen", "-type", v.Type, "-check", fmt.Sprintf("c%dv%d/schema.json", chain, earlier), dir)
			}
			fmt.Fprintf(&imports, "import %s \"example.com/user/%[1]s\"\n", dir)
			fmt.Fprintf(&chains, "%s.Version(), ", dir)
			v = e.next(v)
		}
		chains.WriteString("},\n")
	}
	m.Write("chains_test.go", fmt.Sprintf("package user\nimport \"example.com/user/model\"\n%s\nconst seed = %d\nvar chains = [][]model.Version{\n%s}\n", &imports, e.Uint32(), &chains))
	output := m.Run("go", "test", "-v", "-count=1", "-timeout=5m", "-vet=off", ".")
	require.Contains(t, output, "--- PASS: TestPairings")
	t.Log(output)
}
