package cli_test

import (
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/internal/cli"
	"github.com/suprema/suprema/objects/builtin"
)

// spreadOverAB starts durable homes a and b, which spread the accounts, and c, which does not.
func (s shell) spreadOverAB(flags ...string) map[string]*process {
	s = s.with(flags...)
	homes := map[string]*process{"c": s.node("c", "--data", s.TempDir())}
	for _, name := range []string{"a", "b"} {
		// They have no teller, since a home that binds an instance is never emptied.
		homes[name] = s.launch([]string{"bank", "--name", name, "--data", s.TempDir(), "--spread", "account=b, a"},
			func(os cli.Process, _ *process) int { return os.Node(builtin.Types()) }).ready()
	}
	homes["a"].await("serving it")
	homes["b"].await("serving it")
	return homes
}

// keyAt returns a key whose account starts at that home.
func keyAt(home string) string {
	for i := 0; ; i++ {
		if key := fmt.Sprint("k", i); client.Spread("a", "b").Address("account", key).Home == home {
			return key
		}
	}
}

func (p *process) exports(lines ...string) {
	p.t.Helper()
	response, err := http.Get("http://" + p.address("http") + "/metrics")
	require.NoError(p.t, err)
	defer response.Body.Close()
	page := string(must(io.ReadAll(response.Body)))
	for _, line := range lines {
		require.Contains(p.t, page, "\n"+line+"\n")
	}
}

func TestSpreadPreviewsAndThenMoves(t *testing.T) {
	t.Parallel()
	s, _ := onNATS(t)
	s.spreadOverAB()
	atA, atB := keyAt("a"), keyAt("b")
	s.commits("[null,null]", "a/account/"+atA+".Deposit(1)", "b/account/"+atB+".Deposit(2)")

	s.prints(`HOME  SLOTS NOW  SLOTS AFTER  OBJECTS NOW
a     2048       0            1
b     2048       2048         1
c     0          2048         0

would move 2048 slots and about 1 object; nothing was changed
`, "spread", "account=b,c", "--dry-run")
	s.prints("a/account/"+atA+"\nb/account/"+atB+"\n", "list", "*/account")

	moved := s.run(0, "spread", "account=c,", "b,", "c").says("moving account to b,c: 2048 slots and about 1 object to go").stdout.String()
	assert.Contains(t, moved, "\naccount is spread over b,c: moved 2048 slots and 1 object\nhome a has been emptied of account.")
	assert.Contains(t, moved, "'suprema gone a'")
	assert.Equal(t, 1, strings.Count(moved, "emptied"))
	s.prints("c/account/"+atA+"\n", "list", "c/account")
	assert.Contains(t, s.run(0, "spread", " account = b, c\r\n").stdout.String(), "moved 0 slots and 0 objects")
}

func TestSpreadSaysWhyItIsRefused(t *testing.T) {
	t.Parallel()
	s, _ := onNATS(t)
	s.spreadOverAB()
	s.node("m")
	for goal, cause := range map[string]string{
		"account=a,b,m": "home m is memory-only",
		"account=a,b,z": `home "z" is unreachable`,
		"acount=a,b":    `no home has a type "acount"`,
		"counter=a,b":   "--spread counter=",
	} {
		s.run(1, "spread", goal, "--dry-run").says(cause)
		assert.Empty(t, s.run(1, "spread", goal).says(cause).hides("to finish").stdout.String())
	}
	assert.NotContains(t, s.run(0, "status").stdout.String(), "being moved")
}

func TestSpreadIsAnOperatorsRightOnNATS(t *testing.T) {
	t.Parallel()
	operator := newShell(t).setenv(map[string]string{"SUPREMA_OPERATOR_TOKEN": secret})
	url := operator.node("hub", "--embed-nats", ":0").address("nats")
	operator = operator.with("--nats", url)
	operator.spreadOverAB()
	ordinary := operator.setenv(nil)
	ordinary.run(0, "spread", "account=a,b,c", "--dry-run")
	ordinary.run(1, "spread", "account=a,b,c").says(refusal).hides("to finish")
	assert.NotContains(t, ordinary.run(0, "status").stdout.String(), "being moved")
	operator.run(0, "spread", "account=a,b,c").hides("s3cret")
	ordinary.commits("[0]", "*/account/alice.Balance()")
}

func TestAMoveIsShownFromItsWaitToTheDeparture(t *testing.T) {
	t.Parallel()
	s, server := onNATS(t)
	homes := s.spreadOverAB("--http", ":0", "--lease", "1s")
	homes["a"].exports(`suprema_family_slots{type="account"} 2048`, `suprema_family_moving{type="account"} 0`, "suprema_removable 0")
	holder := hold(t, server.URL(), "a", keyAt("a"))

	mover := s.start("spread", "account=b,c")
	mover.await("moved 2047 of 2048 slots; waiting: ")
	mover.interrupt().exits(1).says("interrupted", "run it again")
	s.run(1, "spread", "account=a,b").says("is being moved to b,c")
	tables := s.run(0, "status").stdout.String()
	assert.Regexp(t, `\naccount +a +1 of 4096 +0 +1 slot to give\naccount +b +2048 of 4096 +0 +-\naccount +c +2047 of 4096 +0 +1 slot to take\n`, tables)
	assert.Equal(t, 1, strings.Count(tables, "finish it with 'suprema spread account=b,c'"))
	homes["a"].exports(`suprema_family_moving{type="account"} 1`, `suprema_family_slots_to_give{type="account"} 1`, "suprema_removable 0")
	homes["c"].exports(`suprema_family_slots{type="account"} 2047`, `suprema_family_slots_to_take{type="account"} 1`)

	require.NoError(t, holder.Commit(t.Context()))
	s.run(0, "spread", "account=b,c")
	homes["a"].await("can be switched off for good")
	assert.Contains(t, s.run(0, "status").hides("being moved").stdout.String(), "home a has been emptied, and can be switched off for good")
	homes["a"].exports(`suprema_family_slots{type="account"} 0`, `suprema_family_moving{type="account"} 0`, "suprema_removable 1")
	homes["c"].exports(`suprema_family_objects{type="account"} 1`, `suprema_family_slots_to_take{type="account"} 0`, "suprema_removable 0")
}
