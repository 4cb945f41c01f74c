package session

import (
	"errors"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/catalog"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/engine"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/mono"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/pins"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/reach"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/semantic"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/stamps"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/statement"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/store"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/wire"
)

var errOtherProfile = errors.New("the connection's settings are not those presumed")

// mayDerive is false in a transaction, whose snapshot held rows are not from, and through a tunnel, where the origin derives.
func (s *Session) mayDerive(r *request, need *engine.Need) bool {
	if p := r.prepared; p != nil && (p.text == nil || !r.hasValues || wire.HasDoubles(p.types)) {
		return false
	}
	return need.Policy.Semantic && s.profile.Derivable && need.Floor < need.Now && !s.wantsFresh(r, need) && !s.state.transactional() &&
		!s.tunnelled() && !s.clientGone.Load() && s.serverIsFree() && s.engine.Semantic.Tries(r.st)
}

// derive lands the flight unless the read is still to be fetched. The command stays in the client's buffer meanwhile.
func (s *Session) derive(r *request, need *engine.Need, flight *engine.Flight) (answered bool, err error) {
	var entry *store.Entry
	defer func() {
		if answered || err != nil {
			flight.Land(entry)
		}
	}()
	d := deriver{Session: s, r: r, need: *need}
	answer, err := d.attempt(flight)
	refusal, interrupted := errors.AsType[*wire.Error](err)
	switch {
	case errors.Is(err, semantic.ErrDeclined):
		return false, nil
	case errors.Is(err, errOtherProfile):
		flight.Land(nil)
		return true, s.bypass(r, statement.ReasonSession)
	case interrupted:
		s.countMiss(r)
		s.state.warned, s.debt.warning = true, nothingOwed
		return true, s.failCommand(r, refusal.Payload())
	case err != nil:
		return false, err
	}
	if entry = &answer.Entry; len(entry.Reply) <= s.engine.Store().MaxReply() && !flight.Overtaken() {
		s.engine.Keep(s.key, entry)
	}
	flight.Land(entry)
	return true, s.deliverDerived(r, need, &answer)
}

func (s *Session) deliverDerived(r *request, need *engine.Need, answer *semantic.Answer) error {
	if err := s.answer(r, &answer.Entry, need); err != nil {
		return err
	}
	if s.countDerived(r, answer); answer.Proven {
		s.proofs.add(r.st, need.Now)
	}
	if r.prepared != nil {
		s.keepDescription(r.prepared)
	}
	return nil
}

// deriver is the semantic cache's way to the session.
type deriver struct {
	*Session
	r    *request
	need engine.Need // a copy, so that a hit's stays on the stack
}

func (d *deriver) attempt(flight *engine.Flight) (semantic.Answer, error) {
	ask := semantic.Ask{
		Setting:    semantic.Setting{Viewer: d.profile.Digest, Schema: d.profile.Schema, Lossy: d.profile.Lossy, Describe: d.describe},
		Connection: d, Shape: d.r.st, Text: d.r.text, Mode: d.state.mode, LoggedIn: d.state.login.at, TTL: d.need.Policy.TTL,
		MayBeEmpty: d.need.Policy.Invalidate, Form: wire.Form{Caps: d.server.caps},
	}
	if p := d.r.prepared; p != nil {
		ask.Text, ask.Mode, ask.Parameters = p.text, p.mode, d.parameters(d.r)
		ask.Form.Binary, ask.Form.Known = true, p.clientColumns
	}
	plan, narrowed := d.plan(d.r.st, d.bind(d.r))
	flight.Announce(plan)
	ask.Sources = plan.Sources
	answer, err := d.engine.Semantic.Answer(&ask)
	answer.Sources, answer.Unpinned = narrowed.OfRows(answer.FoundRows), plan.Unpinned
	return answer, err
}

// describe knows only what the schema account does, since no other description tells which writes reach a table.
func (d *deriver) describe(name statement.Name) *catalog.Table {
	if table := d.engine.Catalog.Lookup(name, d.need.Policy.TTL); table != nil && table.Server == d.profile.Viewer.Server {
		return table
	}
	return nil
}

func (d *deriver) plan(st *statement.Statement, bound *pins.Bound) (store.Entry, reach.Narrowed) {
	plan := store.Entry{Began: mono.Now(), LoggedIn: d.state.login.at}
	sources := reach.OfRead(&st.Reads, d.profile.Schema, d.describe)
	sources.AnyWrite = sources.AnyWrite || !sources.Cacheable() || st.Refusal != statement.Cacheable
	narrowed := depend(&plan, &sources, bound, d.profile.Schema, d.need.Policy.Precision)
	return plan, narrowed
}

// Admits implements semantic.Connection.
func (d *deriver) Admits(began, loggedIn mono.Time) bool {
	return d.engine.Judge(&store.Entry{Began: began, LoggedIn: loggedIn}, &d.need) == engine.Fresh
}

// SourcesOf implements semantic.Connection.
func (d *deriver) SourcesOf(text string) stamps.Set {
	raw := []byte(text)
	st := d.engine.Shapes.Analyse(d.scanner.Scan(raw, d.state.mode).Shape, d.state.mode.Server)
	plan, _ := d.plan(st, d.engine.Pins.Bind(raw, d.state.mode, nil))
	return plan.Sources
}

// Query implements semantic.Connection. An error that the client's statement would have met too is the client's.
func (d *deriver) Query(text string) (wire.Table, error) {
	if err := d.verify(); err != nil {
		return wire.Table{}, err
	}
	d.server.found.Valid, d.server.Out.Seq = false, 0
	d.server.Out.Packet(append([]byte{byte(wire.ComQuery)}, text...))
	command, _ := d.client.In.Peek() // It is there already.
	d.awaiting, d.unconsumed = true, wire.HeaderSize+command.Len
	defer func() { d.awaiting, d.unconsumed = false, 0 }()
	if err := d.awaitReply(d.r); err != nil {
		return wire.Table{}, err
	}
	limit := captureStep
	if d.engine.Reserve(semantic.MaxBytes) {
		defer d.engine.Reserve(-semantic.MaxBytes)
		limit = semantic.MaxBytes
	}
	table, plain, err := d.server.ReadTable(d.server.caps, limit)
	if refusal, is := errors.AsType[*wire.Error](err); is && !refusal.Interrupts() || err == nil && !plain {
		err = semantic.ErrDeclined
	}
	return table, err
}

// verify makes sure that no rows are stored under a profile that is only presumed.
func (d *deriver) verify() error {
	if err := d.server.settle(); err != nil || d.verified && !d.clockIsDue(mono.Now()) {
		return err
	}
	presumed := d.profile
	probed, err := probe(&d.server, &d.engine.Clock, d.state.defaultsAt)
	if d.adopt(probed); err == nil && probed.Digest != presumed.Digest {
		return errOtherProfile
	}
	return err
}
