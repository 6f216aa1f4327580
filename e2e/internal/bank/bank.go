// Package bank is the load of the fault tests, and the check of its history.
//
// Every account has a ledger at its home: a queue to which each transfer adds its
// own id. So the final ledgers say which transfers took effect, and in what order.
package bank

import (
	"context"
	"strings"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/objects/builtin"
)

// Opening is every account's first balance.
const Opening = 1000

// An Account is home/key.
type Account string

// Accounts returns three accounts at each home: few enough that transfers often queue.
func Accounts(homes []string) (accounts []Account) {
	for _, home := range homes {
		accounts = append(accounts, Account(home+"/x"), Account(home+"/y"), Account(home+"/z"))
	}
	return accounts
}

// Home returns the account's home.
func (a Account) Home() string {
	home, _ := a.split()
	return home
}

func (a Account) split() (home, key string) {
	home, key, _ = strings.Cut(string(a), "/")
	return home, key
}

func (a Account) money() builtin.AccountRef { return builtin.AccountAt(a.split()) }
func (a Account) ledger() builtin.QueueRef  { return builtin.QueueAt(a.split()) }

// Open funds the accounts.
func Open(ctx context.Context, c *client.Client, accounts []Account) error {
	tx := c.NewTx()
	for _, a := range accounts {
		a.money().In(tx, client.Updates(1)).Async().Deposit(Opening)
	}
	return tx.Commit(ctx)
}

// A Book is an account's state.
type Book struct {
	Balance int64
	Ledger  []string
}

// Books is the state of the bank.
type Books map[Account]Book

// ReadBooks returns the committed state, and changes nothing.
func ReadBooks(ctx context.Context, c *client.Client, accounts []Account) (Books, error) {
	tx := c.NewTx(client.Irrevocable())
	tills := make([]till, len(accounts))
	for i, a := range accounts {
		tills[i] = till{a, a.money().In(tx), a.ledger().In(tx)}
	}
	books := Books{}
	// Only Pop reaches into a queue, so the transaction ends by aborting.
	err := tx.Run(ctx, func(ctx context.Context) error {
		for _, t := range tills {
			view, err := t.look(ctx)
			if err != nil {
				return err
			}
			ledger, err := t.empty(ctx, view.Version)
			if err != nil {
				return err
			}
			books[t.account] = Book{view.Balance, ledger}
		}
		return errDeclined
	})
	if !errors.Is(err, errDeclined) {
		return nil, errors.Wrap(err, "reading the books")
	}
	return books, nil
}

// A till is an account and its ledger within a transaction.
type till struct {
	account Account
	money   builtin.AccountHandle
	ledger  builtin.QueueHandle
}

func (t till) look(ctx context.Context) (View, error) {
	balance, length := t.money.Async().Balance(), t.ledger.Async().Len()
	view := View{Account: t.account}
	var err error
	if view.Balance, err = balance.Wait(ctx); err == nil {
		view.Version, err = length.Wait(ctx)
	}
	return view, err
}

func (t till) empty(ctx context.Context, length int) (ids []string, err error) {
	for len(ids) < length {
		pops := make([]*client.Pending[builtin.Value], min(length-len(ids), 1000))
		for i := range pops {
			pops[i] = t.ledger.Async().Pop()
		}
		for _, pop := range pops {
			value, err := pop.Wait(ctx)
			if err != nil {
				return nil, err
			}
			id, err := builtin.As[string](value)
			if err != nil {
				return nil, err
			}
			ids = append(ids, id)
		}
	}
	return ids, nil
}
