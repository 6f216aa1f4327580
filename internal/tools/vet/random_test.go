package vet_test

import (
	"flag"
	"fmt"
	"go/format"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var (
	seed   = flag.Uint64("seed", 1, "seed of the random bodies")
	bodies = flag.Int("bodies", 120, "number of random bodies")
)

// In these forms, $S is statements, $H a handle, $M a method, $C a condition,
// $N a small constant and $V a name that is new for the form.
var (
	simpleForms = []string{
		"$H.$M(ctx)", "$H.$M(ctx)", "$H.$M(ctx)", "$H.$M(ctx)", "$H.Async().$M()", "defer $H.$M(ctx)", "$H.Release(ctx)",
		"$V := $H.Deposit; $V(ctx); $V(ctx)", "shop.AccountHandle.$M($H, ctx)",
		"helpers.Move(ctx, $H, $H)", "helpers.Generic(ctx, $H, n)",
		"till.Pay(ctx, refA)", "till.Sales(ctx)", "till.Async().Forward(shop.TillAt(`home`, `via`), refB)",
		"if $C { return }", "if $C && coin() { panic(`planned`) }", "flag = !flag",
		"$V := $H; if $C { $V = $H }; $V.$M(ctx)",
	}
	rareForms = []string{
		"a, b = b, a", "b = a", "helpers.Recurse(ctx, $H, n)", "helpers.Same($H).$M(ctx)", "escaped = $H; escaped.$M(ctx)",
		"for _, h := range []shop.AccountHandle{$H, $H} { h.$M(ctx) }", "map[int]shop.AccountHandle{0: $H}[0].$M(ctx)",
		"$V := struct{ h shop.AccountHandle }{$H}; $V.h.$M(ctx)", "$V := &$H; $V.$M(ctx)", "$V := $H; func() { $V = $H }(); $V.$M(ctx)",
		"till.Audit(ctx, []shop.AccountRef{refA, refA})", "till.Notify(ctx)", "n++",
		"$V := 0; c.NewTx().Run(ctx, func(ctx context.Context) error { $H.$M(ctx); if $V++; $V < 3 { return client.ErrRetry }; return nil })",
	}
	compoundForms = []string{
		"if $C { $S }", "if $C { $S } else { $S }", "$V := coin(); if $V { $S }; if !$V { $S }",
		"switch pick(4) { case 0: $S; fallthrough; case 1: $S; case 2: if $C { break }; $S }",
		"select { case <-ctx.Done(): $S; default: $S }",
		"for range $N { $S }", "for range [$N]int{} { $S }", "for range make([]int, $N) { $S }", "for range []int{n, n} { $S }",
		"for i := 0; i <= $N; i++ { if i%2 == 0 { $S } else { $S } }", "for i := $N; i > 0; i -= 2 { $S }",
		"for i := range $N { for range i { $S }; i += 5; _ = i }", "for i := 1; i < 8; i <<= 1 { $S; if $C { i++ } }",
		"for i := 0; i < $N; i++ { $S; if coin() { i-- } }", "for i := 0; i < 2; i++ { $S; func() { i -= pick(2) }() }",
		"for i := uint8(254); i != 1; i++ { $S }", "$V := 1; if $C { $V = 3 }; for range $V { $S }",
		"$V := 1; func() { $V = 3 }(); for range $V { $S }", "$V := 1; ${V}f := func() { for range $V { $S } }; $V = 3; ${V}f()",
		"$V := false; for range 3 { if !$V { $S; $V = coin() } }",
		"$V: for range $N { for range 2 { $S; if $C { continue $V }; if $C { break $V }; $S } }",
		"for coin() { $S }", "for range min(n, 3) { $S }", "for coin() { if $C { $S; break } }",
		"$V := 0; $V: { $S }; if $V++; $V < $N { goto $V }", "$V: { $S }; if coin() { goto $V }", "if $C { goto $V }; { $S }; $V: {}",
		"func() { $S }()", "defer func() { $S }()", "func() { defer func() { recover() }(); $S }()",
		"$V := func() { $S }; $V(); if $C { $V() }", "$V := func() { $S }; if $C { $V = func() { $S } }; func() { $V() }()",
		"$V := func() {}; for range 2 { $V(); $V = func() { $S } }", "func(a shop.AccountHandle) { $S }($H)",
		"plain.Twice(func() { $S })", "plain.Times(min(n, 3), func() { $S })",
		"var $V func(int); $V = func(d int) { $S; if d > 0 { $V(d - 1) } }; $V(2)",
		"callback = func() { $S }; $V := callback; $V(); $V()",
		"for range func(yield func() bool) { _ = yield() && yield() } { $S }",
		"$V := make(chan bool); go func() { defer close($V); defer func() { recover() }(); $S }(); <-$V",
	}
	// Each handle gets a call, since an unused one is reported without a fix to check.
	transactionForms = []string{
		"tx.Begin(ctx); defer tx.Abort(ctx); a.$M(ctx); b.$M(ctx); till.Sales(ctx); $S; $S; tx.Commit(ctx)",
		"tx.Run(ctx, func(ctx context.Context) error { a.$M(ctx); b.$M(ctx); till.Sales(ctx); func() { $S; $S }(); " +
			"if coin() { return client.ErrRetry }; return nil })",
	}
	boundForms = []string{"", ", client.Reads(client.Unbounded), client.Writes(client.Unbounded), client.Updates(client.Unbounded)"}
)

type author struct {
	*rand.Rand
	names int
}

func (a *author) oneOf(choices ...string) string { return choices[a.IntN(len(choices))] }

func (a *author) expand(form string, depth int) string {
	a.names++
	name := fmt.Sprint("v", a.names)
	return os.Expand(form, func(hole string) string {
		switch hole {
		case "H":
			return a.oneOf("a", "b")
		case "M":
			return a.oneOf("Balance", "Reset", "Deposit")
		case "C":
			return a.oneOf("coin()", "coin()", "flag", "!flag", "n > 1")
		case "N":
			return strconv.Itoa(a.IntN(4))
		case "V":
			return name
		}
		return a.statements(depth)
	})
}

func (a *author) statements(depth int) string {
	list := make([]string, 1+a.IntN(2))
	for i := range list {
		forms := simpleForms
		if a.IntN(30) == 0 {
			forms = rareForms
		} else if a.IntN(3) < depth {
			forms = compoundForms
		}
		list[i] = "{\n" + a.expand(a.oneOf(forms...), depth-1) + "\n}"
	}
	return strings.Join(list, "\n")
}

func randomProgram(seed uint64, n int) string {
	a := &author{Rand: rand.New(rand.NewPCG(seed, 0))}
	var text strings.Builder
	text.WriteString(`package main
		import (
			"context"
			"github.com/suprema/suprema/client"
			"github.com/suprema/suprema/helpers"
			"github.com/suprema/suprema/plain"
			"github.com/suprema/suprema/shop"
		)
		var _, _, _ = context.Background, helpers.Move, plain.Twice
		var bodies = []func(*client.Client, int){`)
	for i := range n {
		fmt.Fprintf(&text, `
			%d: func(c *client.Client, n int) {
				tx, flag := c.NewTx(), coin()
				_ = flag
				a, b := refA.In(tx%s), refB.In(tx%s)
				till := shop.TillAt("home", "till").In(tx)
				shop.TillAt("home", "via").In(tx)
				%s
			},`, i, a.oneOf(boundForms...), a.oneOf(boundForms...), a.expand(a.oneOf(transactionForms...), 2))
	}
	return text.String() + "\n}\n"
}

// Random bodies get their bounds from -fix, and then run on handles that count.
func (w workshop) testRandomBodies(t *testing.T) {
	t.Logf("-seed=%d -bodies=%d", *seed, *bodies)
	dir := filepath.Join(w.module, "random")
	path := filepath.Join(dir, "bodies.go")
	driver, err := os.ReadFile("testdata/driver.go.txt")
	require.NoError(t, err)
	require.NoError(t, os.Mkdir(dir, 0o777))
	require.NoError(t, os.WriteFile(filepath.Join(dir, "main.go"), driver, 0o666))
	require.NoError(t, os.WriteFile(path, []byte(randomProgram(*seed, *bodies)), 0o666))

	succeed(t, dir, w.binary, "-fix", ".")
	fixed, err := os.ReadFile(path)
	require.NoError(t, err)
	formatted, err := format.Source(fixed)
	require.NoError(t, err)
	assert.True(t, string(formatted) == string(fixed), "-fix must leave the file formatted")

	output := succeed(t, dir, "go", "run", "-gcflags=-N -l", ".")
	var body, used, reached int
	if _, err := fmt.Sscanf(output, "exceeded: body %d", &body); err == nil {
		_, source, _ := strings.Cut(string(fixed), fmt.Sprintf("\n\t%d: ", body))
		source, _, _ = strings.Cut(source, "\n\t},")
		require.Fail(t, "an inferred bound is too low", "%s\n%s", output, source)
	}
	_, err = fmt.Sscanf(output, "used %d reached %d", &used, &reached)
	require.NoError(t, err, output)
	t.Log(output)
	assert.Greater(t, used, 2**bodies, "saying unbounded everywhere would be safe too")
	assert.Greater(t, reached, used/2, "and so would huge bounds")
}
