package peer

import (
	"context"
	"crypto/rand"
	"fmt"
	"net"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"slices"
	"strconv"
	"syscall"

	"github.com/cockroachdb/errors"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/suprema/suprema/bench/internal/deploy"
	"github.com/suprema/suprema/bench/internal/measure"
	"github.com/suprema/suprema/bench/internal/proc"
)

// FindPostgres returns the directory of the server's programs. Most packages keep them off PATH.
func FindPostgres() (string, error) {
	var found []string
	for _, pattern := range []string{"/usr/lib/postgresql/*", "/usr/pgsql-*", "/opt/homebrew/opt/postgresql*", "/usr/local/opt/postgresql*", "/usr/local/pgsql"} {
		matches, _ := filepath.Glob(pattern + "/bin/initdb") // The pattern is well formed.
		found = append(found, matches...)
	}
	slices.Reverse(found) // The newest first.
	for _, candidate := range append([]string{"initdb"}, found...) {
		if path, err := exec.LookPath(candidate); err == nil {
			path, err = filepath.EvalSymlinks(path)
			return filepath.Dir(path), errors.WithStack(err)
		}
	}
	return "", errors.Errorf("PostgreSQL is %w: run `apt-get install postgresql` or `brew install postgresql`, or put initdb on PATH", ErrMissing)
}

// postgresUser returns whom to run the server as, or nil for the caller. It refuses to run as root.
func postgresUser() (*syscall.Credential, error) {
	if os.Geteuid() != 0 {
		return nil, nil
	}
	for _, name := range []string{"postgres", "nobody"} {
		if u, err := user.Lookup(name); err == nil {
			uid, uidErr := strconv.ParseUint(u.Uid, 10, 32)
			gid, gidErr := strconv.ParseUint(u.Gid, 10, 32)
			return &syscall.Credential{Uid: uint32(uid), Gid: uint32(gid)}, errors.CombineErrors(uidErr, gidErr)
		}
	}
	return nil, errors.New("PostgreSQL does not run as root, and there is no user postgres or nobody")
}

// StartPostgres makes and starts a server on loopback, and returns how to connect to it.
func StartPostgres(ctx context.Context, env measure.Env, cleanup *measure.Cleanup, connections int) (*pgconn.Config, error) {
	bin, err := FindPostgres()
	if err != nil {
		return nil, err
	}
	owner, err := postgresUser()
	if err != nil {
		return nil, err
	}
	dir, err := deploy.TempDir(env, cleanup)
	if err != nil {
		return nil, err
	}
	password, passwordFile := rand.Text(), filepath.Join(dir, "password")
	if err = os.WriteFile(passwordFile, []byte(password), 0o600); err == nil && owner != nil {
		uid, gid := int(owner.Uid), int(owner.Gid)
		err = errors.CombineErrors(os.Chown(dir, uid, gid), os.Chown(passwordFile, uid, gid))
	}
	if err != nil {
		return nil, errors.WithStack(err)
	}
	command := func(program string, args ...string) *exec.Cmd {
		cmd := exec.Command(filepath.Join(bin, program), append([]string{"-D", "data"}, args...)...)
		cmd.Dir, cmd.Env, cmd.SysProcAttr = dir, proc.EnvironWithout("PG"), &syscall.SysProcAttr{Credential: owner}
		return cmd
	}

	// --no-sync spares only the files that initdb itself writes.
	initdb, err := proc.Start("initdb",
		command("initdb", "--username=bench", "--pwfile=password", "--auth=scram-sha-256", "--no-locale", "--no-sync"), syscall.SIGTERM)
	if err == nil {
		err = initdb.Wait()
	}
	if err != nil {
		return nil, errors.Wrapf(err, "make a PostgreSQL cluster in %s, which its user must be able to reach", dir)
	}

	addrs, err := proc.FreeAddrs(1)
	if err != nil {
		return nil, err
	}
	host, port, _ := net.SplitHostPort(addrs[0])
	var args []string
	for _, setting := range []string{
		"listen_addresses=" + host, "port=" + port, "unix_socket_directories=",
		"fsync=on", "synchronous_commit=on", "shared_buffers=1GB", "max_wal_size=4GB",
		"log_min_messages=log", // A refusal is an error, which would otherwise be written out.
		fmt.Sprint("max_connections=", connections+10), fmt.Sprint("max_prepared_transactions=", connections),
	} {
		args = append(args, "-c", setting)
	}
	config, err := pgconn.ParseConfig(fmt.Sprintf("host=%s port=%s user=bench dbname=postgres sslmode=disable", host, port))
	if err != nil {
		return nil, errors.WithStack(err)
	}
	// The caller's PGOPTIONS must not change what is measured.
	config.Password, config.RuntimeParams = password, nil
	// SIGQUIT skips the last checkpoint, of data that is about to be removed.
	return config, Serve(ctx, cleanup, "postgres", command("postgres", args...), syscall.SIGQUIT, func(ctx context.Context) error {
		conn, err := pgconn.ConnectConfig(ctx, config)
		if err != nil {
			return err
		}
		return conn.Close(ctx)
	})
}
