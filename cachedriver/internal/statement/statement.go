// Package statement says what a statement reads, writes and does to its connection, from its
// shape alone. Whatever it does not know to be harmless is taken to do everything.
package statement

import (
	"slices"
	"strings"
	"sync/atomic"
	"time"
)

// Effect is something that a statement may do, besides what Reads and Writes say.
type Effect uint32

// The effects on the server.
const (
	WritesAnything Effect = 1 << iota
	ChangesSchema
	ChangesAccess // accounts, grants or the server's defaults
	Kills

	// The effects on the connection.

	Obscures       // leaves it in a state that we cannot know
	LosesTrack     // even its schema and character set
	ChangesSetting // one that shapes results
	Unrepeatable   // the same words may set other values on another connection
	SetsRole
	SetsCharset
	SetsNextTransaction
	EndsTransaction
	LocksTables
	UnlocksTables
	Flushes
	LocksRows
	SetsFoundRows   // if it succeeds
	MaySetFoundRows // as its plan has it
	ReadsFoundRows
	ReadsRowCount
	ReadsWarnings

	// RunsStoredCode is what a stored function can do. It cannot commit, and so cannot run DDL.
	RunsStoredCode = WritesAnything | Obscures | ReadsFoundRows | ReadsRowCount | ReadsWarnings
	runsProcedure  = RunsStoredCode | ChangesSchema | ChangesAccess | Kills
	doesAnything   = runsProcedure | LosesTrack
)

// Has reports whether any of these effects is set.
func (e Effect) Has(these Effect) bool { return e&these != 0 }

// Name is a table's name. Schema is empty for the connection's current one.
type Name struct{ Schema, Table string }

// In fills in the schema, if the name has none.
func (n Name) In(schema string) Name {
	if n.Schema == "" {
		n.Schema = schema
	}
	return n
}

// Resembles reports whether some server might take two full names for one table.
func (n Name) Resembles(other Name) bool {
	return n.Schema == "" || other.Schema == "" || strings.EqualFold(n.String(), other.String())
}

func (n Name) String() string {
	if n.Schema == "" {
		return n.Table
	}
	return n.Schema + "." + n.Table
}

// Reads is what a statement's answer comes from.
type Reads struct {
	Tables []Name
	// Aliases are names that a WITH defines. Outside its scope they can still mean tables.
	Aliases []string
	// Words are all the statement's names and keywords, sorted and in lower case. Every column that
	// it uses is among them, unless AllColumns.
	Words      []string
	AllColumns bool
}

// Mentions reports whether word, in lower case, stands in the statement.
func (r *Reads) Mentions(word string) bool {
	_, found := slices.BinarySearch(r.Words, word)
	return found
}

// Change is a way to write a table, and an event that fires triggers.
type Change uint8

// The ways to write a table.
const (
	Insert Change = 1 << iota
	Update
	Delete
)

// Write is a change to one table.
type Write struct {
	Table   Name
	Changes Change
	Columns []string // that an Update sets, in lower case; nil for any
}

// Statement is the analysis of one shape. It is shared, and only its cost and tally change.
type Statement struct {
	Refusal Reason // why it is never cached, or Cacheable
	Detail  string // what in it is the cause
	Effects Effect
	Reads   Reads
	Writes  []Write

	// AsksCount says that FOUND_ROWS() after it is not simply the number of rows sent.
	AsksCount bool
	// CalcsFoundRows says that SQL_CALC_FOUND_ROWS is why.
	CalcsFoundRows bool
	// OnlyFoundRows says that it is SELECT FOUND_ROWS() and no more, with or without Alias.
	OnlyFoundRows bool
	Alias         string

	Uses      string // the schema that it makes current
	Temporary []Name // that it creates
	Drops     []Name
	// CreatesTable says that it is one CREATE TABLE, temporary or not.
	CreatesTable bool

	// Serial tells remembered shapes apart. It is 0 for any other.
	Serial uint64

	cost  atomic.Int64
	tally Tally
}

// IsSelect reports whether the statement is one SELECT that sends its rows.
func (s *Statement) IsSelect() bool {
	return s.Effects.Has(SetsFoundRows) && !s.Effects.Has(MaySetFoundRows)
}

// MayWrite reports whether the statement itself may change data.
func (s *Statement) MayWrite() bool {
	return len(s.Writes) > 0 || s.Effects.Has(WritesAnything|ChangesSchema|ChangesAccess)
}

// Price turns the time that one execution took into its cost to the database. Under load most of
// that time is spent queueing, so the shape's recent quick runs cap it.
func (s *Statement) Price(took time.Duration) time.Duration {
	usual := time.Duration(s.cost.Load())
	switch {
	case usual == 0:
		usual = took
	case took < usual:
		usual = (usual + took) / 2
	default:
		usual = min(took, usual+usual/32+1)
	}
	s.cost.Store(int64(usual))
	return min(took, 2*usual)
}

// UsualPrice is 0 for a shape that has had no Price.
func (s *Statement) UsualPrice() time.Duration { return time.Duration(s.cost.Load()) }

// refuse keeps the first reason given.
func (s *Statement) refuse(reason Reason, detail string) {
	if s.Refusal == Cacheable {
		s.Refusal, s.Detail = reason, detail
	}
}

// Unknown stands for a statement that could not be read.
func Unknown(reason Reason) *Statement { return &Statement{Refusal: reason, Effects: doesAnything} }
