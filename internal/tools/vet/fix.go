package vet

import (
	"fmt"
	"go/ast"
	"go/token"
	"go/types"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/tools/go/analysis"
)

// source returns the arguments that declare l. The qualifier is such as "client.".
func (l limits) source(qualifier string) string {
	var args []string
	for k, n := range l {
		if n > 0 {
			args = append(args, fmt.Sprintf("%s%s(%s)", qualifier, boundNames[k], countSource(n, qualifier)))
		}
	}
	return strings.Join(args, ", ")
}

func countSource(n int64, qualifier string) string {
	if n == unbounded {
		return qualifier + "Unbounded"
	}
	return fmt.Sprint(n)
}

// fix changes only the arguments that differ from tight, and keeps their comments.
func (c *checker) fix(d *declared, tight limits) analysis.SuggestedFix {
	file, args := c.fileAt(d.syntax.Pos()), d.syntax.Args
	qualifier, edits := c.clientQualifier(file, d.syntax.Lparen)
	replace := func(from, to token.Pos, text string) {
		edits = append(edits, analysis.TextEdit{Pos: from, End: to, NewText: []byte(text)})
	}
	unwritten := tight
	for i, k := range d.kinds {
		n := unwritten[k]
		unwritten[k] = 0
		from, to := args[i].End(), args[i+1].End()
		commented := slices.ContainsFunc(file.Comments, func(g *ast.CommentGroup) bool {
			return from <= g.Pos() && g.Pos() < d.syntax.Rparen
		})
		switch _, most := boundIn(c.pass.TypesInfo, args[i+1]); {
		case tight[k] == d.given[k]:
		case n == 0 && !commented && tight != limits{}: // With no bounds left, any call would be allowed.
			replace(from, to, "")
		default:
			replace(most.Pos(), most.End(), countSource(n, qualifier))
		}
	}
	if end := args[len(args)-1].End(); unwritten != (limits{}) {
		replace(end, end, ", "+unwritten.source(qualifier))
	}
	return analysis.SuggestedFix{Message: "Write the tight bounds", TextEdits: edits}
}

// clientQualifier returns how to refer to the client package at pos, and the
// edit that imports it if need be. The driver drops an import that goes unused.
func (c *checker) clientQualifier(file *ast.File, pos token.Pos) (string, []analysis.TextEdit) {
	scope := c.pass.Pkg.Scope().Innermost(pos)
	hidden := func(name string) bool {
		where, _ := scope.LookupParent(name, pos)
		return where != c.pass.TypesInfo.Scopes[file]
	}
	for _, spec := range file.Imports {
		imported := c.pass.TypesInfo.PkgNameOf(spec)
		switch {
		case imported == nil || imported.Imported().Path() != clientPath:
		case imported.Name() == "." && !slices.ContainsFunc(append(boundNames[:], "Unbounded"), hidden):
			return "", nil
		case !hidden(imported.Name()):
			return imported.Name() + ".", nil
		}
	}
	// The name is free all over the file, so that every fix adds the same import.
	name, spec := "client", strconv.Quote(clientPath)
	for i := 1; c.taken(file, name); i++ {
		if name = "supremaclient"; i > 1 {
			name += fmt.Sprint(i)
		}
		spec = name + " " + strconv.Quote(clientPath)
	}
	return name + ".", []analysis.TextEdit{c.addImport(file, spec)}
}

func (c *checker) taken(file *ast.File, name string) bool {
	var declares func(*types.Scope) bool
	declares = func(scope *types.Scope) bool {
		return scope.Lookup(name) != nil || slices.ContainsFunc(slices.Collect(scope.Children()), declares)
	}
	return c.pass.Pkg.Scope().Lookup(name) != nil || declares(c.pass.TypesInfo.Scopes[file])
}

func (c *checker) addImport(file *ast.File, spec string) analysis.TextEdit {
	insert := func(pos token.Pos, text string) analysis.TextEdit {
		return analysis.TextEdit{Pos: pos, End: pos, NewText: []byte(text)}
	}
	previous := file.Name.End()
	for _, decl := range file.Decls {
		group, ok := decl.(*ast.GenDecl)
		if !ok || group.Tok != token.IMPORT {
			break
		}
		previous = group.End()
		if len(group.Specs) == 0 {
			continue
		}
		last := group.Specs[len(group.Specs)-1].(*ast.ImportSpec)
		if group.Rparen.IsValid() && c.line(group.Rparen) > c.line(last.End()) {
			if host, _, _ := strings.Cut(last.Path.Value, "/"); !strings.Contains(host, ".") {
				return insert(group.Rparen, "\n\t"+spec+"\n")
			}
			return insert(group.Rparen, "\t"+spec+"\n")
		}
	}
	for _, group := range file.Comments {
		if group.Pos() >= previous && c.line(group.Pos()) == c.line(previous) {
			previous = group.End()
		}
	}
	return insert(previous, "\n\nimport "+spec)
}
