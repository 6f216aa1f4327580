package doctest

import (
	"go/build"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const (
	root           = "../../.."
	tutorialModule = "example.com/shop"
	tutorialSource = "github.com/suprema/suprema/internal/test/doctest/shop"
)

func TestEveryGoBlockIsCompiled(t *testing.T) {
	pages, err := filepath.Glob(root + "/*.md")
	require.NoError(t, err)
	docs, err := filepath.Glob(root + "/docs/*.md")
	require.NoError(t, err)
	sources, checked := compiledSources(t), 0
	for _, page := range append(pages, docs...) {
		text, err := os.ReadFile(page)
		require.NoError(t, err)
		for _, b := range goBlocks(strings.ReplaceAll(string(text), tutorialModule, tutorialSource)) {
			if checked++; b.missing(sources) != "" {
				t.Errorf("%s:%d: no compiled file has this block: add it to internal/test/doctest/snippets. The nearest lacks:%s",
					strings.TrimPrefix(page, root+"/"), b.line, b.missing(sources))
			}
		}
	}
	assert.Positive(t, checked)
}

func TestOnlyWholeLinesInOrderInOneFileCount(t *testing.T) {
	blocks := goBlocks("text\r\n  ```go\r\n  a := 1\r\n  b()\r\n\r\n  c()\r\n  ```\r\n```sh\nls\n```\n")
	require.Len(t, blocks, 1)
	assert.Equal(t, 2, blocks[0].line)
	for source, missing := range map[string]string{
		"{\n\ta   := 1\n\n\tb()\n\tother()\n\tc()\n}": "",
		"a := 1\nother()\nb()\nc()":                   "\na := 1\nb()\n",
		"// a := 1\nb()\nc()":                         "\na := 1\nb()\n",
		"c()\na := 1\nb()":                            "\nc()\n",
	} {
		assert.Equal(t, missing, blocks[0].missing([]string{normal(source), normal("c()")}), source)
	}
}

type block struct {
	line       int
	paragraphs []string
}

var (
	fenced    = regexp.MustCompile("(?ms)^[ \t]*```(?:go|golang)\\b[^\n]*\n(.*?)^[ \t]*```")
	blankLine = regexp.MustCompile(`\n\s*\n`)
)

func goBlocks(page string) (blocks []block) {
	for _, at := range fenced.FindAllStringSubmatchIndex(page, -1) {
		b := block{line: 1 + strings.Count(page[:at[0]], "\n")}
		for _, paragraph := range blankLine.Split(page[at[2]:at[3]], -1) {
			b.paragraphs = append(b.paragraphs, normal(paragraph))
		}
		blocks = append(blocks, b)
	}
	return blocks
}

// missing returns the paragraph at which the source that gets furthest stops, or "" if one has them all.
func (b block) missing(sources []string) string {
	furthest := 0
	for _, rest := range sources {
		for i, paragraph := range b.paragraphs {
			at := strings.Index(rest, paragraph)
			if at < 0 {
				break
			}
			rest, furthest = rest[at+len(paragraph)-1:], max(furthest, i+1)
		}
		if furthest == len(b.paragraphs) {
			return ""
		}
	}
	return b.paragraphs[furthest]
}

// normal drops blank lines and spare space, and leaves a newline on both sides of each line.
func normal(code string) string {
	var out strings.Builder
	for line := range strings.Lines(code) {
		if words := strings.Fields(line); len(words) > 0 {
			out.WriteString("\n" + strings.Join(words, " "))
		}
	}
	return out.String() + "\n"
}

// compiledSources returns the files that `go test ./...` compiles in the root module.
func compiledSources(t *testing.T) (sources []string) {
	module := os.DirFS(root)
	require.NoError(t, fs.WalkDir(module, ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || name == "." {
			return err
		}
		if entry.IsDir() {
			_, err := fs.Stat(module, name+"/go.mod")
			if err == nil || entry.Name() == "testdata" || strings.ContainsAny(entry.Name()[:1], "._") {
				return fs.SkipDir
			}
			return nil
		}
		if built, err := build.Default.MatchFile(path.Join(root, path.Dir(name)), entry.Name()); !built || err != nil {
			return err
		}
		text, err := fs.ReadFile(module, name)
		sources = append(sources, normal(string(text)))
		return err
	}))
	return sources
}
