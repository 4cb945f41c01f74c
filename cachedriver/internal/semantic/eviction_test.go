package semantic

import (
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"text/tabwriter"
	"time"

	"github.com/maypok86/otter/v2"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/growth"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/semantic/internal/shelf"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/sqltext"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/stamps"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/statement"
)

// BenchmarkEviction is "make bench-eviction". It replays each site's SELECTs under each policy.
func BenchmarkEviction(b *testing.B) {
	rubbos := filepath.Join(b.TempDir(), "rubbos")
	command(b, "go", "build", "-o", rubbos, "github.com/dotslash-sidecar/dotslash/cmd/rubbos")
	for _, s := range []*site{recordSite(b, rubbos, "news", "0.1", "read-only"), recordSite(b, rubbos, "books", "0.005", "browsing")} {
		all := len(s.trace)
		unlimited := s.replay(shelf.Profit{}, math.MaxInt32)
		s.trace = unlimited.answered
		fmt.Printf("\n%s: %d SELECTs, of which %d can be derived, in %.1f MB. With room for all: %s\n", s.name, all, len(s.trace), float64(unlimited.size)/1e6, s.replay(shelf.Profit{}, math.MaxInt32))
		table := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
		fmt.Fprint(table, "Hits, and the database's time\t1%\t10%\t50%")
		for _, rival := range rivals {
			fmt.Fprint(table, "\n", rival.name)
			for _, percent := range []int{1, 10, 50} {
				limit := unlimited.size * percent / 100
				fmt.Fprint(table, "\t", s.replay(rival.make(s, limit), limit))
			}
		}
		fmt.Fprintln(table)
		check(b, table.Flush())
	}
}

type outcome struct {
	answered    []string
	asked, hits int
	waited      time.Duration
	size        int
}

func (o outcome) String() string {
	return fmt.Sprintf("%.1f%%, %.2f s", 100*float64(o.hits)/float64(o.asked), o.waited.Seconds())
}

// replay has no exact store in front, and no shape ever rests.
func (s *site) replay(policy shelf.Policy, limit int) outcome {
	cache, shapes, o := New(new(stamps.Table), new(growth.Ledger), func(int64) {}), statement.NewMemo(), outcome{asked: len(s.trace)}
	cache.shelf = shelf.New(policy)
	cache.Reset(int64(limit))
	var scanner sqltext.Scanner
	s.waited = 0
	for _, text := range s.trace {
		shape := shapes.Analyse(scanner.Scan([]byte(text), s.mode).Shape, s.mode.Server)
		if shape.Refusal != statement.Cacheable {
			continue
		}
		answer, err := cache.Answer(&Ask{
			Setting: Setting{Schema: s.name, Describe: s.describe}, Connection: s, Shape: shape, Text: []byte(text), Mode: s.mode, TTL: time.Hour, MayBeEmpty: true,
		})
		if err == nil {
			o.answered = append(o.answered, text)
		}
		if err == nil && answer.Way.Derived() {
			o.hits++
		}
	}
	o.waited, o.size = s.waited, int(cache.Size())
	return o
}

var rivals = []struct {
	name string
	make func(s *site, limit int) shelf.Policy
}{
	{"Random", valuing(func(*shelf.Piece, *history) float64 { return rand.Float64() })},
	{"LRU", valuing(func(_ *shelf.Piece, h *history) float64 { return float64(h.lastUse) })},
	{"Smallest first", valuing(func(p *shelf.Piece, _ *history) float64 { return float64(p.Len()) })},
	{"Most unique", valuing(func(p *shelf.Piece, _ *history) float64 { return -unshared(p) })},
	{"The store's own", newTinyLFU},
	{"Profit", valuing(func(p *shelf.Piece, _ *history) float64 { return p.Profit() })},
	{"Profit by cost", valuing(func(p *shelf.Piece, h *history) float64 { return p.Profit() * h.cost.Seconds() })},
}

// unshared is how many of a piece's rows no other piece holds.
func unshared(p *shelf.Piece) float64 {
	return p.Size(func(_, holders int) float64 { return float64(1 / holders) }) - p.Size(func(_, _ int) float64 { return 0 })
}

type history struct {
	lastUse int
	cost    time.Duration
}

// valuer evicts the least worthy of a sample, as the product does.
type valuer struct {
	shelf.Profit
	*site
	worth     func(*shelf.Piece, *history) float64
	histories map[*shelf.Piece]*history
	uses      int
}

func valuing(worth func(*shelf.Piece, *history) float64) func(*site, int) shelf.Policy {
	return func(s *site, _ int) shelf.Policy {
		return &valuer{site: s, worth: worth, histories: map[*shelf.Piece]*history{}}
	}
}

func (v *valuer) Used(p *shelf.Piece) {
	if v.Profit.Used(p); v.histories[p] == nil {
		v.histories[p] = &history{cost: v.answers[v.last].took}
	}
	v.uses++
	v.histories[p].lastUse = v.uses
}

func (v *valuer) Victim(all []*shelf.Piece) *shelf.Piece {
	return shelf.Least(all, func(p *shelf.Piece) float64 { return v.worth(p, v.histories[p]) })
}

// tinyLFU lets the exact store's library choose. It knows a piece by the query that fetched it.
type tinyLFU struct {
	*site
	cache   *otter.Cache[string, *shelf.Piece]
	texts   map[*shelf.Piece]string
	evicted []*shelf.Piece
}

func newTinyLFU(s *site, limit int) shelf.Policy {
	t := &tinyLFU{site: s, texts: map[*shelf.Piece]string{}}
	t.cache = otter.Must(&otter.Options[string, *shelf.Piece]{
		MaximumWeight: uint64(limit), Executor: func(task func()) { task() },
		Weigher: func(_ string, p *shelf.Piece) uint32 {
			return uint32(p.Size(func(size, holders int) float64 { return float64(size) / float64(max(holders, 1)) }))
		},
		OnAtomicDeletion: func(e otter.DeletionEvent[string, *shelf.Piece]) { t.evicted = append(t.evicted, e.Value) },
	})
	return t
}

func (t *tinyLFU) Used(p *shelf.Piece) {
	if text, known := t.texts[p]; known {
		t.cache.GetIfPresent(text)
		return
	}
	t.texts[p] = t.last
	t.cache.Set(t.last, p)
}

func (t *tinyLFU) Victim(all []*shelf.Piece) *shelf.Piece {
	for t.cache.CleanUp(); len(t.evicted) == 0; {
		coldest := ""
		for e := range t.cache.Coldest() {
			coldest = e.Key
			break
		}
		if _, held := t.cache.Invalidate(coldest); !held {
			return all[0]
		}
	}
	victim := t.evicted[0]
	t.evicted = slices.Delete(t.evicted, 0, 1)
	return victim
}
