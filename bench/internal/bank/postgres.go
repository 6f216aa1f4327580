package bank

import (
	"cmp"
	"context"
	"fmt"
	"strconv"

	"github.com/cockroachdb/errors"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/suprema/suprema/bench/internal/peer"
)

// postgres keeps the accounts on one server, or on two with two-phase commit. Every
// statement is prepared, and the even account is always locked first, so nothing deadlocks.
// The table's constraint refuses overdrafts, and is checked before a row's lock is awaited.
type postgres struct {
	// idle holds sessions, each a connection to every server.
	idle chan []*pgconn.PgConn
	// mayRefuse is false for a load with no refusals, which then pays nothing for them.
	mayRefuse bool
}

// checkViolation is the SQLSTATE of a broken constraint.
const checkViolation = "23514"

// Room in each page keeps updates off the index.
const pgSchema = `
CREATE TABLE accounts (id integer PRIMARY KEY, balance bigint NOT NULL CHECK (balance >= 0)) WITH (fillfactor = 50);
INSERT INTO accounts SELECT id, %d FROM generate_series(%d, %d, %d) id;
ANALYZE accounts`

func openPostgres(servers int) func(context.Context, *run) (ledger, error) {
	return func(ctx context.Context, r *run) (ledger, error) {
		sessions := make([][]*pgconn.PgConn, r.Pool)
		for server := range servers {
			config, err := peer.StartPostgres(ctx, r.env, r.cleanup, len(sessions))
			if err != nil {
				return nil, err
			}
			for i := range sessions {
				conn, err := pgconn.ConnectConfig(ctx, config)
				if err != nil {
					return nil, errors.WithStack(err)
				}
				r.cleanup.Add(func() error {
					_ = conn.Conn().Close() // An interrupted one is closed already.
					return nil
				})
				if sessions[i] = append(sessions[i], conn); i == 0 {
					err = conn.Exec(ctx, fmt.Sprintf(pgSchema, r.Opening, server, r.Accounts-1, servers)).Close()
				}
				if err := cmp.Or(err, prepareStatements(ctx, conn, i)); err != nil {
					return nil, errors.WithStack(err)
				}
			}
		}
		p := postgres{make(chan []*pgconn.PgConn, len(sessions)), r.mayRefuse()}
		for _, session := range sessions {
			p.idle <- session
		}
		return p, nil
	}
}

// A session has one transaction at a time, so one global id does for all of them.
func prepareStatements(ctx context.Context, conn *pgconn.PgConn, session int) error {
	for name, sql := range map[string]string{
		"add": "UPDATE accounts SET balance = balance + $2 WHERE id = $1",
		// If $3 cannot pay, this breaks the constraint at once, and takes no lock.
		"credit": `UPDATE accounts SET balance = CASE WHEN (SELECT balance FROM accounts WHERE id = $3) >= $2
			THEN balance + $2 ELSE -1 END WHERE id = $1`,
		"rollback": "ROLLBACK",
		"begin":    "BEGIN",
		"prepare":  fmt.Sprintf("PREPARE TRANSACTION 'session-%d'", session),
		"commit":   fmt.Sprintf("COMMIT PREPARED 'session-%d'", session),
	} {
		if _, err := conn.Prepare(ctx, name, sql, nil); err != nil {
			return err
		}
	}
	return nil
}

func (p postgres) transfer(ctx context.Context, t transfer) (outcome, error) {
	// The account that is locked second may be the one to refuse.
	oddMayRefuse := p.mayRefuse && t.from%2 == 1
	if t.from%2 == 1 {
		t = transfer{t.to, t.from, -t.amount}
	}
	change := func(account int, amount int64) [][]byte {
		return [][]byte{strconv.AppendInt(nil, int64(account), 10), strconv.AppendInt(nil, amount, 10)}
	}
	even, odd := change(t.from, -t.amount), change(t.to, t.amount)
	session := <-p.idle
	defer func() { p.idle <- session }()
	if len(session) == 2 {
		refused, err := twoPhase(ctx, session[0], session[1], even, odd, oddMayRefuse)
		return outcome{refused: refused}, errors.WithStack(err)
	}
	// A batch is one implicit transaction and one round trip, so no lock waits for the network.
	var batch pgconn.Batch
	if oddMayRefuse {
		batch.ExecPrepared("credit", append(even, odd[0]), nil, nil)
	} else {
		batch.ExecPrepared("add", even, nil, nil)
	}
	batch.ExecPrepared("add", odd, nil, nil)
	err := session[0].ExecBatch(ctx, &batch).Close()
	return outcome{refused: isRefusal(err)}, errors.WithStack(unlessRefusal(err))
}

func isRefusal(err error) bool {
	var pgErr *pgconn.PgError
	return errors.As(err, &pgErr) && pgErr.Code == checkViolation
}

func unlessRefusal(err error) error {
	if isRefusal(err) {
		return nil
	}
	return err
}

// twoPhase starts on b as soon as a has its lock, so the two prepares reach their disks
// together, and so do the two commits. The coordinator logs nothing, though a real one must.
//
// A refusal waits for no disk: preparing a failed transaction rolls it back, and if
// b may refuse, a prepares only once b's update has succeeded.
func twoPhase(ctx context.Context, a, b *pgconn.PgConn, onA, onB [][]byte, bMayRefuse bool) (refused bool, err error) {
	first, second := a.StartPipeline(ctx), b.StartPipeline(ctx)
	defer func() { err = cmp.Or(err, first.Close(), second.Close()) }()
	send := func(p *pgconn.Pipeline, statement string, args ...[]byte) {
		p.SendQueryPrepared(statement, args, nil, nil)
	}

	send(first, "begin")
	send(first, "add", onA...)
	if !bMayRefuse {
		first.SendPipelineSync()
		send(first, "prepare")
	}
	if err := cmp.Or(first.Sync(), awaitSync(first)); err != nil {
		return isRefusal(err), unlessRefusal(err)
	}
	send(second, "begin")
	send(second, "add", onB...)
	if bMayRefuse {
		second.SendPipelineSync()
	}
	send(second, "prepare")
	if err := second.Sync(); err != nil {
		return false, err
	}
	if bMayRefuse {
		if err := awaitSync(second); err != nil {
			send(first, "rollback")
			return isRefusal(err), cmp.Or(unlessRefusal(err), first.Sync())
		}
		send(first, "prepare")
		if err := first.Sync(); err != nil {
			return false, err
		}
	}
	if err := cmp.Or(awaitSync(first), awaitSync(second)); err != nil {
		return false, err
	}
	send(first, "commit")
	send(second, "commit")
	return false, cmp.Or(first.Sync(), second.Sync())
}

// awaitSync reads a pipeline's results up to its next synchronization point, or to an error.
func awaitSync(p *pgconn.Pipeline) error {
	for {
		result, err := p.GetResults()
		reader, more := result.(*pgconn.ResultReader)
		if err != nil || !more {
			return err
		}
		if _, err := reader.Close(); err != nil {
			return err
		}
	}
}

func (p postgres) verify(ctx context.Context, want []int64, _ int64) error {
	got := map[int]int64{}
	for _, conn := range <-p.idle {
		result := conn.ExecParams(ctx, "SELECT id, balance FROM accounts", nil, nil, nil, nil).Read()
		if result.Err != nil {
			return errors.WithStack(result.Err)
		}
		for _, row := range result.Rows {
			if err := addBalance(got, row[0], row[1]); err != nil {
				return err
			}
		}
	}
	return compare(got, want)
}
