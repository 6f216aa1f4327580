// Checkout is a shop with its stock, wallets and orders on three homes, behind an
// HTTP handler that charges a card from inside a transaction. It runs a sale in
// which nearly everyone wants the same product, and then audits it.
//
//	go run ./examples/checkout
//
// Start with shop.go, which uses a key and a plan. In receipts.go a consumer waits for orders.
package main

import (
	"context"
	"log"
	"log/slog"
	"net/http/httptest"

	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/node"
	"github.com/suprema/suprema/objects"
	"github.com/suprema/suprema/objects/builtin"
	"github.com/suprema/suprema/transport/tcp"
)

func homes() map[string][]objects.Type {
	return map[string][]objects.Type{
		"stock": {StockType()}, "wallets": {CustomerType(), WalletType()}, "orders": {OrderType(), builtin.QueueType()},
	}
}

func main() {
	if err := run(context.Background()); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context) error {
	peers := map[string]string{}
	for name, types := range homes() {
		listener, err := tcp.New(tcp.Config{Listen: ":0"})
		if err != nil {
			return err
		}
		defer listener.Close()
		home, err := node.Start(ctx, node.Config{Name: name, Transport: listener, Types: types})
		if err != nil {
			return err
		}
		defer home.Close()
		peers[name] = listener.Addr()
	}
	dialer, err := tcp.New(tcp.Config{Peers: peers})
	if err != nil {
		return err
	}
	defer dialer.Close()
	c, err := client.Connect(ctx, dialer)
	if err != nil {
		return err
	}
	defer c.Close()

	cards := newProcessor()
	payments := httptest.NewServer(cards)
	defer payments.Close()
	front := httptest.NewServer(shop{c, payments.URL, slog.Default()})
	defer front.Close()

	if err := prepare(ctx, c); err != nil {
		return err
	}
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	mail := make(chan string, orders)
	go func() { stop(sendReceipts(ctx, c, func(order string) { mail <- order })) }()
	placed, err := rush(ctx, front.URL)
	if err != nil {
		return err
	}
	if err := awaitReceipts(ctx, mail, placed); err != nil {
		return err
	}
	return audit(ctx, c, cards)
}
