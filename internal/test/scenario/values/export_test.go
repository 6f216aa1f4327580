package values

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/node"
	"github.com/suprema/suprema/objects"
	"github.com/suprema/suprema/store"
	"github.com/suprema/suprema/transport/inproc"
)

func export(t *testing.T, c *client.Client) string {
	t.Helper()
	s, err := c.Snapshot(t.Context(), "a")
	require.NoError(t, err)
	defer s.Close()
	var file strings.Builder
	_, err = s.Export(t.Context(), &file, client.Selection{}, nil)
	require.NoError(t, err)
	return file.String()
}

func load(t *testing.T, c *client.Client, file string, want client.Imported) {
	t.Helper()
	got, err := c.Import(t.Context(), strings.NewReader(file), client.ImportOptions{})
	require.NoError(t, err)
	require.Equal(t, want, got)
}

func TestValuesAreExportedWhole(t *testing.T) {
	t.Parallel()
	all, from, to := map[string]Values{"zero": {}, "ordinary": ordinary(t)}, cluster(t), cluster(t)
	for key, v := range all {
		put(t, from, key, v)
	}
	file := export(t, from)
	for _, readable := range []string{
		`"ID":"f47ac10b-58cc-4372-a567-0e02b2c3d479"`, `"Price":{"$text":"-19.99",`, `"2026-03-28T09:00:00+01:00[Europe/Berlin]"`,
	} {
		require.Contains(t, file, readable)
	}
	load(t, from, file, client.Imported{Unchanged: 2})
	load(t, to, file, client.Imported{Created: 2})
	for key, v := range all {
		requireHolds(t, to, key, v)
	}
	require.Equal(t, file, export(t, to))
}

func TestFieldsThatAHomeDoesNotKnowAreExported(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	serve := func(typ objects.Type, use func(*client.Client)) {
		network := inproc.New()
		home, err := node.Start(t.Context(), node.Config{Name: "a", Transport: network, Store: store.Dir(dir), Types: []objects.Type{typ}})
		require.NoError(t, err)
		defer home.Close()
		c, err := client.Connect(t.Context(), network)
		require.NoError(t, err)
		defer c.Close()
		use(c)
	}
	source := cluster(t)
	put(t, source, "k", Values{})
	const memo = `"Memo":{"$cbor":"Ymhp"}`
	file := strings.Replace(export(t, source), `"Tenant":""`, `"Tenant":"",`+memo, 1)
	require.Contains(t, file, memo)
	serve(BoxType(), func(c *client.Client) { load(t, c, file, client.Imported{Created: 1}) })
	serve(BoxType(), func(c *client.Client) { require.Equal(t, file, export(t, c)) })

	// To a home that has retired the type, every field is unknown.
	serve(objects.Retired("box"), func(c *client.Client) {
		revived := cluster(t)
		load(t, revived, export(t, c), client.Imported{Created: 1})
		require.Equal(t, file, export(t, revived))
	})
}
