package gen

import (
	"fmt"
	"go/token"
	"go/types"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

func capitalized(name string) string {
	first, size := utf8.DecodeRuneInString(name)
	return string(unicode.ToUpper(first)) + name[size:]
}

// withVerb returns BindAccount for Account, and bindAccount for account.
func (o *objectType) withVerb(verb string) string {
	if token.IsExported(o.name) {
		return capitalized(verb) + o.name
	}
	return verb + capitalized(o.name)
}

func (o *objectType) resultName(m *method) string { return o.name + m.fn.Name() + "Result" }

// helperName keeps apart the helpers of any two types of a package.
func (o *objectType) helperName(job string) string { return "suprema_" + o.name + "_" + job }

func (o *objectType) generatedNames() []string {
	names := []string{o.withVerb("bind"), o.withVerb("locate")}
	for _, suffix := range []string{"Type", "Ref", "At", "On", "Handle", "Async"} {
		names = append(names, o.name+suffix)
	}
	for _, m := range o.methods {
		if len(m.results) > 1 {
			names = append(names, o.resultName(m))
		}
	}
	return names
}

// checkNames refuses objects whose generated names are taken.
func (s *source) checkNames(objects []*objectType) {
	owners := map[string]*objectType{}
	claim := func(o *objectType, thing, remedy string) {
		if other := owners[thing]; other != nil {
			s.refuse(o.named.Obj().Pos(), "%s and %s would both have the %s: %s", other.name, o.name, thing, remedy)
		}
		owners[thing] = o
	}
	for _, o := range objects {
		claim(o, "wire name "+o.wireName, "change one with //suprema:name")
		claim(o, "file "+o.fileName(), "rename one")
		for _, name := range o.generatedNames() {
			claim(o, "generated name "+name, "rename one")
			if obj := s.declared(name); obj != nil {
				s.refuse(obj.Pos(), "%s is a name that is generated for %s: rename one of the two", name, o.name)
			}
		}
	}
}

// A namer picks the identifiers of a generated file, so that none hides or
// redeclares one of the user's.
type namer struct {
	pkg     *types.Package
	chosen  map[string]string // by what was wanted: an import path, or "local NAME"
	taken   map[string]bool
	imports []string
}

func newNamer(pkg *types.Package) *namer {
	return &namer{pkg: pkg, chosen: map[string]string{}, taken: map[string]bool{}}
}

func (n *namer) pick(key, want string) string {
	if name, ok := n.chosen[key]; ok {
		return name
	}
	name := want
	for n.taken[name] || n.pkg.Scope().Lookup(name) != nil || types.Universe.Lookup(name) != nil {
		name += "_"
	}
	n.chosen[key], n.taken[name] = name, true
	return name
}

func (n *namer) local(want string) string { return n.pick("local "+want, want) }

func (n *namer) importName(path, want string) string {
	if _, imported := n.chosen[path]; !imported {
		n.imports = append(n.imports, path)
	}
	return n.pick(path, want)
}

func (n *namer) typeName(t types.Type) string {
	return types.TypeString(t, func(pkg *types.Package) string {
		if pkg == n.pkg {
			return ""
		}
		return n.importName(pkg.Path(), pkg.Name())
	})
}

// importBlock lists the standard library first.
func (n *namer) importBlock() string {
	groups := map[bool]string{}
	for _, path := range slices.Sorted(slices.Values(n.imports)) {
		line := strconv.Quote(path)
		if name := n.chosen[path]; name != path[strings.LastIndex(path, "/")+1:] || !standard(path) && !strings.HasPrefix(path, modulePath) {
			line = name + " " + line
		}
		groups[standard(path)] += line + "\n"
	}
	return fmt.Sprintf("import (\n%s\n%s)\n", groups[true], groups[false])
}

func standard(path string) bool {
	host, _, _ := strings.Cut(path, "/")
	return !strings.Contains(host, ".")
}

// distinct returns wanted, with each name changed until it is unlike the others and those in avoid.
func distinct(wanted, avoid []string, suffix string) []string {
	used := map[string]bool{}
	for _, name := range avoid {
		used[name] = true
	}
	names := slices.Clone(wanted)
	for i := range names {
		for used[names[i]] {
			names[i] += suffix
		}
		used[names[i]] = true
	}
	return names
}
