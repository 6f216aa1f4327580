package exportfile_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"os"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/cockroachdb/errors"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"

	"github.com/suprema/suprema/internal/storage/exportfile"
)

const (
	alice = `{"address":"a/account/alice","state":{"cents":1}}`
	zoe   = `{"address":"b/cell/Zoë 😀/%FF%25","state":{"value":"é\n"},"expires":"2030-01-02T03:04:05.006Z"}`
)

func readAll(r io.Reader) (entries []exportfile.Entry, _ error) {
	for e, err := range exportfile.Read(r) {
		if err != nil {
			return entries, err
		}
		entries = append(entries, e)
	}
	return entries, nil
}

func wide(order unicode.Endianness, mark unicode.BOMPolicy, text string) string {
	out, _ := unicode.UTF16(order, mark).NewEncoder().String(text)
	return out
}

func indented(text string) string {
	var out bytes.Buffer
	_ = json.Indent(&out, []byte(text), "", "  ")
	return out.String() + "\n"
}

func TestFilesAsPeopleSaveThem(t *testing.T) {
	const clean = alice + "\n" + zoe + "\n"
	for name, c := range map[string]struct {
		text  string
		lines []int
	}{
		"clean":                        {clean, []int{1, 2}},
		"no last line end":             {strings.TrimSpace(clean), []int{1, 2}},
		"CRLF":                         {strings.ReplaceAll(clean, "\n", "\r\n"), []int{1, 2}},
		"CR":                           {strings.ReplaceAll(clean, "\n", "\r"), []int{1, 2}},
		"blank lines":                  {"\n \t\n" + alice + "\n\r\n  " + zoe + "\n\n", []int{3, 5}},
		"joined, with marks":           {"\ufeff" + alice + "\n\ufeff" + zoe, []int{1, 2}},
		"UTF-16LE":                     {wide(unicode.LittleEndian, unicode.UseBOM, clean), []int{1, 2}},
		"UTF-16BE":                     {wide(unicode.BigEndian, unicode.UseBOM, clean), []int{1, 2}},
		"unmarked UTF-16LE":            {wide(unicode.LittleEndian, unicode.IgnoreBOM, clean), []int{1, 2}},
		"unmarked UTF-16BE":            {wide(unicode.BigEndian, unicode.IgnoreBOM, clean), []int{1, 2}},
		"an array":                     {"[" + alice + "," + zoe + "]", []int{1, 1}},
		"jq":                           {indented(alice) + indented(zoe), []int{1, 7}},
		"jq -s":                        {indented("[" + alice + "," + zoe + "]"), []int{2, 8}},
		"another spelling of the time": {strings.Replace(clean, "T03:04:05.006Z", " 04:04:05.0051+0100", 1), []int{1, 2}},
		"reordered":                    {`{"expires":null,"state":{"cents":1},"address":"a/account/%61lice"}` + zoe, []int{1, 1}},
	} {
		for _, r := range []io.Reader{strings.NewReader(c.text), iotest.OneByteReader(strings.NewReader(c.text))} {
			entries, err := readAll(r)
			require.NoError(t, err, name)
			var again []byte
			var lines []int
			for _, e := range entries {
				again, lines = e.Append(again), append(lines, e.Line)
			}
			require.Equal(t, clean, string(again), name)
			require.Equal(t, c.lines, lines, name)
			require.Equal(t, "Zoë 😀/\xff%", entries[1].Key, name)
		}
	}
	for _, empty := range []string{"", "\ufeff", "\n\n", "[]"} {
		entries, err := readAll(strings.NewReader(empty))
		require.NoError(t, err)
		require.Empty(t, entries)
	}
}

var badLines = map[string]string{
	`{"address":"a/t/k","state":{}`: "line 2: the file ends before this is closed",
	`[` + zoe:                       "the file ends before this is closed",
	`{"address":"a/t/k","state":{}` + "\n" + alice:          "line 3: not valid JSON: invalid character '{' after object value (expecting ',' or '}') (in the entry that starts on line 2)",
	`{"address":"a/t/k","state":{"n":1,000}}`:               "line 2: not valid JSON",
	`{"address":"a/t/k","state":{"n":1,"n":2}}`:             "line 2: duplicate object member name, at /state/n",
	`{"address":"a/t/k","state":{"s":"caf` + "\xe9" + `"}}`: "line 2: the text is not Unicode: save the file as UTF-8, at /state/s",
	`address,state`:                    "line 2: not valid JSON",
	`]`:                                "line 2: not valid JSON",
	`[[]]`:                             "line 2: this is not a JSON object",
	`{"state":{}}`:                     `line 2: "address" is missing`,
	`{"address":"a/t/k"}`:              `line 2: "state" is missing`,
	`{"Address":"a/t/k","state":{}}`:   `line 2: there is no member "Address"`,
	`{"address":5,"state":{}}`:         "line 2: address: found 5, want a string",
	`{"address":"a/t","state":{}}`:     "line 2: address: \"a/t\" needs three parts",
	`{"address":"a b/t/k","state":{}}`: `line 2: address: home name "a b"`,
	`{"address":"a/t/k ","state":{}}`:  "line 2: address: the key ends with a space",
	`{"address":"a/t/50%","state":{}}`: "write % itself as %25",
	`{"address":"a/t/k","state":{},"expires":"2030-01-02"}`: `line 2: expires: "2030-01-02" is not a time with a zone`,
	`{"address":"a/t/k","state":{},"expires":1900000000}`:   "line 2: expires: found 1900000000, want a string",
	exportfile.Incomplete: "line 2: the export that wrote this file failed",
}

