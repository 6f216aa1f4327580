package bank

import (
	"bytes"
	"context"
	"encoding/binary"

	"github.com/cockroachdb/errors"
	"github.com/nats-io/nats.go"

	"github.com/suprema/suprema/bench/internal/deploy"
)

// echo makes one bare request and reply in place of a transfer.
type echo struct {
	*run
	conn *nats.Conn
}

func openEcho(ctx context.Context, r *run) (ledger, error) {
	conn, err := r.deployBare(ctx, deploy.Config{Transport: r.Transport, Echo: true})
	return &echo{r, conn}, err
}

func (e *echo) transfer(ctx context.Context, t transfer) (outcome, error) {
	request := make([]byte, 0, 24)
	for _, word := range [...]uint64{uint64(t.from), uint64(t.to), uint64(t.amount)} {
		request = binary.BigEndian.AppendUint64(request, word)
	}
	reply, err := e.conn.RequestWithContext(ctx, deploy.EchoSubject, request)
	if err == nil && !bytes.Equal(reply.Data, request) {
		err = errors.Newf("the request %x was answered with %x", request, reply.Data)
	}
	return outcome{}, err
}

func (e *echo) verify(ctx context.Context, _ []int64, transfers int64) error {
	report, err := e.deployment.Report(ctx, deploy.Responder)
	if err == nil && report.Count != transfers {
		err = errors.Newf("the responder had %d requests, and the callers %d replies", report.Count, transfers)
	}
	return err
}
