// Package directive reads the //suprema: comments on object types and their methods.
package directive

import (
	"fmt"
	"go/ast"
	"go/token"
	"regexp"
	"slices"
	"strings"

	"github.com/agnivade/levenshtein"

	"github.com/suprema/suprema/internal/state/object"
)

// A Word says what a directive is.
type Word string

// The directives. Name goes on a type and the others on methods.
const (
	Read      Word = "read"
	Update    Word = "update"
	Write     Word = "write"
	Overwrite Word = "overwrite"
	Ignore    Word = "ignore"
	Name      Word = "name"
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
	return operation || w == Ignore || w == Name
}

// A Directive is one //suprema: comment. The zero value stands for none.
type Directive struct {
	Pos  token.Pos
	Word Word
	// Argument is the wire name that follows Name.
	Argument string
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
			"unknown directive //suprema:%s: use read, update, write, overwrite or ignore on a method, or name on a type", word)
	case word != Name && rest != "":
		return Directive{}, problem(c.Pos(), "//suprema:%s takes no argument: remove %q", word, rest)
	case word == Name:
		if err := object.CheckName("type", rest); err != nil {
			return Directive{}, problem(c.Pos(), "%v: write it like //suprema:name account", err)
		}
	}
	return Directive{c.Pos(), word, rest}, nil
}

// OnMethod returns the directive in a method's doc comment, which may be nil.
func OnMethod(doc *ast.CommentGroup) (Directive, *Problem) {
	d, p := only(doc)
	if d.Word == Name {
		return Directive{}, problem(d.Pos, "//suprema:name names a type, not a method: move it above the type")
	}
	return d, p
}

// OnType returns the directive in a type's doc comment, which may be nil.
func OnType(doc *ast.CommentGroup) (Directive, *Problem) {
	d, p := only(doc)
	if d.Word != "" && d.Word != Name {
		return Directive{}, problem(d.Pos, "//suprema:%s marks a method, not a type: move it above the method", d.Word)
	}
	return d, p
}

func only(doc *ast.CommentGroup) (found Directive, _ *Problem) {
	if doc == nil {
		return found, nil
	}
	for _, c := range doc.List {
		d, p := Parse(c)
		switch {
		case p != nil:
			return Directive{}, p
		case d.Word == "":
		case found.Word != "":
			return Directive{}, problem(d.Pos, "//suprema:%s follows //suprema:%s: keep only one", d.Word, found.Word)
		default:
			found = d
		}
	}
	return found, nil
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
