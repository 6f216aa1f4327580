package gen

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/internal/tools/schema"
)

const recordedSource = `package p

import (
	"context"
	"errors"
	"time"

	"github.com/suprema/suprema/objects"
)

var ErrShort = errors.New("short of money")

var _ context.Context

type Code int

func (Code) Error() string { return "" }

const ErrBusy = Code(1)

type ShortError struct{ Missing int64 }

func (*ShortError) Error() string { return "" }

type Wallet struct {
	Cents int64
	Opened time.Time
	Limit int32 'was=Cap'
	_ struct{} 'dropped=Gone'
	Entries []Entry
	Holds objects.Map[string, Hold]
	Last *Link
	ByKey map[Key]int
	Parent WalletRef
	Tree Tree
}

type (
	Entry struct{ Amount int64 }
	Hold struct{ Held int64 }
	Link struct{ Next *Link }
	Key struct{ ID int }
	Tree []Tree
	Payment struct{ Sum, Tip int64 }
	Statement struct{ Total, Count int64 }
)

//suprema:update
func (*Wallet) Settle(credit, fee int64) {}

//suprema:update
func (*Wallet) Refund(cents int64) {}

//suprema:update
func (*Wallet) Pay(Payment) (s Statement) { return s }

//suprema:read
func (*Wallet) Split() (dollars, rest int) { return }
`

func TestCheckOfEachChange(t *testing.T) {
	imports := preloaded(t)
	describeSource := func(source string) *schema.Schema {
		dir, typeName := t.TempDir(), "Wallet"
		if !strings.Contains(source, "type Wallet struct") {
			typeName = "Purse"
		}
		source = strings.NewReplacer(" '", " `suprema:\"", "'", "\"`").Replace(source)
		require.NoError(t, os.WriteFile(filepath.Join(dir, "p.go"), []byte(source), 0o600))
		s, err := describe(dir, []string{typeName}, imports)
		require.NoError(t, err)
		s, err = schema.Parse(s.Marshal())
		require.NoError(t, err)
		return s
	}
	recorded := describeSource(recordedSource)
	// Each has the findings that it starts with, and pairs of a text and its replacement.
	for _, c := range [][]string{
		{"", "Cents int64", "Memo string; Cents int64"},
		{"", "Cents int64", "Funds int 'was=Cents'"},
		{"", "Limit int32 'was=Cap'", "Most int32 'was=Cap,was=Limit'"},
		{"", "Cents int64", "_ struct{} 'dropped=Cents'"},
		{"", "dropped=Gone", "erased=Gone"},
		{"", "Held int64", "Held int64; Why string", "Hold]", "Lien]", "Hold struct", "Lien struct"},
		{"", "type Wallet", "//suprema:name wallet\ntype Purse", "Wallet", "Purse"},
		{"", "Sum, Tip", "Sum, Tip, Tax", "Total, Count", "Tax, Count, Total"},
		{"", "Sum, Tip int64", "Sum int64; _ struct{} 'dropped=Tip'"},
		{"", "cents int64", "cents int64, notes ...string"},
		{"", "credit, fee", "gross, charge"},
		{"", "func (*Wallet) Refund", "//suprema:name Refund\n//suprema:pure\nfunc (*Wallet) Repay"},
		{"", "//suprema:read", "//suprema:read\nfunc (*Wallet) Other() {}\n//suprema:read"},
		{"", `ErrShort = errors.New("short of money")`, `ErrPoor = errors.New("short of " + "money")`, "Missing int64", "Missing, Due int64"},

		{"wallet.Entries[].Memo: caution: it is in the items of a slice", "Amount int64", "Amount int64; Memo string"},
		{"wallet.First: caution: if it points to what another field does", "Last *Link", "First, Last *Link"},
		{"wallet: the type is gone|purse: caution: the type is new", "Wallet", "Purse"},
		{"wallet.Cents: the field is gone", "Cents int64", "Funds int64"},
		{"wallet.Cents: it is erased", "Cents int64", "_ struct{} 'erased=Cents'"},
		{"wallet.Memo: it is added as Cents is dropped", "Cents int64", "Memo string; _ struct{} 'dropped=Cents'"},
		{"wallet.Gone: the name is no longer dropped", "_ struct{} 'dropped=Gone'", "Gone int"},
		{"wallet.Limit: it no longer answers to Cap", " 'was=Cap'", ""},
		{"wallet.Limit: it is written as Top", "was=Cap", "was=Top,was=Cap"},
		{"wallet.Limit: its type was int32, and is int64", "int32", "int64"},
		{"wallet.Opened: its type was time.Time, and is *time.Time", "time.Time", "*time.Time"},
		{"wallet.Holds[].Held: its type was int64, and is string", "Held int64", "Held string"},
		{"wallet.ByKey[key].Shard: a map's key has gained a field", "ID int", "ID, Shard int"},
		{"wallet.ByKey[key].ID: a map's key has lost a field", "ID int", "_ struct{} 'dropped=ID'"},
		{"wallet.Settle: fee has moved", "credit, fee", "fee, credit"},
		{"wallet.Split: rest has moved", "dollars, rest", "rest, dollars"},
		{"wallet.Split: it had 2 results, and has 1", "dollars, rest", "dollars"},
		{"wallet.Split: its kind was read, and is update", "suprema:read", "suprema:update"},
		{"wallet.Refund: the method is gone", "Refund", "Repay"},
		{"wallet.Refund: it had 1 parameters, and has 2", "cents int64", "cents int64, note string"},
		{"wallet.Refund: only one version takes a context", "cents int64", "_ context.Context, cents int64"},
		{"wallet.Refund, parameter 1: its type was int64, and is float64", "cents int64", "cents float64"},
		{"wallet.Pay, parameter 1.Tip: the field is gone", "Sum, Tip", "Sum"},
		{"wallet.Pay, result 1.Count: the field is gone, so older clients would read it as zero", "Total, Count int64", "Total int64; _ struct{} 'dropped=Count'"},
		{`ErrShort: no error is errors.New("short of money") any more`, "short of money", "insufficient funds"},
		{"ErrBusy: no error is Code(1) any more", "Code(1)", "Code(2)"},
		{"*ShortError: the error type is gone", "ShortError", "PoorError"},
		{"*ShortError.Missing: the field is gone", "Missing", "Lacking"},
	} {
		source := strings.NewReplacer(c[1:]...).Replace(recordedSource)
		require.NotEqual(t, recordedSource, source, c)
		findings := schema.Compare(recorded, describeSource(source))
		want := strings.FieldsFunc(c[0], func(r rune) bool { return r == '|' })
		require.Len(t, findings, len(want), c)
		for i, f := range findings {
			require.True(t, strings.HasPrefix(f.String(), want[i]), "%s, for %q", f, c)
		}
	}
}
