package cli

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/cockroachdb/errors"
	"github.com/spf13/cobra"

	"github.com/suprema/suprema/engine"
	"github.com/suprema/suprema/internal/base/heapfloor"
	"github.com/suprema/suprema/internal/base/version"
	"github.com/suprema/suprema/internal/runtime/host"
	"github.com/suprema/suprema/internal/state/object"
	"github.com/suprema/suprema/internal/storage/journal"
	"github.com/suprema/suprema/objects"
)

type nodeFlags struct {
	access
	name, embedNATS, listen string
	data, domain, http      string
	jetstream, standby      bool
	pprof, requireOperator  bool
	replicas                int
	lease, drainTimeout     time.Duration
	spreads, deletable      []string
	limits                  engine.Limits
	logFormat, logLevel     string
}

// nodeCommand is called name, and a user runs it by typing invocation.
func (p Process) nodeCommand(name, invocation string, types []objects.Type) *cobra.Command {
	var n nodeFlags
	cmd := &cobra.Command{
		Use:   name + " --name HOME",
		Short: "Run a home",
		Long: `Run a home, which holds objects and runs the transactions that use them.

With no transport flag it embeds a NATS server on ` + p.DefaultNATS + `, or joins the one there.
Without --data or --jetstream its objects are lost when it stops. It logs "ready" once
it serves. SIGTERM or Ctrl-C drains it, and a second signal stops it at once.

Every flag has an environment twin: SUPREMA_TOKEN_FILE for --token-file. The flag wins.`,
		Example: strings.ReplaceAll(`  $ --name a --data ./a
  $ --name a --listen :7001 --peer b=127.0.0.1:7002 --http :9090
  $ --name a --nats nats://10.0.0.1:4222 --jetstream --standby`, "$", invocation),
		Args:              arguments(0, 0, ""),
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE:              p.action(nodeRules, func(ctx context.Context, _ []string) error { return p.runNode(ctx, &n, types) }),
	}
	n.addFlags(cmd, p)
	return cmd
}

func (n *nodeFlags) addLogFlags(cmd *cobra.Command) {
	f := cmd.Flags()
	f.StringVar(&n.data, "data", "", "keep the log in `DIR`")
	f.BoolVar(&n.jetstream, "jetstream", false, "keep the log in JetStream, on the servers of --nats")
	f.StringVar(&n.domain, "jetstream-domain", "", "the JetStream `DOMAIN` that keeps the log, if it is across a leaf link")
	f.Var(amount{value: &n.replicas}, "replicas", "servers that keep the stream, 1 to 5 (default 3 on a cluster, else 1)")
}

