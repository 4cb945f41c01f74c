package cachedriver

import (
	"time"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/engine"
)

// Invalidation says which writes make an entry stale before its TTL.
type Invalidation string

// The settings of queries.invalidation.
const (
	InvalidationOff   Invalidation = "off"   // only DDL and changes of privileges
	InvalidationLocal Invalidation = "local" // every write through this node; also the zero value
	// InvalidationStrong is every write through the origin, its rescuers or its Group, from before it is sent.
	InvalidationStrong Invalidation = "strong"
)

// Precision says how much a write makes stale.
type Precision string

// The settings of queries.precision.
const (
	PrecisionRow    Precision = "row" // also the zero value
	PrecisionColumn Precision = "column"
	PrecisionTable  Precision = "table"
)

// InTransactions says when a read inside a transaction may be answered from cache.
type InTransactions string

// The settings of queries.in_transactions.
const (
	InTransactionsNever      InTransactions = "never" // also the zero value
	InTransactionsUntilWrite InTransactions = "until-write"
)

// Policy is what a Cache does at present. The zero value passes everything through.
type Policy struct {
	Active     bool // answer from cache
	TraceReads bool // log reads for Trace, and keep Writes exact although Active is false
	// TTL counts from when a read began, and applies to entries that are stored already.
	TTL            time.Duration
	Invalidation   Invalidation
	Precision      Precision
	InTransactions InTransactions
	// StaleIfError is how long past its TTL an entry may answer while the database is down or
	// saturated. Zero is never.
	StaleIfError time.Duration
	// Semantic answers a miss from the rows of other results, where it can.
	Semantic bool
}

func (p Policy) internal() engine.Policy {
	return engine.Policy{
		Active: p.Active, Watch: p.TraceReads, Trace: p.TraceReads, TTL: p.TTL, StaleIfError: p.StaleIfError,
		Invalidate: p.Invalidation != InvalidationOff, Strong: p.Invalidation == InvalidationStrong,
		Precision:  map[Precision]engine.Precision{PrecisionColumn: engine.ByColumn, PrecisionTable: engine.ByTable}[p.Precision],
		UntilWrite: p.InTransactions == InTransactionsUntilWrite, Semantic: p.Semantic,
	}
}
