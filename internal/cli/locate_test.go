package cli_test

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestAStarStandsForTheHome(t *testing.T) {
	t.Parallel()
	s, _ := onNATS(t)
	s.spreadOverAB()
	atA, atB := "/account/"+keyAt("a"), "/account/"+keyAt("b")
	s.prints("a"+atA+".Deposit: ok\nb"+atB+".Balance: 0\na"+atA+".Balance: 9\ncommitted\n",
		"tx", "*"+atA+".Deposit(9)", " *"+atB+".Balance()", "a"+atA+".Balance()")
	s.run(0, "tx", "--declare", "*"+atB, `c/teller/t.Pay("b", "`+keyAt("b")+`", 5)`)
	s.commits("[5]", "*"+atB+".Balance()")

	s.run(1, "tx", "*/counter/n.Get()").says("not started", "no home that answers spreads counter")
	s.run(1, "tx", "*/acount/k.Balance()").says(`no home has a type "acount"`)
	s.run(1, "tx", "*/account/k.balance()").says("Did you mean Balance?")
	s.run(2, "tx", "*"+atA+" *"+atB+".Deposit(1)").says("a second address")
	s.run(1, "delete", "*"+atA, "*/counter/n").says("nothing was deleted")
	s.prints("deleted 2\n", "delete", "*"+atA, "a"+atA, "*"+atB)
	s.prints("", "list", "*/account")
}

func TestAddressesAndKeysOutliveTheirHome(t *testing.T) {
	t.Parallel()
	s, _ := onNATS(t)
	homes := s.spreadOverAB("--lease", "1s")
	account := "/account/" + keyAt("a")
	keyed := map[string]string{"starred": "*" + account + ".Deposit(1)", "named": "a" + account + ".Deposit(2)"}
	for key, call := range keyed {
		s.run(0, "tx", "--key", key, call).hides("already committed")
	}
	requireRepeats := func() {
		for key, call := range keyed {
			s.run(0, "tx", "--key", key, call).says("already committed")
		}
		s.commits("[3,3,3]", "a"+account+".Balance()", "*"+account+".Balance()", "b"+account+".Balance()")
	}
	s.run(0, "spread", "account=b,c")
	requireRepeats()
	homes["a"].await("can be switched off for good")
	homes["a"].interrupt().exits(0)
	requireRepeats()

	s.run(1, "tx", "a"+account+".balance()").says("Did you mean Balance?")
	s.run(1, "tx", "a"+account+".Balance()", "a/counter/n.Get()").says("not started", `home "a" is unreachable`)
	s.run(1, "tx", "cc"+account+".Balance()").says(`home "cc" is unreachable`, "Did you mean c?")
	s.prints("deleted 1\n", "delete", "a"+account)
	require.Empty(t, s.run(0, "list", "c/account").stdout.String())
}