func (n *nodeFlags) addFlags(cmd *cobra.Command, p Process) {
	f := cmd.Flags()
	f.StringVar(&n.name, "name", "", "the home's `NAME`: letters, digits, '-' and '_' (required)")
	f.StringVar(&n.embedNATS, "embed-nats", "", "run a NATS server on `HOST:PORT`, and use it")
	f.StringVar(&n.listen, "listen", "", "serve over TCP on `HOST:PORT`")
	n.access.addFlags(cmd, p)
	f.BoolVar(&n.requireOperator, "require-operator", false, "take operators' commands only on their NATS subjects; an operator token implies it")
	f.StringSliceVar(&n.deletable, "deletable", nil, "let ordinary clients delete and expire objects of `TYPE,...`, though an operator is required")

	n.addLogFlags(cmd)
	f.BoolVar(&n.standby, "standby", false, "wait, and take the home over when its owner is gone")

	f.Var(positive(&n.lease, 5*time.Second), "lease", "how long a transaction outlives the last word from its client")
	n.drainTimeout = 10 * time.Second
	f.Var(duration{&n.drainTimeout, true}, "drain-timeout", "how long running transactions have to finish at shutdown")
	f.Var(positive(&n.limits.SnapshotAge, 10*time.Minute), "max-snapshot-age", "limit on the life of a snapshot, a listing or a backup")
	f.StringArrayVar(&n.spreads, "spread", nil, "spread a family's keys over homes, as `TYPE=HOME,HOME...`; repeatable")
	f.StringVar(&n.http, "http", "", "serve /metrics, /healthz and /readyz on `HOST:PORT`")
	f.BoolVar(&n.pprof, "pprof", false, "also serve /debug/pprof/")
	f.StringVar(&n.logFormat, "log-format", "text", "`FORMAT` of the log: text or json")
	f.StringVar(&n.logLevel, "log-level", "info", "least `LEVEL` logged: debug, info, warn or error")

	// A limit that is not given stays zero, which leaves its default to the engine.
	for _, limit := range []struct {
		name            string
		value           *int
		usage, standard string
	}{
		{"max-value-bytes", &n.limits.ValueBytes, "a call's arguments, and its result", "16MiB"},
		{"max-key-bytes", &n.limits.KeyBytes, "an object's key", "64KiB"},
		{"max-access-set", &n.limits.AccessSet, "the objects that a transaction declares here", "65536"},
		{"max-log-buffer", &n.limits.LogBuffer, "a transaction's logged writes, and its calls in flight", "131072"},
		{"max-buffer-bytes", &n.limits.BufferBytes, "all keys, arguments and results in hand", "1GiB"},
		{"max-queue", &n.limits.Queue, "the transactions that have declared one object", "100000"},
		{"max-transactions", &n.limits.Transactions, "live transactions", "200000"},
		{"max-snapshot-bytes", &n.limits.SnapshotBytes, "what all snapshots keep", "512MiB"},
	} {
		f.VarPF(amount{limit.value, strings.HasSuffix(limit.name, "-bytes")}, limit.name, "", "limit on "+limit.usage).DefValue = limit.standard
	}
	_ = cmd.MarkFlagDirname("data") // It fails only for an unknown flag.
	offer(cmd, "log-format", "text", "json")
	offer(cmd, "log-level", "debug", "info", "warn", "error")
}

// offer has the shell complete a flag's value.
func offer(cmd *cobra.Command, flag string, values ...string) {
	_ = cmd.RegisterFlagCompletionFunc(flag, cobra.FixedCompletions(values, cobra.ShellCompDirectiveNoFileComp)) // It fails only for an unknown flag.
}

func nodeRules(f *flagSet) rules {
	r := accessRules(f.on("listen"))
	r.forbid("embed-nats", "nats", "listen", "peer", "jetstream", "nats-creds", "nats-nkey")
	r.forbid("data", "jetstream", "jetstream-domain", "standby", "replicas")
	if !f.on("jetstream") { // With it, a home can serve over TCP and use NATS for its log alone.
		r.forbid("listen", natsOnlyFlags()...)
		r.forbid("peer", natsOnlyFlags()...)
	}
	r.require("listen", "peer")
	r.require("nats", "jetstream", "nats-creds", "nats-nkey")
	r.require("jetstream", "jetstream-domain", "standby", "replicas")
	r.require("http", "pprof")
	return r
}

// spread applies --spread to types.
func (n *nodeFlags) spread(types []objects.Type) ([]objects.Type, error) {
	types = slices.Clone(types)
	names := make([]string, len(types))
	for i := range types {
		resolved, err := object.Resolve(types[i : i+1])
		if err != nil {
			return nil, err
		}
		names[i] = resolved[0].Name
	}
	seen := map[string]bool{}
	for _, flag := range n.spreads {
		s, found := parseSpread(flag)
		i := slices.Index(names, s.typ)
		switch {
		case !found:
			return nil, usagef("--spread takes %s", spreadSyntax)
		case i < 0:
			return nil, usagef("--spread: there is no type %q; %s", s.typ, suggest(s.typ, "types", names))
		case seen[s.typ]:
			return nil, usagef("--spread is given twice for type %s", s.typ)
		}
		seen[s.typ] = true
		types[i] = objects.Spread(types[i], s.homes...)
	}
	return types, nil
}

