package eigen

import (
	"context"
	"io"
	"strconv"
	"strings"

	"github.com/suprema/suprema/bench/internal/baseline"
	"github.com/suprema/suprema/bench/internal/ceiling"
	"github.com/suprema/suprema/bench/internal/pace"
	"github.com/suprema/suprema/bench/internal/workload"
	"github.com/suprema/suprema/client"
	"github.com/suprema/suprema/node"
	"github.com/suprema/suprema/objects"
	"github.com/suprema/suprema/transport"
)

// A Scheme is one way of running the transactions.
type Scheme struct {
	Name    string
	ceiling ceiling.Model
	serve   func(ctx context.Context, t transport.Transport, s *setting, home int) (io.Closer, error)
	connect func(ctx context.Context, t transport.Transport, s *setting) (runner, error)
}

func (s Scheme) String() string { return s.Name }

// A setting is what a scheme is told of a run.
type setting struct {
	workload.Shape
	homes   []string
	objects []workload.Object
	sleeper *pace.Sleeper
}

type runner interface {
	// Run makes one attempt. It may be repeated after baseline.ErrConflict or client.ErrAborted.
	Run(ctx context.Context, a *workload.Attempt) error
	io.Closer
}

// Schemes returns every scheme.
func Schemes() []Scheme {
	locks := func(name string, policy workload.Locking) Scheme {
		return fromBaseline(name, baseline.Locks(policy), ceiling.Locked(policy))
	}
	return []Scheme{
		fromProduct("optsva", CellHandle.Set, ceiling.Typed),
		fromProduct("optsva-overwrite", CellHandle.Replace, ceiling.Overwriting),
		fromBaseline("tfa", baseline.TFA(), ceiling.Optimistic()),
		fromBaseline("sva", baseline.SVA(), ceiling.Versioned(ceiling.Untyped)),
		locks("rw-2pl", workload.Locking{SharedReads: true, Early: true}),
		locks("rw-s2pl", workload.Locking{SharedReads: true}),
		locks("mutex-2pl", workload.Locking{Early: true}),
		locks("mutex-s2pl", workload.Locking{}),
		locks("glock", workload.Locking{Global: true}),
	}
}

func fromBaseline(name string, b baseline.Scheme, model ceiling.Model) Scheme {
	return Scheme{
		Name: name, ceiling: model,
		serve: func(ctx context.Context, t transport.Transport, s *setting, home int) (io.Closer, error) {
			return b.Serve(ctx, t, s.homes[home], s.sleeper)
		},
		connect: func(ctx context.Context, t transport.Transport, s *setting) (runner, error) {
			return b.Connect(ctx, t, s.Shape, s.sleeper)
		},
	}
}

type writeMethod func(CellHandle, context.Context, uint64) error

func fromProduct(name string, write writeMethod, v ceiling.Versioning) Scheme {
	return Scheme{
		Name: name, ceiling: ceiling.Versioned(v),
		serve: func(ctx context.Context, t transport.Transport, s *setting, home int) (io.Closer, error) {
			var cells []objects.Type
			for _, o := range s.objects {
				if s.Home(o) == home {
					cells = append(cells, BindCell(key(o), &Cell{sleeper: s.sleeper}))
				}
			}
			return node.Start(ctx, node.Config{Name: s.homes[home], Transport: t, Types: cells})
		},
		connect: func(ctx context.Context, t transport.Transport, s *setting) (runner, error) {
			c, err := client.Connect(ctx, t)
			return &product{c, s, write}, err
		},
	}
}

func key(o workload.Object) string { return strconv.Itoa(int(o)) }

// product uses Suprema as the paper does: exact bounds, and calls that block.
type product struct {
	*client.Client
	setting *setting
	write   writeMethod
}

func (p *product) Run(ctx context.Context, a *workload.Attempt) error {
	tx, cells := p.NewTx(), make([]CellHandle, len(a.Uses))
	for i, use := range a.Uses {
		home := p.setting.homes[p.setting.Home(use.Object)]
		cells[i] = CellAt(home, key(use.Object)).In(tx, client.Reads(use.Reads), client.Writes(use.Writes))
	}
	return tx.Run(ctx, func(ctx context.Context) error {
		a.Rank = rank(tx.ID())
		return a.Perform(func(s workload.Step) (uint64, error) {
			if s.Write {
				return 0, p.write(cells[s.Use], ctx, s.Value)
			}
			return cells[s.Use].Get(ctx)
		})
	})
}

// rank reads a transaction's place off its id: the largest of its stamps, then its leading digits.
func rank(id string) uint64 {
	var final uint64
	for _, home := range strings.Split(id, "+")[1:] {
		stamp, _ := strconv.ParseUint(home[strings.LastIndexByte(home, '.')+1:], 16, 32)
		final = max(final, stamp)
	}
	digits, _ := strconv.ParseUint(id[:8], 16, 32)
	return final<<32 | digits
}