func TestAnErrorNamesItsLine(t *testing.T) {
	for line, want := range badLines {
		_, err := readAll(strings.NewReader(alice + "\r\n" + line))
		require.ErrorContains(t, err, want, line)
	}
	half := wide(unicode.LittleEndian, unicode.UseBOM, alice+"\n"+zoe)
	_, err := readAll(strings.NewReader(strings.Replace(half, "\x3d\xd8", "", 1)))
	require.ErrorContains(t, err, "line 2: the text is not Unicode")
	_, err = readAll(strings.NewReader("\xff\xfe\x00\x00{\x00\x00\x00"))
	require.ErrorContains(t, err, "UTF-32")

	// A failure between two lines must not pass for the end.
	failure := errors.Wrap(io.EOF, "the disk")
	for _, text := range []string{"", alice + "\n", half} {
		_, err = readAll(io.MultiReader(strings.NewReader(text), iotest.ErrReader(failure)))
		require.ErrorIs(t, err, failure)
	}
}

func TestEveryExpiryTimeComesBack(t *testing.T) {
	for _, millis := range []int64{1, 1_900_000_000_001, 253_402_300_800_000, 1 << 50, math.MaxInt64} {
		want := exportfile.Entry{Line: 1, Home: "a", Type: "t", State: []byte("{}"), Expires: millis}
		entries, err := readAll(bytes.NewReader(want.Append(nil)))
		require.NoError(t, err)
		require.Equal(t, []exportfile.Entry{want}, entries)
	}
}

func TestASpoolFindsTheFirstRepeatedAddress(t *testing.T) {
	folder := t.TempDir()
	t.Setenv("TMPDIR", folder)
	s, err := exportfile.NewSpool()
	require.NoError(t, err)
	entry := func(line, key int) exportfile.Entry {
		return exportfile.Entry{Line: line, Home: "a", Type: "t", Key: fmt.Sprint(key), State: []byte("{}")}
	}
	const many = 70_000 // More than the bins hold in memory.
	all := make([]exportfile.Entry, many)
	for i := range all {
		all[i] = entry(i+1, i)
	}
	for batch := range slices.Chunk(all, 1000) {
		require.NoError(t, s.Add(batch))
	}
	require.NoError(t, s.CheckRepeats())
	next := 0
	for batch, err := range s.Batches() {
		require.NoError(t, err)
		require.Equal(t, []exportfile.Entry{all[next], all[next+999]}, []exportfile.Entry{batch[0], batch[999]})
		next += len(batch)
	}
	require.Equal(t, many, next)

	for line := many + 20; line > many; line-- { // Those of some bins were written out, and others not.
		require.NoError(t, s.Add([]exportfile.Entry{entry(line, line%many)}))
		require.EqualError(t, s.CheckRepeats(), fmt.Sprintf("line %d: its address is also on line %d", line, line%many+1))
	}
	s.Close()
	left, err := os.ReadDir(folder)
	require.NoError(t, err)
	require.Empty(t, left)
}

// FuzzExportFile checks that whatever is read can be written, and read again.
func FuzzExportFile(f *testing.F) {
	for line := range badLines {
		f.Add([]byte(line))
	}
	f.Add([]byte(wide(unicode.BigEndian, unicode.UseBOM, indented("["+alice+","+zoe+"]"))))
	f.Fuzz(func(t *testing.T, file []byte) {
		entries, _ := readAll(bytes.NewReader(file))
		for _, e := range entries {
			e.Line = 1
			again, err := readAll(bytes.NewReader(e.Append(nil)))
			require.NoError(t, err)
			require.Equal(t, []exportfile.Entry{e}, again)
		}
	})
}
