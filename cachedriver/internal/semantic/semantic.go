// Package semantic answers a query that missed from the rows of others, and reads from the database
// only what they lack. An exact hit never comes here.
package semantic

import (
	"errors"
	"sync/atomic"
	"time"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/growth"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/mono"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/rowkey"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/semantic/internal/query"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/semantic/internal/shelf"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/sqltext"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/stamps"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/statement"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/store"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/wire"
)

// MaxBytes bounds each result that is read, and each answer.
const MaxBytes = 2 << 20

// ErrDeclined says that the statement has to be sent as it is.
var ErrDeclined = errors.New("the answer cannot be derived")

// Setting is what gives a statement's names and values their meaning.
type Setting = query.Setting

// Connection is the client's own.
type Connection interface {
	// Admits reports whether data that some connection read at a moment is recent enough, and ours to see.
	Admits(began, loggedIn mono.Time) bool
	// SourcesOf is what a SELECT of ours depends on.
	SourcesOf(text string) stamps.Set
	// Query runs one. Any error but ErrDeclined ends the attempt, and is passed on.
	Query(text string) (wire.Table, error)
}

// Ask is a cacheable read that is outside any transaction.
type Ask struct {
	Setting
	Connection
	Shape      *statement.Statement
	Text       []byte
	Parameters []rowkey.Value
	Mode       sqltext.Mode
	Sources    stamps.Set
	LoggedIn   mono.Time
	TTL        time.Duration
	MayBeEmpty bool // held rows may show that there is no answer
	Form       wire.Form
}

// Way is how an answer was come by.
type Way uint8

// The ways.
const (
	Fetched   Way = iota // whole, from the database
	Covered              // from one result
	United               // from several
	LookedUp             // from rows, by their primary key
	Remainder            // from results, and the database for the rest
	NewRows              // from results, and the database for the rows inserted since
	NewTotals            // the same, for groups
	WayCount
)

// Derived reports whether the database was spared altogether.
func (w Way) Derived() bool { return w == Covered || w == United || w == LookedUp }

// Partial reports whether the database was asked for only some of the answer.
func (w Way) Partial() bool { return w >= Remainder }

// Answer is a reply that lacks only its sources.
type Answer struct {
	store.Entry
	Way Way
	// Proven says that the server has let the connection read all that the statement does.
	Proven bool
}

// Cache is safe for concurrent use.
type Cache struct {
	stamps   *stamps.Table
	growth   *growth.Ledger
	parser   *query.Parser
	shelf    *shelf.Shelf
	headers  headers
	accounts accounts
	appetite appetite

	limit, claimed atomic.Int64
	claim          func(bytes int64)
}

// New makes a cache with no room. It calls claim whenever the memory that it takes has changed much.
func New(table *stamps.Table, ledger *growth.Ledger, claim func(bytes int64)) *Cache {
	return &Cache{
		stamps: table, growth: ledger, claim: claim,
		parser: query.NewParser(), shelf: shelf.New(shelf.Profit{}), headers: newHeaders(), accounts: newAccounts(), appetite: newAppetite(),
	}
}

// Reset forgets every result, and allows so many bytes for new ones.
func (c *Cache) Reset(limit int64) {
	c.limit.Store(limit)
	c.shelf.Reset(int(limit))
	c.accounts.InvalidateAll()
	c.claimed.Store(0)
	c.claim(0)
}

// Size is the memory that results take.
func (c *Cache) Size() uint64 { return uint64(c.shelf.Size()) }

func (c *Cache) reclaim() {
	const steps = 64
	step := c.limit.Load()/steps + 1
	if size := (int64(c.shelf.Size()) + step - 1) / step * step; c.claimed.Swap(size) != size {
		c.claim(size)
	}
}

// Tries is false while deriving has not paid for a shape. It counts one miss of it.
func (c *Cache) Tries(shape *statement.Statement) bool {
	return shape.Serial != 0 && c.accounts.of(shape.Serial).tries()
}

// Answer fails with ErrDeclined, or with an error of the Connection.
func (c *Cache) Answer(ask *Ask) (Answer, error) {
	now := mono.Now()
	d := derivation{Cache: c, ask: ask, started: now, oldest: now, loggedIn: ask.LoggedIn}
	answer, err := d.run()
	d.settle(err == nil, mono.Now().Sub(now))
	if refusal := query.Refusal(""); errors.As(err, &refusal) {
		err = ErrDeclined
	}
	c.reclaim()
	return answer, err
}
