package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// sample is a module that uses its internal types in each way that Suprema does.
const sample = `
-- go.mod
module example.com/m
go 1.26.0
-- internal/core/core.go
package core
type Error struct{ Home string; cause error }
func (e *Error) Error() string { return e.Home }
func (e *Error) Unwrap() error { return e.cause }
type Definition struct{ key string }
type Store interface{ String() string; attach() }
type Counts struct{ Live int }
type Description struct{ Name string }
type Status struct{ Description; Counts Counts }
type ID [16]byte
type Message struct{ Stamp uint64 }
func Helper() {}
-- pub/pub.go
package pub
import ("context"; "example.com/m/internal/core")
const Limit = 5
type (Error = core.Error; Type = core.Definition; Store = core.Store)
type Log interface{ Append([]byte) }
type Config struct{ Send func(*core.Message) }
type Home struct{}
func (*Home) Handle(*core.Message) {}
func (*Home) Evict(core.ID) {}
func (*Home) Status() (s core.Status) { return }
type Map[K comparable, V any] struct{ m map[K]V }
func (m Map[K, V]) Get(K) (v V) { return }
func Start(context.Context) {}
func Clone[S ~[]T, T any](S) {}
-- extra/extra.go
package extra
func Extra() {}
`

func writeModule(t *testing.T, files string) (dir string, surface []byte) {
	dir = t.TempDir()
	for _, file := range strings.Split(files, "\n-- ")[1:] {
		name, text, _ := strings.Cut(file, "\n")
		require.NoError(t, os.MkdirAll(filepath.Dir(filepath.Join(dir, name)), 0o700))
		require.NoError(t, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600))
	}
	surface, err := surfaceOf(dir)
	require.NoError(t, err)
	return dir, surface
}

func TestOnlyWhatAnotherModuleCanUseIsHeld(t *testing.T) {
	_, baseline := writeModule(t, sample)
	for _, c := range []struct{ name, from, to, want string }{
		{"an internal package moves", "internal/core", "internal/state/heart", ""},
		{"an internal type is renamed", "Definition", "Blueprint", ""},
		{"an internal function goes", "func Helper() {}", "", ""},
		{"a type that cannot be had changes", "Stamp uint64", "Stamps []int", ""},
		{"an unexported method changes", "attach()", "attach(int)", ""},
		{"a result gains a field", "Live int", "Live, Dead int", ""},
		{"a function is added", "func Extra() {}", "func Extra() {}; func More() {}", ""},

		{"a function goes", "func Extra() {}", "", "Extra_Extra: removed"},
		{"a package becomes internal", "extra/extra.go", "internal/extra/extra.go", "Extra_Extra: removed"},
		{"a signature changes", "Start(context.Context)", "Start(context.Context, ...int)", "Pub_Start: changed"},
		{"a constraint narrows", "T any]", "T comparable]", "Pub_Clone: changed"},
		{"a constant changes", "Limit = 5", "Limit = 6", "Pub_Limit: value changed"},
		{"an interface grows", "Append([]byte)", "Append([]byte); Sync()", "Pub_Log.Sync: added"},
		{"a method needs a pointer", "(m Map[K, V])", "(m *Map[K, V])", "Get: removed"},
		{"an alias loses a field", "Home string; cause error }\nfunc (e *Error) Error() string { return e.Home }", "cause error }", "Error.Home: removed"},
		{"an alias loses a method", "Unwrap", "unwrap", "Unwrap: removed"},
		{"an alias loses ==", "key string", "keys []string", "old is comparable, new is not"},
		{"an aliased interface loses a method", "String() string;", "", "Store.String: removed"},
		{"a result loses a field", "Live int", "", "Counts.Live: removed"},
		{"a result loses a promoted field", "Name string", "", "Name: removed"},
		{"an argument takes other literals", "[16]byte", "[32]byte", "ID: changed"},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			require.Contains(t, sample, c.from)
			dir, current := writeModule(t, strings.ReplaceAll(sample, c.from, c.to))
			found, err := breaks(dir, baseline, current)
			require.NoError(t, err)
			if c.want == "" {
				require.Empty(t, found)
			} else {
				require.Contains(t, strings.Join(found, "\n"), c.want)
			}
		})
	}
}
