package main

import (
	"cmp"
	"context"
	"log/slog"
	"net/http"
	"net/url"
	"strconv"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/objects/builtin"
)

const (
	price = 1000
	// Store credit pays for at most this much of an order, and the card for the rest.
	mostCredit = 300
	patience   = 30 * time.Second
)

// A shop serves POST requests with the form values order, customer and product.
type shop struct {
	client *client.Client
	// payments is the URL of the card processor.
	payments string
	log      *slog.Logger
}

func (s shop) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	order, customer, product := r.PostFormValue("order"), r.PostFormValue("customer"), r.PostFormValue("product")
	if order == "" || customer == "" || product == "" {
		http.Error(w, "post an order, a customer and a product", http.StatusBadRequest)
		return
	}
	// A shopper who hangs up must not abort a transaction that has charged the card.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(r.Context()), patience)
	defer cancel()

	switch err := s.checkout(ctx, order, customer, product); {
	case errors.Is(err, errStranger):
		http.Error(w, "no such customer", http.StatusNotFound)
	case err == nil:
		w.WriteHeader(http.StatusCreated)
	case errors.Is(err, errPlaced):
		w.WriteHeader(http.StatusOK)
	case errors.Is(err, errSoldOut):
		http.Error(w, "sold out", http.StatusConflict)
	default:
		s.log.Error("checkout failed", "order", order, "error", err.Error())
		http.Error(w, "send the same order again", http.StatusServiceUnavailable)
	}
}

// checkout charges the card in the middle of a transaction. The body runs once,
// and being irrevocable, cannot be aborted by another transaction. The cost is
// that orders of one product take turns, each until its commit. The key makes
// a repeated request skip the body.
func (s shop) checkout(ctx context.Context, id, customer, product string) error {
	tx := s.client.NewTx(client.Irrevocable(), client.Key("order/"+id))
	order := OrderAt("orders", id).In(tx, client.Updates(1))
	stock := StockAt("stock", product).In(tx, client.Updates(1))
	receipts := unsent().In(tx, client.Writes(1))
	receipt, err := builtin.ValueOf(id)
	if err != nil {
		return err
	}

	charged := false
	err = tx.Plan(ctx, func(ctx context.Context, look *client.Tx) (client.Body, error) {
		// Which wallet pays is itself data. If that changes before the body runs, this function runs again.
		household, err := CustomerAt("wallets", customer).In(look).Household(ctx)
		if err != nil {
			return nil, err
		}
		wallet := WalletAt("wallets", household).In(tx, client.Updates(1))
		return func(ctx context.Context) error {
			// The calls travel at once. Whatever can refuse does so before the charge.
			placing, taking, spending := order.Async().Place(tx.ID()), stock.Async().Take(), wallet.Async().Spend(mostCredit)
			receipts.Async().Push(receipt)
			_, errPlacing := placing.Wait(ctx)
			_, errTaking := taking.Wait(ctx)
			credit, errSpending := spending.Wait(ctx)
			if err := cmp.Or(errPlacing, errTaking, errSpending); err != nil {
				return err
			}
			charged = true // Even a request that fails may have got through.
			return s.pay(ctx, "/charge", url.Values{"reference": {tx.ID()}, "order": {id}, "cents": {strconv.Itoa(price - credit)}})
		}, nil
	})
	switch {
	case tx.Repeated():
		return errPlaced
	case err != nil && charged:
		return s.reconcile(ctx, tx.ID(), err)
	}
	return err
}

// reconcile deals with a charge whose transaction may not have committed. The card
// processor is no part of the transaction, and a lost home or a timeout can still
// abort it. Only a refund undoes the charge.
//
// If this process dies first, or reconcile fails, the charge stands without an order.
// So a real shop also checks its processor's records now and then: a charge is good
// if its reference is the Payment of its order, as audit checks.
func (s shop) reconcile(ctx context.Context, reference string, outcome error) error {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), patience)
	defer cancel()
	if errors.Is(outcome, client.ErrOutcomeUnknown) {
		outcome = s.client.Outcome(ctx, reference)
	}
	if !errors.Is(outcome, client.ErrAborted) {
		return errors.Wrapf(outcome, "the charge %s is in doubt", reference) // nil if it did commit
	}
	if err := s.pay(ctx, "/refund", url.Values{"reference": {reference}}); err != nil {
		return errors.Wrapf(errors.Join(outcome, err), "the charge %s needs a refund", reference)
	}
	return outcome
}

func (s shop) pay(ctx context.Context, path string, form url.Values) error {
	status, err := post(ctx, s.payments+path, form)
	if err == nil && status != http.StatusOK {
		return errors.Newf("the card processor answered %s with %d", path, status)
	}
	return err
}
