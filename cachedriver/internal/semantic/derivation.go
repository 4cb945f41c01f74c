package semantic

import (
	"cmp"
	"strconv"
	"time"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/mono"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/semantic/internal/answer"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/semantic/internal/query"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/semantic/internal/shelf"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/stamps"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/store"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/wire"
)

// derivation is one attempt at an answer. It moves through bind, cover, complete, arrange and encode.
type derivation struct {
	*Cache
	ask     *Ask
	q       *query.Query
	header  header      // nil until it is known how the server describes the columns
	status  wire.Status // how the server ran the fetch that had the same columns, if there was one
	started mono.Time

	// What the answer is made of.
	used             []*shelf.Piece
	oldest, loggedIn mono.Time
	way              Way
	queries          int
	waited           time.Duration
	proven           bool
}

// result is the rows to send.
type result struct {
	answer.Sheet
	found int
}

func (d *derivation) run() (Answer, error) {
	parsed, err := d.parser.Parse(d.ask.Text, d.ask.Mode, d.ask.Parameters)
	if err == nil {
		d.q, err = parsed.Bind(d.ask.Setting, "0")
	}
	if err != nil || d.ask.Sources.Has(stamps.AnyWrite) {
		return Answer{}, cmp.Or(err, ErrDeclined)
	}
	d.header = d.headers.find(d.q, d.ask)
	var rows result
	switch {
	case d.q.FromGroups():
		rows, err = d.fromGroups()
	case d.header == nil && (d.q.Totals || d.q.Subquery != ""):
		rows, err = d.asWritten(parsed.Text)
	case d.q.Subquery != "":
		rows, err = d.afterSubquery(parsed)
	default:
		rows, err = d.fromRows()
	}
	if err != nil {
		return Answer{}, err
	}
	// Parts that were read at different moments make one answer only if nothing was written between.
	if d.queries+len(d.used) > 1 && d.stamps.Motion(d.ask.Sources, d.started) != stamps.Still {
		return Answer{}, ErrDeclined
	}
	if len(rows.Rows) == 0 && len(d.used) > 0 && !d.ask.MayBeEmpty || !rows.Fits(d.q.Output, MaxBytes) {
		return Answer{}, ErrDeclined
	}
	return d.encode(rows)
}

// asWritten runs the statement itself, to learn its header.
func (d *derivation) asWritten(text string) (result, error) {
	table, err := d.query(text)
	if err != nil || len(table.Columns) != len(d.q.Output) {
		return result{}, cmp.Or(err, ErrDeclined)
	}
	if d.learnHeader(&table, d.q.Output); d.q.Offset > 0 && len(table.Rows) == 0 { // We cannot tell how many it skipped.
		return result{}, ErrDeclined
	}
	d.proven = true
	return result{answer.Sheet{Terms: d.q.Output, Rows: table.Rows}, d.q.Offset + len(table.Rows)}, nil
}

// afterSubquery puts a subquery's number in its place. That moves with each insert, as in "the last
// 3,333 orders", so even totals are made of rows.
func (d *derivation) afterSubquery(parsed *query.Statement) (result, error) {
	table, err := d.query(d.q.Subquery)
	if err != nil {
		return result{}, err
	}
	if len(table.Rows) != 1 || len(table.Columns) != 1 || !wire.IsExactNumber(table.Columns[0]) {
		return result{}, ErrDeclined
	}
	number := table.Rows[0][0].Text
	if _, err := strconv.ParseInt(number, 10, 64); err != nil {
		return result{}, ErrDeclined
	}
	if d.q, err = parsed.Bind(d.ask.Setting, number); err != nil {
		return result{}, err
	}
	return d.fromRows()
}

func (d *derivation) query(text string) (wire.Table, error) {
	sent := mono.Now()
	table, err := d.ask.Query(text)
	d.queries, d.waited = d.queries+1, d.waited+mono.Now().Sub(sent)
	return table, err
}

// arrange sorts and trims rows or groups, of which none is missing before the frontier.
func (d *derivation) arrange(sheet answer.Sheet, frontier answer.Rank) (result, error) {
	sorted, ok := sheet.Sort(d.q, d.q.Order)
	if !ok {
		return result{}, ErrDeclined
	}
	window, found, ok := sorted.Window(d.q, frontier)
	if !ok {
		return result{}, ErrDeclined
	}
	return result{window, found}, nil
}

func (d *derivation) encode(rows result) (Answer, error) {
	table := wire.Table{Columns: d.header, Rows: rows.Project(d.q.Output).Rows, Status: d.status}
	reply, ok := table.Encode(d.ask.Form)
	if !ok {
		return Answer{}, ErrDeclined
	}
	if d.way == Fetched {
		d.ask.Shape.Price(d.waited)
	} else if d.queries > 0 && !d.way.Partial() {
		d.way = Remainder
	}
	d.shelf.Used(d.used...)
	return Answer{Way: d.way, Proven: d.proven, Entry: store.Entry{
		Reply: reply.Bytes, StatusAt: reply.StatusAt, Columns: store.Span{From: reply.ColumnsFrom, To: reply.ColumnsTo},
		Empty: len(rows.Rows) == 0, FoundRows: uint64(rows.found), Cost: d.price(),
		Began: d.oldest, Vouched: d.started.Sub(d.oldest), LoggedIn: d.loggedIn,
	}}, nil
}

// price is what the statement costs the database. For a shape that has never run it is that of its dearest part.
func (d *derivation) price() (price time.Duration) {
	for _, p := range d.used {
		price = max(price, p.Cost)
	}
	return cmp.Or(d.ask.Shape.UsualPrice(), price)
}

// use makes a piece part of the answer.
func (d *derivation) use(p *shelf.Piece) {
	d.used, d.oldest, d.loggedIn = append(d.used, p), min(d.oldest, p.Began), min(d.loggedIn, p.LoggedIn)
}
