// Package gen is supremagen: it checks object types and writes their stubs,
// dispatch, clones and comparisons.
package gen

import (
	"bytes"
	"cmp"
	"fmt"
	"go/token"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/cockroachdb/errors"
)

const (
	outputSuffix = "_suprema.go"

	modulePath  = "github.com/suprema/suprema"
	clientPath  = modulePath + "/client"
	objectsPath = modulePath + "/objects"
	implPath    = objectsPath + "/impl"
)

// Generate returns, by file name, the code for the named types of the package
// in dir. It never reads earlier output, so that cannot get in the way.
func Generate(dir string, typeNames []string) (map[string][]byte, error) {
	return generate(dir, typeNames, loadImports)
}

func generate(dir string, typeNames []string, imports importLoader) (map[string][]byte, error) {
	src, objects, err := inspectAll(dir, typeNames, imports)
	if err != nil {
		return nil, err
	}
	files := map[string][]byte{}
	for _, o := range objects {
		if files[o.fileName()], err = emit(src, o); err != nil {
			return nil, err
		}
	}
	return files, nil
}

func inspectAll(dir string, typeNames []string, imports importLoader) (*source, []*objectType, error) {
	src, err := load(dir, typeNames, imports)
	if err != nil {
		return nil, nil, err
	}
	src.checkDirectives()
	var objects []*objectType
	for _, name := range typeNames {
		o, err := src.inspect(name)
		if err != nil {
			return nil, nil, err
		}
		if o != nil {
			objects = append(objects, o)
		}
	}
	src.checkNames(objects)
	if len(src.refusals) > 0 {
		return nil, nil, src.report()
	}
	return src, objects, nil
}

// Write saves files in dir. It leaves alone those that are current, and
// replaces the others at once, so that no build sees half a file.
func Write(dir string, files map[string][]byte) error {
	for name, content := range files {
		path := filepath.Join(dir, name)
		if current, err := os.ReadFile(path); err == nil && bytes.Equal(current, content) {
			continue
		}
		draft := filepath.Join(dir, fmt.Sprintf(".%s.%d", name, os.Getpid()))
		err := os.WriteFile(draft, content, 0o666)
		if err == nil {
			err = os.Rename(draft, path)
		}
		if err != nil {
			_ = os.Remove(draft)
			return errors.Wrapf(err, "writing %s", path)
		}
	}
	return nil
}

// A refusal is a mistake in the user's source, with its remedy.
type refusal struct {
	pos     token.Pos
	message string
}

func (s *source) refuse(pos token.Pos, format string, args ...any) {
	s.refusals = append(s.refusals, refusal{pos, fmt.Sprintf(format, args...)})
}

// report lists the refusals in source order, one a line.
func (s *source) report() error {
	slices.SortFunc(s.refusals, func(a, b refusal) int {
		return cmp.Or(cmp.Compare(a.pos, b.pos), cmp.Compare(a.message, b.message))
	})
	var lines []string
	for _, r := range slices.Compact(s.refusals) {
		lines = append(lines, fmt.Sprintf("%s: %s", s.fset.Position(r.pos), r.message))
	}
	return errors.Newf("%s", strings.Join(lines, "\n"))
}
