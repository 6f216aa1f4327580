// Package vet is supremavet. It has two halves, which err in opposite directions:
//
//   - Bounds (track.go, paths.go, bounds.go). An inferred bound is never too low:
//     any use of a handle that is not understood makes it unbounded.
//   - Methods (places.go, effects.go, methods.go, pure.go). A finding is one that the
//     code shows: any use of the state that is not understood passes.
//
// Both work on SSA form, and cross packages by a summary of each function.
package vet

import (
	"bytes"
	"go/ast"
	"go/token"
	"reflect"
	"regexp"

	"golang.org/x/tools/go/analysis"
)

const doc = `infer the bounds of Suprema transactions, and check the kinds of methods

It reports a bound that can be exceeded, one that is missing or loose, and an
object that is declared but unused. With -fix it writes the tight bounds.

It also reports a read that modifies its object, a write that reads it, an
overwrite that leaves a field unset, and a pure method with an effect outside
its object.

To silence a finding, put this on its line or in the comment just above:

	//supremavet:ignore the reason`

// NewAnalyzer returns the analyzer.
func NewAnalyzer() *analysis.Analyzer {
	summaries := &analysis.Analyzer{
		Name:       "supremafacts",
		Doc:        "summarize what functions do with handles, contexts and state",
		Run:        func(pass *analysis.Pass) (any, error) { return summarize(pass), nil },
		ResultType: reflect.TypeFor[*program](),
		FactTypes:  []analysis.Fact{new(funcFact), new(handleFact)},
	}
	return &analysis.Analyzer{
		Name:     "supremavet",
		Doc:      doc,
		Requires: []*analysis.Analyzer{summaries},
		Run: func(pass *analysis.Pass) (any, error) {
			if p := pass.ResultOf[summaries].(*program); p != nil {
				c := &checker{program: p, pass: pass}
				c.checkBounds()
				c.checkMethods()
			}
			return nil, nil
		},
	}
}

// A checker reports on one package.
type checker struct {
	*program
	pass *analysis.Pass
}

func (c *checker) report(category string, pos token.Pos, message string, fixes ...analysis.SuggestedFix) {
	if file := c.fileAt(pos); file != nil && !ast.IsGenerated(file) && !c.silenced(file, pos) {
		c.pass.Report(analysis.Diagnostic{Pos: pos, Category: category, Message: message, SuggestedFixes: fixes})
	}
}

func (c *checker) fileAt(pos token.Pos) *ast.File {
	for _, file := range c.pass.Files {
		if file.FileStart <= pos && pos <= file.FileEnd {
			return file
		}
	}
	return nil
}

func (c *checker) line(pos token.Pos) int { return c.pass.Fset.PositionFor(pos, false).Line }

var ignoreComment = regexp.MustCompile(`^/[/*]\s*supremavet:\s*ignore\b`)

func (c *checker) silenced(file *ast.File, pos token.Pos) bool {
	for _, group := range file.Comments {
		for _, comment := range group.List {
			if ignoreComment.MatchString(comment.Text) &&
				(c.line(comment.Pos()) == c.line(pos) || c.line(group.End())+1 == c.line(pos) && c.startsLine(comment.Pos())) {
				return true
			}
		}
	}
	return false
}

// startsLine tells a comment about the next line from one about the code before it.
func (c *checker) startsLine(pos token.Pos) bool {
	at := c.pass.Fset.PositionFor(pos, false)
	text, err := c.pass.ReadFile(at.Filename)
	return err == nil && at.Offset <= len(text) && len(bytes.TrimSpace(text[at.Offset-at.Column+1:at.Offset])) == 0
}
