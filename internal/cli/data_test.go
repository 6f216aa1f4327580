package cli_test

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
)

func (s shell) prints(want string, args ...string) {
	s.Helper()
	require.Equal(s, want, s.run(0, args...).stdout.String())
}

func TestATxWithAKeyCommitsOnce(t *testing.T) {
	t.Parallel()
	s := newShell(t)
	s = s.with("--peer", "a="+s.node("a", "--listen", ":0").address("listen"))
	calls := []string{"tx", "--json", "--key", "order 7", "a/account/bob.Deposit(2)", "a/account/bob.Balance()"}
	s.prints("[null,2]\n", calls...)
	require.Equal(t, "[null,2]\n", s.run(0, calls...).says("already committed").stdout.String())
	s.run(1, "tx", "--key", "order 7", "a/account/bob.Deposit(3)").says("used with other calls")
	s.run(2, "tx", "--key", "", "a/account/bob.Deposit(3)").says("--key")
}

func TestListDeleteBackUpAndRestore(t *testing.T) {
	t.Parallel()
	s, dir := newShell(t), t.TempDir()
	backup, restored := filepath.Join(dir, "shop.backup"), filepath.Join(t.TempDir(), "a")
	a := s.node("a", "--listen", ":0")
	live := s.with("--peer", "a="+a.address("listen"))
	live.commits("[null,null,null]", "a/account/bob.Deposit(2)", "a/account/al%0Aice.Deposit(1)", "a/counter/n.Add(1)")

	live.prints("a/account/al%0Aice\na/account/bob\na/counter/n\na/teller/t\n", "list")
	for _, selection := range []string{"a/account/al", " a/account/al%0A ", "*/account/al"} {
		live.prints("a/account/al%0Aice\n", "list", selection)
	}
	live.prints(`{"address":"a/counter/n","home":"a","type":"counter","key":"n"}`+"\n", "list", "a/counter/", "--json")
	live.run(1, "list", "a/acount").says("no type", "account")
	live.run(2, "list", "a//k").says("malformed SELECTION")
	live.run(2, "delete", "a/account").says("malformed ADDRESS 1")
	live.prints("deleted 1; 1 did not exist\n", "delete", "a/account/al%0Aice", "a/account/nobody", "a/account/al%0Aice")

	live.prints("backed up 2 objects of a to "+backup+"\n", "backup", backup)
	live.run(0, "backup", backup)
	live.run(1, "backup", file(t, "my notes")).says("is not a backup")
	live.run(2, "backup", dir)
	whole := must(os.ReadFile(backup))
	live.with("--peer", "b="+refusingAddr(t)).run(1, "backup", backup).says("no backup was made", "home b")
	require.Equal(t, whole, must(os.ReadFile(backup)))
	require.Len(t, must(os.ReadDir(dir)), 1)

	s.run(2, "restore", backup, "--name", "a").says("--data DIR")
	s.run(1, "restore", file(t, string(whole[:len(whole)-1])), "--name", "a", "--data", restored).says("cut off")
	s.run(0, "restore", backup, "--name", "a", "--data", restored)
	s.run(1, "restore", backup, "--name", "a", "--data", restored).says("already has a log")
	s.with("--peer", "a="+s.node("a", "--listen", ":0", "--data", restored).address("listen")).commits("[2]", "a/account/bob.Balance()")
}
