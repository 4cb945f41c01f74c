package statement

import (
	"cmp"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/sqltext"
)

const (
	maxShown = 1000
	// unstored follows the reasons in Tally.uncached.
	unstored   = uint32(ReasonCount)
	unreadText = "(statements that could not be read)"
)

// Tally counts what has become of one shape.
type Tally struct {
	Hits, Misses, Derived, Partial atomic.Uint64

	bypasses, sent atomic.Uint64
	wait           atomic.Int64
	uncached       atomic.Uint32
}

// Sent counts an execution by the database.
func (t *Tally) Sent(took time.Duration) {
	t.sent.Add(1)
	t.wait.Add(int64(took))
}

// Bypass counts an execution without a look at the cache.
func (t *Tally) Bypass(reason Reason) {
	t.bypasses.Add(1)
	t.uncached.Store(uint32(reason))
}

// Unstored notes a miss whose result could not be kept.
func (t *Tally) Unstored() { t.uncached.Store(unstored) }

// Cost is a shape's tally, for people. It travels from drivers as JSON.
type Cost struct {
	Text                         string
	Hits, Misses, Bypasses, Sent uint64
	Derived, Partial             uint64
	Wait                         time.Duration
	Uncached                     string
}

func (t *Tally) cost(refusal Reason) Cost {
	c := Cost{Derived: t.Derived.Load(), Partial: t.Partial.Load(), Hits: t.Hits.Load(), Misses: t.Misses.Load(), Bypasses: t.bypasses.Load(), Sent: t.sent.Load(), Wait: time.Duration(t.wait.Load())}
	if latest := t.uncached.Load(); latest == unstored {
		c.Uncached = "its result was too large, or came with an error or a warning"
	} else {
		c.Uncached = cmp.Or(Reason(latest), refusal).Meaning()
	}
	return c
}

// Tally is the statement's own, unless its shape is not remembered.
func (m *Memo) Tally(s *Statement) *Tally {
	if s.Serial == 0 {
		return &m.unread
	}
	return &s.tally
}

// Costliest lists up to limit shapes, by the time spent waiting for them.
func (m *Memo) Costliest(limit int) []Cost {
	type ranked struct {
		Cost
		shape *analysed
	}
	var all []ranked
	for a := range m.known.Values() {
		all = append(all, ranked{a.statement.tally.cost(a.statement.Refusal), a})
	}
	slices.SortFunc(all, func(a, b ranked) int { return cmp.Compare(b.Wait, a.Wait) })
	unread := m.unread.cost(ReasonSyntax)
	unread.Text = unreadText
	costs := []Cost{unread}
	for _, r := range all[:min(len(all), limit)] {
		r.Text = r.shape.display()
		costs = append(costs, r.Cost)
	}
	return MergeCosts(costs, limit)
}

// MergeCosts sums those of one text, and keeps the costliest.
func MergeCosts(costs []Cost, limit int) (merged []Cost) {
	at := map[string]int{}
	for _, c := range costs {
		if i, seen := at[c.Text]; seen {
			sum := &merged[i]
			sum.Hits, sum.Misses, sum.Bypasses = sum.Hits+c.Hits, sum.Misses+c.Misses, sum.Bypasses+c.Bypasses
			sum.Derived, sum.Partial = sum.Derived+c.Derived, sum.Partial+c.Partial
			sum.Sent, sum.Wait, sum.Uncached = sum.Sent+c.Sent, sum.Wait+c.Wait, cmp.Or(sum.Uncached, c.Uncached)
		} else if c.Sent+c.Hits > 0 {
			at[c.Text], merged = len(merged), append(merged, c)
		}
	}
	slices.SortStableFunc(merged, func(a, b Cost) int { return cmp.Compare(b.Wait, a.Wait) })
	return merged[:min(len(merged), limit)]
}

// display puts ? for each literal. Of a shape that was not parsed it gives only the verb, since a
// stray quote can turn a literal into words.
func (a *analysed) display() string {
	var text strings.Builder
	lexer, end := sqltext.NewLexer(a.shape, shapeMode), 0
	unparsed := a.statement.Refusal == ReasonSyntax || a.statement.Refusal == ReasonSeveral
	for token := lexer.Next(); token.Kind != sqltext.End; token = lexer.Next() {
		piece := a.shape[token.Start:token.End]
		if end > 0 && unparsed || token.Kind == sqltext.Doubtful || text.Len()+len(piece) > maxShown {
			text.WriteString(" …")
			break
		}
		text.Write(a.shape[end:token.Start])
		if end = token.End; token.Kind == sqltext.Number || token.Kind == sqltext.String || strings.HasPrefix(string(piece), "0b") {
			piece = []byte("?")
		}
		text.Write(piece)
	}
	return strings.ToValidUTF8(text.String(), "\uFFFD")
}
