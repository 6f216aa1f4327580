package cli_test

import (
	"io"
	"strings"
	"testing"
)

const (
	aliceLine = `{"address":"a/account/alice","state":{"balance":150}}` + "\n"
	cellLine  = `{"address":"a/cell/two%20","state":{"value":["é"]}}` + "\n"
)

func (s shell) reading(stdin io.Reader) shell {
	s.stdin = stdin
	return s
}

func TestExportEditAndImport(t *testing.T) {
	t.Parallel()
	eachListener(t, nil, func(s shell, _ *process) {
		s.prints("created 2, replaced 0, kept 0, unchanged 0\n", "import", windowsFile(t, cellLine+"\n"+aliceLine))
		s.commits(`[150,["é"]]`, "a/account/alice.Balance()", "a/cell/two%20.Get()")
		s.prints(aliceLine+cellLine+`{"address":"a/teller/t","state":{"Served":0}}`+"\n", "export")
		s.prints(aliceLine, "export", "*/account/al")

		edited := strings.Replace(aliceLine, "150", "7", 1) + cellLine
		s.run(1, "import", file(t, edited)).says("nothing was imported: line 1: a/account/alice exists", "--replace or --keep")
		s.prints("created 0, replaced 0, kept 1, unchanged 1\n", "import", "--keep", file(t, edited))
		s.reading(strings.NewReader(edited)).prints("created 0, replaced 1, kept 0, unchanged 1\n", "import", "--replace", "-")
		s.commits(`[7]`, "a/account/alice.Balance()")

		s.run(1, "import", file(t, cellLine+strings.Replace(aliceLine, "150", `"1,500"`, 1))).says("line 2", `balance: found "1,500"`)
		s.run(0, "import", file(t, "\n")).says("holds no objects")
		s.run(1, "import", t.TempDir()).says("nothing was imported", "cannot read the file")
		s.run(2, "import", "--keep", "--replace", "-").says("--keep", "--replace")
		s.run(2, "import").says("one FILE")
	})
}

func TestASignalEndsAnImportThatWaitsForInput(t *testing.T) {
	t.Parallel()
	s, _ := onNATS(t)
	s.node("a")
	stdin, typed := io.Pipe()
	defer typed.Close()
	p := s.reading(stdin).start("import", "-")
	must(io.WriteString(typed, aliceLine))
	p.interrupt().exits(1).says("nothing was imported", "interrupted")
	s.prints("", "export", "a/account")
}

func TestExportAndImportNeedAnOperator(t *testing.T) {
	t.Parallel()
	path := file(t, aliceLine)
	eachListener(t, []string{"--operator-token", secret}, func(s shell, _ *process) {
		operator := s.with("--operator-token", secret)
		s.run(1, "import", path).says("nothing was imported", refusal)
		operator.prints("", "export", "a/account")
		operator.run(0, "import", path)
		s.run(1, "export").says(refusal).hides("alice")
		operator.prints(aliceLine, "export", "a/account")
	})
}
