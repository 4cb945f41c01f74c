package session

import (
	"errors"
	"slices"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/catalog"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/engine"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/mono"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/pins"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/reach"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/statement"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/store"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/wire"
)

// A reply of up to this size is captured without asking the engine for memory.
const captureStep = 64 << 10

// fill is a read on its way into the cache. It touches only the engine and the server's leg, so it can
// go on after its client has been answered, and no waiter depends on how fast that client reads.
type fill struct {
	engine *engine.Engine
	server *upstream
	flight *engine.Flight
	key    store.Key
	policy engine.Policy

	st            *statement.Statement
	bound         *pins.Bound
	warning       warning // the only one that a stored reply may have
	command       []byte
	prepared      *prepared // for the session to update afterwards
	profile       *engine.Profile
	verified      bool
	transactional bool
	tunnelled     bool
	floor         mono.Time
	defaultsAt    mono.Time
	began         mono.Time
	plan          store.Entry
	narrowed      reach.Narrowed

	// The outcome.
	probed   *engine.Profile  // if the server was asked
	refusal  statement.Reason // if the command was not sent after all
	exchange exchange         // not done if the reply is too large
	age      time.Duration    // of an answer from the origin's cache
	reply    wire.Writer
	entry    *store.Entry // if the reply could be stored
	err      error        // if the connection failed

	reserved int
	// claimed is set by whichever comes first: the fill's end, or the end of its client's patience.
	claimed atomic.Bool
	done    chan struct{}
}

func (f *fill) run() {
	if f.flight != nil {
		defer func() { f.flight.Land(f.entry) }()
	}
	for _, step := range [...]func(*fill) error{(*fill).verify, (*fill).resolve, (*fill).capture, (*fill).hearAge, (*fill).keep} {
		if f.err = step(f); f.err != nil || f.refusal != statement.Cacheable {
			return
		}
	}
}

// verify makes sure that nothing is stored under a profile that is only presumed.
func (f *fill) verify() (err error) {
	if err := f.server.settle(); err != nil || f.verified {
		return err
	}
	f.probed, err = probe(f.server, &f.engine.Clock, f.defaultsAt)
	if err == nil && f.probed.Digest != f.profile.Digest {
		f.refusal = statement.ReasonSession
	}
	return err
}

func (f *fill) resolve() (err error) {
	sources := reach.OfRead(&f.st.Reads, f.profile.Schema, func(name statement.Name) (table *catalog.Table) {
		if err == nil {
			table, err = describe(f.engine.Catalog, f.server, f.profile.Viewer, name, f.policy.TTL)
		}
		return table
	})
	if !sources.Cacheable() {
		f.refusal = statement.ReasonTable
	}
	f.narrowed = depend(&f.plan, &sources, f.bound, f.profile.Schema, f.policy.Precision)
	if f.flight != nil {
		f.flight.Announce(f.plan)
	}
	return err
}

// depend gives an entry its sources, and returns what can narrow them once its rows are known.
func depend(entry *store.Entry, sources *reach.Sources, bound *pins.Bound, schema string, precision engine.Precision) reach.Narrowed {
	switch entry.Sources = sources.Slots(); precision {
	case engine.ByTable:
		entry.Sources = sources.TableSlots()
	case engine.ByColumn:
	case engine.ByRow:
		if narrowed := sources.Narrow(bound, schema); narrowed.Slots != nil {
			entry.Sources, entry.Unpinned = narrowed.Slots, entry.Sources
			return narrowed
		}
	}
	return reach.Narrowed{Slots: entry.Sources}
}

// describe falls back on the client's own connection, which at least tells a table from a view.
func describe(tables *catalog.Catalog, u *upstream, viewer catalog.Viewer, name statement.Name, ttl time.Duration) (*catalog.Table, error) {
	if table := tables.Lookup(name, ttl); table != nil && table.Server == viewer.Server && table.Kind != catalog.Missing {
		return table, nil
	}
	if table := tables.Seen(viewer, name, ttl); table != nil && table.Kind != catalog.Missing {
		return table, nil
	}
	table, err := tables.Inspect(viewer, name, catalog.Inspector{Query: u.rows, Version: u.version, Server: viewer.Server})
	if refused(err) {
		return nil, nil
	}
	return table, err
}

// refused reports whether the server answered a query of ours with an error, and is still there.
func refused(err error) bool {
	var answer *wire.Error
	return errors.As(err, &answer)
}

func (f *fill) capture() error {
	f.server.found.Valid = false
	f.askOrigin()
	f.server.Out.Raw(f.command)
	took, err := f.server.await(&f.engine.Meter, true)
	f.plan.Cost = f.st.Price(took)
	f.engine.Shapes.Tally(f.st).Sent(took)
	for err == nil && !f.exchange.Done() {
		var head wire.Head
		if head, err = f.server.In.Peek(); err != nil || !f.hasRoom(len(f.reply.Bytes())+wire.HeaderSize+head.Len) {
			break
		}
		var part wire.Part
		if part, err = f.exchange.pass(head, f.server.In, &f.reply); part == wire.PartInFile {
			err = wire.ErrMalformed
		}
	}
	return err
}

func (f *fill) hasRoom(size int) bool {
	if size > f.engine.Store().MaxReply() {
		return false
	}
	if lacking := size - captureStep - f.reserved; lacking > 0 {
		if lacking += captureStep; !f.engine.Reserve(lacking) {
			return false
		}
		f.reserved += lacking
	}
	return true
}

func (f *fill) release() {
	f.engine.Reserve(-f.reserved)
	f.reserved, f.reply = 0, wire.Writer{}
}

func (f *fill) keep() error {
	x := &f.exchange
	if !x.Done() || x.Failed || x.Warnings != f.warning.count() || x.Results != 1 || x.Columns == 0 || x.Flags&^(wire.StatusOfConnection|wire.StatusOfPlan) != 0 ||
		x.Status.Has(wire.StatusInTransaction) && !f.transactional {
		return nil
	}
	entry := f.plan
	entry.Reply, entry.StatusAt, entry.Columns = slices.Clone(f.reply.Bytes()), x.statusAt, x.columnsSpan
	entry.Empty, entry.FoundRows, entry.Sources = x.Rows == 0, x.Rows, f.narrowed.OfRows(x.Rows)
	if f.st.AsksCount {
		result, err := f.server.query(foundRowsQuery)
		if refused(err) || err == nil && len(result.Rows) != 1 {
			return nil
		} else if err != nil {
			return err
		}
		entry.FoundColumn = result.FirstColumn
		entry.FoundRows = parseDigits(result.Rows[0][0])
	}
	if f.flight == nil || !f.flight.Overtaken() {
		f.engine.Keep(f.key, &entry)
	}
	f.entry = &entry
	return nil
}

// parseDigits reads a number in any character set that results can have: UTF-16 only adds zeros.
func parseDigits(text string) uint64 {
	digits := slices.DeleteFunc([]byte(text), func(c byte) bool { return c == 0 })
	number, _ := strconv.ParseUint(string(digits), 10, 64)
	return number
}
