package gen

import (
	"fmt"
	"go/ast"
	"go/build"
	"go/parser"
	"go/token"
	"go/types"
	"iter"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/cockroachdb/errors"
	"golang.org/x/tools/go/packages"

	"github.com/suprema/suprema/internal/tools/directive"
)

// source is the user's package, without tests and generated files.
type source struct {
	fset  *token.FileSet
	files []*ast.File
	pkg   *types.Package
	info  types.Info
	// standIns is the file that declares the references yet to be generated.
	standIns   *ast.File
	typeErrors []types.Error
	refusals   []refusal
}

// An importLoader returns an importer for paths, as they resolve from dir.
type importLoader func(dir string, paths []string) (types.Importer, error)

func load(dir string, typeNames []string, imports importLoader) (*source, error) {
	s := &source{fset: token.NewFileSet(), info: types.Info{
		Defs: map[*ast.Ident]types.Object{}, Uses: map[*ast.Ident]types.Object{}, Types: map[ast.Expr]types.TypeAndValue{},
	}}
	if err := s.parse(dir); err != nil {
		return nil, err
	}
	importer, err := imports(dir, s.importPaths())
	if err != nil {
		return nil, err
	}
	if err := s.parseStandIns(typeNames); err != nil {
		return nil, err
	}
	// Code that uses generated names does not compile yet. Errors matter only
	// where they spoil a type that an object depends on.
	config := types.Config{Importer: importer, IgnoreFuncBodies: true, FakeImportC: true, Error: func(err error) {
		if typeError := (types.Error{}); errors.As(err, &typeError) && !typeError.Soft {
			s.typeErrors = append(s.typeErrors, typeError)
		}
	}}
	s.pkg, _ = config.Check(s.files[0].Name.Name, s.fset, append(slices.Clone(s.files), s.standIns), &s.info)
	return s, nil
}

func (s *source) parse(dir string) error {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return errors.Wrap(err, "reading the package")
	}
	for _, entry := range entries {
		name := entry.Name()
		if entry.IsDir() || !strings.HasSuffix(name, ".go") || strings.HasSuffix(name, "_test.go") || strings.HasSuffix(name, outputSuffix) {
			continue
		}
		// A file that cannot be matched cannot be parsed, and the parser says why better.
		if match, err := build.Default.MatchFile(dir, name); err == nil && !match {
			continue
		}
		file, err := parser.ParseFile(s.fset, filepath.Join(dir, name), nil, parser.ParseComments|parser.SkipObjectResolution)
		if err != nil {
			return err
		}
		s.files = append(s.files, file)
	}
	if len(s.files) == 0 {
		return errors.Newf("there are no Go files in %s: run supremagen in the package that declares the type", dir)
	}
	return nil
}

func (s *source) importPaths() []string {
	paths := map[string]bool{}
	for _, file := range s.files {
		for _, spec := range file.Imports {
			if path, err := strconv.Unquote(spec.Path.Value); err == nil && path != "C" && path != "unsafe" {
				paths[path] = true
			}
		}
	}
	return slices.Sorted(maps.Keys(paths))
}

// parseStandIns declares a reference type for each object type of the package,
// with the same shape as the real one, since fields and parameters may use them.
func (s *source) parseStandIns(typeNames []string) (err error) {
	names := slices.Clone(typeNames)
	for decl := range s.funcs() {
		if d, _ := directive.OnMethod(decl.Doc); d.Word != "" && decl.Recv != nil {
			names = append(names, receiverName(decl))
		}
	}
	slices.Sort(names)
	text := "package " + s.files[0].Name.Name + "\n"
	for _, name := range slices.Compact(names) {
		if spec, _, _ := s.typeSpec(name); spec != nil {
			text += fmt.Sprintf(`type %[1]sRef struct{ _ [0]func(); address string }
				func (%[1]sRef) MarshalText() ([]byte, error)
				func (*%[1]sRef) UnmarshalText([]byte) error
				`, name)
		}
	}
	s.standIns, err = parser.ParseFile(s.fset, "stand-ins", text, parser.SkipObjectResolution)
	return errors.Wrap(err, "declaring references")
}

// isStandIn reports whether t is such a reference. Its real fields have other types.
func (s *source) isStandIn(t types.Type) bool {
	named, ok := types.Unalias(t).(*types.Named)
	return ok && named.Obj().Pkg() == s.pkg && named.Obj().Pos() >= s.standIns.FileStart
}

// declared returns what the user's own files call name, or nil.
func (s *source) declared(name string) types.Object {
	if obj := s.pkg.Scope().Lookup(name); obj != nil && obj.Pos() < s.standIns.FileStart {
		return obj
	}
	return nil
}

func (s *source) funcs() iter.Seq[*ast.FuncDecl] {
	return func(yield func(*ast.FuncDecl) bool) {
		for _, file := range s.files {
			for _, decl := range file.Decls {
				if fn, ok := decl.(*ast.FuncDecl); ok && !yield(fn) {
					return
				}
			}
		}
	}
}

func receiverName(decl *ast.FuncDecl) (name string) {
	if decl.Recv == nil || len(decl.Recv.List) == 0 {
		return ""
	}
	for node := range ast.Preorder(decl.Recv.List[0].Type) {
		if ident, ok := node.(*ast.Ident); ok {
			return ident.Name
		}
	}
	return ""
}

// eachType visits the package's type declarations with their doc comments.
func (s *source) eachType(visit func(*ast.TypeSpec, *ast.CommentGroup, *ast.File)) {
	for _, file := range s.files {
		for spec, doc := range directive.Types(file) {
			visit(spec, doc, file)
		}
	}
}

func (s *source) typeSpec(name string) (spec *ast.TypeSpec, doc *ast.CommentGroup, file *ast.File) {
	s.eachType(func(t *ast.TypeSpec, d *ast.CommentGroup, f *ast.File) {
		if spec == nil && t.Name.Name == name && name != "_" {
			spec, doc, file = t, d, f
		}
	})
	return spec, doc, file
}

// whyInvalid returns the compiler's complaint about the line of pos, or else its first.
func (s *source) whyInvalid(pos token.Pos) string {
	at := s.fset.Position(pos)
	for _, e := range s.typeErrors {
		if where := s.fset.Position(e.Pos); where.Filename == at.Filename && where.Line == at.Line {
			return e.Msg
		}
	}
	if len(s.typeErrors) == 0 {
		return "its type is unknown"
	}
	return s.typeErrors[0].Error()
}

// compiled imports packages from the go command's export data.
type compiled map[string]*packages.Package

func loadImports(dir string, paths []string) (types.Importer, error) {
	byPath := compiled{}
	if len(paths) == 0 {
		return byPath, nil
	}
	loaded, err := packages.Load(&packages.Config{Mode: packages.NeedName | packages.NeedTypes, Dir: dir}, paths...)
	if err != nil {
		return nil, errors.Wrap(err, "loading the package's imports")
	}
	for _, pkg := range loaded {
		byPath[pkg.PkgPath] = pkg
	}
	return byPath, nil
}

func (c compiled) Import(path string) (*types.Package, error) {
	switch pkg := c[path]; {
	case path == "unsafe":
		return types.Unsafe, nil
	case pkg == nil:
		return nil, errors.New("the go command did not find it")
	case len(pkg.Errors) > 0:
		return nil, pkg.Errors[0]
	default:
		return pkg.Types, nil
	}
}
