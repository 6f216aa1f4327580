package main

import (
	"context"
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"sync/atomic"

	"github.com/cockroachdb/errors"
	"golang.org/x/sync/errgroup"

	"github.com/suprema/suprema/client"
)

const (
	orders     = 300
	customers  = 40
	households = 20
	// Each product starts with this many units, and each household with this much credit.
	units  = 200
	credit = 1000
)

func products() []string { return []string{"console", "cable"} }

// prepare fills the shelves and the wallets, in one pipelined transaction.
func prepare(ctx context.Context, c *client.Client) error {
	tx := c.NewTx()
	for _, product := range products() {
		StockAt("stock", product).In(tx, client.Writes(1)).Async().Set(units)
	}
	for n := range customers {
		CustomerAt("wallets", strconv.Itoa(n)).In(tx, client.Writes(1)).Async().Join(strconv.Itoa(n % households))
	}
	for n := range households {
		WalletAt("wallets", strconv.Itoa(n)).In(tx, client.Writes(1)).Async().Set(credit)
	}
	return tx.Commit(ctx)
}

// rush sends every order twice, as a double click would. Nine in ten are for the console. It returns how many were placed.
func rush(ctx context.Context, front string) (int, error) {
	var placed, repeated, soldOut atomic.Int64
	tallies := map[int]*atomic.Int64{http.StatusCreated: &placed, http.StatusOK: &repeated, http.StatusConflict: &soldOut}
	var shoppers errgroup.Group
	shoppers.SetLimit(32)
	for click := range 2 * orders {
		shoppers.Go(func() error {
			n, product := click/2, "console"
			if n%10 == 0 {
				product = "cable"
			}
			status, err := post(ctx, front, url.Values{"order": {strconv.Itoa(n)}, "customer": {strconv.Itoa(n % customers)}, "product": {product}})
			if err != nil {
				return err
			}
			if tallies[status] == nil {
				return errors.Newf("order %d got the status %d", n, status)
			}
			tallies[status].Add(1)
			return nil
		})
	}
	err := shoppers.Wait()
	fmt.Printf("%d requests: %d placed, %d repeats, %d sold out\n", 2*orders, placed.Load(), repeated.Load(), soldOut.Load())
	return int(placed.Load()), err
}

// awaitReceipts returns once that many different orders have had theirs.
func awaitReceipts(ctx context.Context, mail <-chan string, placed int) error {
	sent := map[string]bool{}
	for len(sent) < placed {
		select {
		case order := <-mail:
			if sent[order] {
				return errors.Newf("order %s got two receipts", order)
			}
			sent[order] = true
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
	fmt.Printf("%d receipts, each sent after its order committed\n", len(sent))
	return nil
}

// audit reads all three homes in one transaction, and checks them against the card processor.
func audit(ctx context.Context, c *client.Client, cards *processor) error {
	tx := c.NewTx()
	var shelves, wallets []*client.Pending[int]
	var payments []*client.Pending[string]
	for _, product := range products() {
		shelves = append(shelves, StockAt("stock", product).In(tx, client.Reads(1)).Async().Units())
	}
	for n := range households {
		wallets = append(wallets, WalletAt("wallets", strconv.Itoa(n)).In(tx, client.Reads(1)).Async().Cents())
	}
	for n := range orders {
		payments = append(payments, OrderAt("orders", strconv.Itoa(n)).In(tx, client.Reads(1)).Async().Payment())
	}
	if err := tx.Commit(ctx); err != nil {
		return err
	}

	placed, byCard, charges := 0, 0, cards.standing()
	for n, pending := range payments {
		payment, err := pending.Wait(ctx)
		switch charged := charges[strconv.Itoa(n)]; {
		case err != nil:
			return err
		case len(charged) == 1 && charged[0].reference == payment:
			placed, byCard = placed+1, byCard+charged[0].cents
		case len(charged) > 0 || payment != "":
			return errors.Newf("order %d has the payment %q, and the charges %v", n, payment, charged)
		}
	}
	sold, errStock := used(ctx, shelves, units)
	byCredit, errWallets := used(ctx, wallets, credit)
	if err := errors.Join(errStock, errWallets); err != nil {
		return err
	}
	fmt.Printf("%d orders, each with exactly one charge; %d units sold\n", placed, sold)
	fmt.Printf("%d cents by card and %d by credit\n", byCard, byCredit)
	if sold != placed || byCard+byCredit != placed*price {
		return errors.New("the books do not balance")
	}
	return nil
}

// used returns how far the amounts have fallen in all, each from start.
func used(ctx context.Context, amounts []*client.Pending[int], start int) (total int, err error) {
	for _, amount := range amounts {
		left, err := amount.Wait(ctx)
		if err != nil {
			return 0, err
		}
		total += start - left
	}
	return total, nil
}
