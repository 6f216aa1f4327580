package methods

import (
	"database/sql"
	"sync"
	"time"

	"github.com/suprema/suprema/objects"
	"github.com/suprema/suprema/plain"
)

type node struct {
	n    int
	next *node
}

type Printer struct{ lines []string }

func (p *Printer) Print(line string) error {
	p.lines = append(p.lines, line)
	return nil
}

type Store struct {
	count   int
	failure error
	items   []int
	byName  map[string]int
	groups  map[string][]int
	head    *node
	limits  struct{ low, high int }
	stock   objects.Map[string, *node]
	orders  objects.Queue[int]
	note    sql.NullString
	due     time.Time
	seen    plain.Histogram
	printer *Printer    `suprema:"shared"`
	mu      *sync.Mutex `suprema:"shared"`
}

func (s *Store) bump()                 { s.count++ }
func (s *Store) size() int             { return len(s.items) }
func (s *Store) zero()                 { s.count = 0 }
func (s *Store) last() *node           { return s.head.next }
func (s *Store) split() (*node, []int) { return s.head, make([]int, 1) }
func set[T any](p *T, v T)             { *p = v }