func (p Process) runNode(ctx context.Context, n *nodeFlags, types []objects.Type) error {
	defer heapfloor.Hold()()
	log, err := newNodeLog(p.Stderr, n.logFormat, n.logLevel)
	if err != nil {
		return err
	}
	err = n.run(ctx, types, log)
	if e := (*exit)(nil); err == nil || errors.As(err, &e) {
		return err
	}
	log.Error("the node failed", "home", n.name, "error", err.Error())
	return &exit{code: exitFailed}
}

// checkLog finds the mistakes in the flags that say whose log is where.
func (n *nodeFlags) checkLog() error {
	switch {
	case n.name == "":
		return usagef("--name is required")
	case n.replicas > 5:
		return usagef("--replicas is %d, and must be from 1 to 5", n.replicas)
	}
	if err := journal.CheckDomain(n.domain); err != nil {
		return usagef("--jetstream-domain: %v", err)
	}
	return nil
}

// config finds every mistake in the flags before anything is bound, joined or written.
func (n *nodeFlags) config(types []objects.Type) (cfg host.Config, err error) {
	if err := n.checkLog(); err != nil {
		return cfg, err
	}
	if len(types) == 0 {
		return cfg, errors.New("the program gave node.Main no types to serve")
	}
	if _, err := object.Resolve(types); err != nil {
		return cfg, err // The program's mistake, which no flag can mend.
	}
	cfg = host.Config{Name: n.name, Lease: n.lease, Limits: n.limits}
	for _, name := range n.deletable {
		cfg.Deletable = append(cfg.Deletable, trim(name))
	}
	if cfg.Types, err = n.spread(types); err != nil {
		return cfg, err
	}
	if _, err := host.New(cfg); err != nil {
		return cfg, exitWith(exitUsage, err)
	}
	if err := n.load(); err != nil {
		return cfg, err
	}
	if cfg.RequireOperator, err = n.requiresOperator(); err != nil {
		return cfg, err
	}
	return cfg, n.resolveListeners()
}

func (n *nodeFlags) run(ctx context.Context, types []objects.Type, log *nodeLog) error {
	cfg, err := n.config(types)
	if err != nil {
		return err
	}
	provider, flush, err := startTracing(ctx, n.name, log.Logger)
	if err != nil {
		return err
	}
	defer flush()
	network, err := n.openNetwork(log.Logger)
	if err != nil {
		return err
	}
	defer network.close()

	cfg.Transport, cfg.Store, cfg.Logger, cfg.TracerProvider = network.transport, n.store(network), log.Logger, provider
	home, err := host.New(cfg)
	if err != nil {
		return err
	}
	defer home.Close()
	go network.watch(home)
	var probes []any
	if n.http != "" {
		addr, stop, err := n.serveHTTP(home, log.Logger)
		if err != nil {
			return err
		}
		defer stop()
		probes = []any{"http", addr}
		log.Info("serving metrics and probes", probes...)
	}
	if n.standby {
		log.Info("standby: waiting to take the home over", "home", n.name)
	}
	if err := home.Start(ctx); err != nil {
		if ctx.Err() != nil && errors.Is(err, context.Canceled) {
			log.Info("stopped before serving", "home", n.name)
			return nil
		}
		return err
	}
	storage := "memory-only"
	if cfg.Store != nil {
		storage = cfg.Store.String()
	}
	log.announce(ctx, slices.Concat([]any{"home", n.name}, network.addresses(), probes, []any{"store", storage, "version", version.String()})...)

	select {
	case <-home.Done():
		return home.Err()
	case <-ctx.Done():
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), n.drainTimeout)
	defer cancel()
	if err := home.Shutdown(ctx); err != nil || home.Err() != nil {
		return errors.CombineErrors(home.Err(), err)
	}
	network.outstayGuests(ctx)
	log.Info("stopped", "home", n.name)
	return nil
}
