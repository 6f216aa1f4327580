package main

import (
	"context"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/suprematest"
)

func Example() {
	main()
	// Output:
	// 600 requests: 230 placed, 230 repeats, 140 sold out
	// 230 receipts, each sent after its order committed
	// 230 orders, each with exactly one charge; 230 units sold
	// 210000 cents by card and 20000 by credit
}

func TestAnAbortAfterTheChargeIsRefunded(t *testing.T) {
	c, cards := suprematest.Start(t, homes()), newProcessor()
	require.NoError(t, prepare(t.Context(), c))
	doomed, abort := context.WithCancel(t.Context())
	defer abort()
	payments := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		cards.ServeHTTP(w, r)
		abort()
	}))
	defer payments.Close()
	s := shop{client: c, payments: payments.URL}

	require.ErrorIs(t, s.checkout(doomed, "1", "1", "console"), client.ErrAborted)
	require.Empty(t, cards.standing())
	require.NoError(t, s.checkout(t.Context(), "1", "1", "console"))
	require.Len(t, cards.charges, 2)
	require.NoError(t, audit(t.Context(), c, cards))

	clear(cards.refunded)
	require.ErrorContains(t, audit(t.Context(), c, cards), "order 1 has the payment")
}

func TestAStrangerIsNotCharged(t *testing.T) {
	c := suprematest.Start(t, homes())
	require.NoError(t, prepare(t.Context(), c))
	require.ErrorIs(t, shop{client: c}.checkout(t.Context(), "1", "nobody", "console"), errStranger)
}
