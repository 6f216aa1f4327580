package directive_test

import (
	"go/ast"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/internal/tools/directive"
)

func TestDirectivesAsPeopleTypeThem(t *testing.T) {
	for text, want := range map[string]directive.Directive{
		"//suprema:read":                  {Word: directive.Read},
		"// suprema:update":               {Word: directive.Update},
		"//suprema: write  \r":            {Word: directive.Write},
		"//suprema:overwrite // all":      {Word: directive.Overwrite},
		"//suprema:pure":                  {Word: directive.Pure},
		"/* suprema:ignore */":            {Word: directive.Ignore},
		"//suprema:name bank-account_2\r": {Word: directive.Name, Argument: "bank-account_2"},
		"// Suprema: a library":           {},
		"// suprema read methods share":   {},
		"// Summary: read":                {},
		"//go:generate go tool x":         {},
		"// Marked //suprema:read.":       {},
		"//":                              {},
	} {
		got, problem := directive.Parse(&ast.Comment{Text: text})
		require.Nil(t, problem, text)
		require.Equal(t, want, got, text)
	}
}

func TestMistakesAreNotProse(t *testing.T) {
	for text, want := range map[string]string{
		"//suprema:raed":       "unknown directive",
		"//suprema:Read":       "unknown directive",
		"//suprema:":           "unknown directive",
		"//suprema:read,write": "unknown directive",
		"//suprema:read write": "takes no argument",
		"//suprema:name":       "1 to 64 letters",
		"//suprema:name a.b":   "1 to 64 letters",
		"//Suprema:read":       "write //suprema:read",
		"//suprmea:update":     "write //suprema:update",
		"//supreme:name x":     "write //suprema:name",
		"// suprema write":     "write //suprema:write",
		"//suprema pure":       "write //suprema:pure",
		"//suprema.ignore":     "write //suprema:ignore",
	} {
		_, problem := directive.Parse(&ast.Comment{Text: text})
		require.NotNil(t, problem, text)
		require.Contains(t, problem.Message, want, text)
	}
}

func TestProseLeavesOutDirectives(t *testing.T) {
	doc := &ast.CommentGroup{List: []*ast.Comment{{Text: "// Get reads."}, {Text: "//"}, {Text: "// suprema:read"}}}
	require.Equal(t, "Get reads.", directive.Prose(doc))
}
