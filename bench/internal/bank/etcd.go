package bank

import (
	"context"
	"net"
	"os/exec"
	"slices"
	"strconv"
	"syscall"

	"github.com/cockroachdb/errors"
	clientv3 "go.etcd.io/etcd/client/v3"
	"go.etcd.io/etcd/client/v3/concurrency"
	"go.uber.org/zap"

	"github.com/suprema/suprema/bench/internal/deploy"
	"github.com/suprema/suprema/bench/internal/peer"
	"github.com/suprema/suprema/bench/internal/proc"
	"github.com/suprema/suprema/objects/builtin"
)

// etcdBatch is the server's default limit on the operations in a transaction.
const etcdBatch = 128

type etcd struct {
	client *clientv3.Client
	pool   chan struct{}
}

func findEtcd() (string, error) {
	path, err := exec.LookPath("etcd")
	if err != nil {
		return "", errors.Errorf("etcd is %w: run `apt-get install etcd-server` or `brew install etcd`, or put etcd on PATH", peer.ErrMissing)
	}
	return path, nil
}

func openEtcd(ctx context.Context, r *run) (ledger, error) {
	path, err := findEtcd()
	if err != nil {
		return nil, err
	}
	dir, err := deploy.TempDir(r.env, r.cleanup)
	if err != nil {
		return nil, err
	}
	addrs, err := proc.FreeAddrs(2)
	if err != nil {
		return nil, err
	}
	clientURL, peerURL := "http://"+addrs[0], "http://"+addrs[1]
	cmd := exec.Command(path, "--name", "bench", "--data-dir", dir, "--logger", "zap", "--log-level", "error",
		"--listen-client-urls", clientURL, "--advertise-client-urls", clientURL,
		"--listen-peer-urls", peerURL, "--initial-advertise-peer-urls", peerURL, "--initial-cluster", "bench="+peerURL,
		// A lone member only waits for these before it elects itself.
		"--heartbeat-interval", "20", "--election-timeout", "100")
	cmd.Env = proc.EnvironWithout("ETCD_")
	// A refused gRPC connection would back off for a second, so wait for the port first.
	if err := peer.Serve(ctx, r.cleanup, "etcd", cmd, syscall.SIGKILL, func(ctx context.Context) error {
		conn, err := new(net.Dialer).DialContext(ctx, "tcp", addrs[0])
		if err != nil {
			return err
		}
		return conn.Close()
	}); err != nil {
		return nil, err
	}
	c, err := clientv3.New(clientv3.Config{Endpoints: []string{clientURL}, Logger: zap.NewNop()})
	if err != nil {
		return nil, errors.Wrap(err, "connect to etcd")
	}
	r.cleanup.Add(c.Close)
	puts := make([]clientv3.Op, r.Accounts)
	for i := range puts {
		puts[i] = clientv3.OpPut(strconv.Itoa(i), strconv.FormatInt(r.Opening, 10))
	}
	for chunk := range slices.Chunk(puts, etcdBatch) {
		ctx, cancel := context.WithTimeout(ctx, peer.ReadyTimeout)
		_, err := c.Txn(ctx).Then(chunk...).Commit()
		if cancel(); err != nil {
			return nil, errors.Wrap(err, "fund the accounts in etcd")
		}
	}
	return etcd{c, make(chan struct{}, r.Pool)}, nil
}

// transfer takes two requests. Both keys are fetched in the first, and a commit
// that fails brings back their new values, so each retry takes only one more. A refusal
// rests on one consistent read, and so needs no commit.
func (e etcd) transfer(ctx context.Context, t transfer) (outcome, error) {
	e.pool <- struct{}{}
	defer func() { <-e.pool }()
	from, to, attempts := strconv.Itoa(t.from), strconv.Itoa(t.to), 0
	_, err := concurrency.NewSTM(e.client, func(stm concurrency.STM) error {
		attempts++
		source, sourceErr := strconv.ParseInt(stm.Get(from), 10, 64)
		target, targetErr := strconv.ParseInt(stm.Get(to), 10, 64)
		if err := errors.CombineErrors(sourceErr, targetErr); err != nil {
			return err
		}
		if source < t.amount {
			return builtin.ErrInsufficientFunds
		}
		stm.Put(from, strconv.FormatInt(source-t.amount, 10))
		stm.Put(to, strconv.FormatInt(target+t.amount, 10))
		return nil
	}, concurrency.WithAbortContext(ctx), concurrency.WithIsolation(concurrency.Serializable), concurrency.WithPrefetch(from, to))
	if errors.Is(err, builtin.ErrInsufficientFunds) {
		return outcome{refused: true, aborts: attempts - 1}, nil
	}
	return outcome{aborts: attempts - 1}, err
}

func (e etcd) verify(ctx context.Context, want []int64, _ int64) error {
	all, err := e.client.Get(ctx, "", clientv3.WithPrefix())
	if err != nil {
		return errors.WithStack(err)
	}
	got := map[int]int64{}
	for _, kv := range all.Kvs {
		if err := addBalance(got, kv.Key, kv.Value); err != nil {
			return err
		}
	}
	return compare(got, want)
}

// addBalance parses a row that a peer gave as text.
func addBalance(balances map[int]int64, account, balance []byte) error {
	i, err := strconv.Atoi(string(account))
	if err == nil {
		balances[i], err = strconv.ParseInt(string(balance), 10, 64)
	}
	return errors.WithStack(err)
}
