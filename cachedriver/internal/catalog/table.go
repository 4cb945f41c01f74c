// Package catalog describes tables: what else a read of one depends on, and a write to one changes.
package catalog

import (
	"context"
	"strings"
	"time"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/datum"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/rowkey"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/server"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/statement"
)

// Kind says how far a table's contents can be followed.
type Kind uint8

// The kinds of table. The numbers travel between processes.
const (
	Missing Kind = iota // absent, or hidden from the account that asked
	Base                // changes only by statements that name it, triggers and cascades
	View
	Foreign // a sequence, or a table whose engine keeps its rows elsewhere
)

// Table is a description. It travels to drivers and rescuers as JSON, and so holds no literals.
type Table struct {
	Server server.ID
	Kind   Kind
	// Complete says that the account which asked could see every column, trigger and foreign key.
	Complete bool
	// Volatile says that the same rows can read differently.
	Volatile bool

	Columns []string // in lower case, here and below
	Derived []string // columns that any UPDATE can change
	// Types are those of Columns, and Layout changes with either or with the primary key.
	Types   []datum.Type
	Layout  uint64
	Indexes []Index
	// Keys are the indexed columns whose equality we can follow, and which only an assignment changes.
	Keys []rowkey.Column
	// Positional are the columns that an INSERT without a list fills, in their order.
	Positional []string
	// WholeRows says that any UPDATE can change every column, or the order of the rows.
	WholeRows bool
	// LocksRows says that a transaction keeps others from the rows that it has read for update.
	LocksRows bool
	// Parents are the tables whose changes cascade to this one.
	Parents  []statement.Name
	Triggers []Trigger

	Definition statement.Reads  // of a view
	Effects    statement.Effect // of reading a view
}

// Index is a key. Rows come in its order whenever the server chooses to use it.
type Index struct {
	Name     string
	Columns  []string
	Unique   bool
	Prefixed bool // it holds only the start of some column
}

// Primary lists the columns of the primary key, if there is one.
func (t *Table) Primary() []string {
	for _, index := range t.Indexes {
		if index.Name == "primary" {
			return index.Columns
		}
	}
	return nil
}

// Key finds one of Keys.
func (t *Table) Key(name string) (rowkey.Column, bool) {
	for _, column := range t.Keys {
		if column.Name == name {
			return column, true
		}
	}
	return rowkey.Column{}, false
}

// Trigger is what else happens on some changes.
type Trigger struct {
	On      statement.Change
	Effects statement.Effect
	Reads   statement.Reads
	Writes  []statement.Write
}

// Request asks for a table by its full name. Like Answer, it travels as JSON.
type Request struct {
	statement.Name
	// MaxAge is how long before the request the description may have been read.
	MaxAge time.Duration `json:",omitempty"`
}

// Answer has no Table if there is no account to ask with.
type Answer struct {
	Table *Table        `json:",omitempty"`
	Age   time.Duration `json:",omitempty"` // when the request arrived
}

// Source describes tables.
type Source interface {
	Describe(context.Context, Request) (Answer, error)
}

// IsSystem reports whether a schema is one that the server itself writes.
func IsSystem(schema string) bool {
	switch strings.ToLower(schema) {
	case "information_schema", "performance_schema", "mysql", "sys":
		return true
	}
	return false
}
