// Package directive reads the //suprema: comments on object types and their methods.
package directive

import (
	"cmp"
	"fmt"
	"go/ast"
	"go/token"
	"iter"
	"regexp"
	"slices"
	"strings"

	"github.com/agnivade/levenshtein"

	"github.com/suprema/suprema/internal/state/object"
)

// A Word says what a directive is.
type Word string

// The directives. Name and Pure go on a type or a method, and the others on methods.
const (
	Read      Word = "read"
	Update    Word = "update"
	Write     Word = "write"
	Overwrite Word = "overwrite"
	Ignore    Word = "ignore"
	Name      Word = "name"
	Pure      Word = "pure"
)

// Kind returns the kind of a method that is marked w, if w marks an operation.
func (w Word) Kind() (object.Kind, bool) {
	switch w {
	case Read:
		return object.Read, true
	case Update:
		return object.Update, true
	case Write, Overwrite:
		return object.Write, true
	}
	return 0, false
}

func (w Word) known() bool {
	_, operation := w.Kind()
	return operation || w == Ignore || w == Name || w == Pure
}

// A Directive is one //suprema: comment. The zero value stands for none.
type Directive struct {
	Pos  token.Pos
	Word Word
	// Argument is the wire name that follows Name.
	Argument string
}

// Marks are the directives in one doc comment: Pure, Name, and at most one other.
type Marks struct {
	Directive
	Pure bool
	// Name is the wire name, if one is given.
	Name string
}

// A Problem is a mistake in a directive, with its remedy.
type Problem struct {
	Pos     token.Pos
	Message string
}

func problem(pos token.Pos, format string, args ...any) *Problem {
	return &Problem{pos, fmt.Sprintf(format, args...)}
}

const prefix = "suprema"

var syntax = regexp.MustCompile(`^/[/*][\s/]*(\pL+)(\s*:\s*|[\s.;=_-]+)(\S*)\s*(.*?)\s*(?://.*)?$`)

// Parse reads one comment. It returns neither a directive nor a problem for prose.
func Parse(c *ast.Comment) (Directive, *Problem) {
	parts := syntax.FindStringSubmatch(strings.TrimSpace(strings.TrimSuffix(c.Text, "*/")))
	if parts == nil {
		return Directive{}, nil
	}
	lead, separator, word, rest := parts[1], strings.TrimSpace(parts[2]), Word(parts[3]), parts[4]
	if lead != prefix || separator != ":" {
		meant := Word(strings.ToLower(string(word)))
		alone := rest == "" || meant == Name && len(strings.Fields(rest)) == 1
		if meant.known() && alone && levenshtein.ComputeDistance(strings.ToLower(lead), prefix) <= 2 {
			return Directive{}, problem(c.Pos(), "misspelt directive %q: write //suprema:%s", strings.TrimSpace(c.Text), meant)
		}
		return Directive{}, nil
	}
	switch {
	case !word.known():
		return Directive{}, problem(c.Pos(),
			"unknown directive //suprema:%s: use read, update, write, overwrite or ignore on a method, and name or pure on a method or a type", word)
	case word != Name && rest != "":
		return Directive{}, problem(c.Pos(), "//suprema:%s takes no argument: remove %q", word, rest)
	case word == Name && !token.IsIdentifier(rest):
		if err := object.CheckName("wire", rest); err != nil {
			return Directive{}, problem(c.Pos(), "%v: write it like //suprema:name account", err)
		}
	}
	return Directive{c.Pos(), word, rest}, nil
}

// OnMethod returns the directives in a method's doc comment, which may be nil.
func OnMethod(doc *ast.CommentGroup) (Marks, *Problem) {
	found, p := find(doc)
	_, operation := found.other.Word.Kind()
	if beside := cmp.Or(found.pure, found.name); beside.Word != "" && !operation {
		return Marks{}, problem(beside.Pos, "//suprema:%s goes beside a kind: "+
			"mark the method //suprema:read, //suprema:update, //suprema:write or //suprema:overwrite, or remove it", beside.Word)
	}
	if name := found.name; name.Word != "" && (!token.IsIdentifier(name.Argument) || !token.IsExported(name.Argument)) {
		return Marks{}, problem(name.Pos, "%s cannot have been the name of a method: write it like //suprema:name Withdraw", name.Argument)
	}
	return found.marks(), p
}

// OnType returns the directives in a type's doc comment, which may be nil.
func OnType(doc *ast.CommentGroup) (Marks, *Problem) {
	found, p := find(doc)
	if d := found.other; d.Word != "" {
		return Marks{}, problem(d.Pos, "//suprema:%s marks a method, not a type: move it above the method", d.Word)
	}
	return found.marks(), p
}

type directives struct{ other, pure, name Directive }

func (d directives) marks() Marks { return Marks{d.other, d.pure.Word != "", d.name.Argument} }

func find(doc *ast.CommentGroup) (all directives, _ *Problem) {
	if doc == nil {
		return all, nil
	}
	for _, c := range doc.List {
		d, p := Parse(c)
		found := &all.other
		switch d.Word {
		case Pure:
			found = &all.pure
		case Name:
			found = &all.name
		}
		switch {
		case p != nil:
			return directives{}, p
		case d.Word == "":
		case found.Word != "":
			return directives{}, problem(d.Pos, "//suprema:%s follows //suprema:%s: keep only one", d.Word, found.Word)
		default:
			*found = d
		}
	}
	return all, nil
}

// Types yields the types that a file declares, each with the doc comment that holds its directives.
func Types(file *ast.File) iter.Seq2[*ast.TypeSpec, *ast.CommentGroup] {
	return func(yield func(*ast.TypeSpec, *ast.CommentGroup) bool) {
		for _, decl := range file.Decls {
			group, ok := decl.(*ast.GenDecl)
			if !ok || group.Tok != token.TYPE {
				continue
			}
			for _, spec := range group.Specs {
				spec, doc := spec.(*ast.TypeSpec), group.Doc
				if group.Lparen.IsValid() {
					doc = spec.Doc
				}
				if !yield(spec, doc) {
					return
				}
			}
		}
	}
}

// Prose returns the text of a doc comment, which may be nil, without its directives.
func Prose(doc *ast.CommentGroup) string {
	if doc == nil {
		return ""
	}
	prose := slices.DeleteFunc(slices.Clone(doc.List), func(c *ast.Comment) bool {
		d, _ := Parse(c)
		return d.Word != ""
	})
	return strings.TrimSpace((&ast.CommentGroup{List: prose}).Text())
}
