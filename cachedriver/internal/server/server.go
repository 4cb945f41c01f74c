// Package server knows what differs between database servers, and how to ask one about itself.
package server

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"strings"
)

// Version is a server's make and release.
type Version struct {
	MariaDB bool
	Release int // 10.11.9 is 101109
}

// ParseVersion reads the text of a greeting or of VERSION().
func ParseVersion(text string) Version {
	v := Version{MariaDB: strings.Contains(text, "MariaDB")}
	if v.MariaDB {
		text = strings.TrimPrefix(text, "5.5.5-")
	}
	var major, minor, patch int
	_, _ = fmt.Sscanf(text, "%d.%d.%d", &major, &minor, &patch) // What is missing counts as old.
	v.Release = major*10000 + minor*100 + patch
	return v
}

// Since reports whether the server is of at least the release given for its make.
func (v Version) Since(mariaDB, mySQL int) bool {
	if v.MariaDB {
		return v.Release >= mariaDB
	}
	return v.Release >= mySQL
}

// WarnsOfFoundRows reports whether SQL_CALC_FOUND_ROWS and FOUND_ROWS() each warn that they are
// deprecated. Such a server also forgets its warnings at every statement that does not ask for them.
func (v Version) WarnsOfFoundRows() bool { return !v.MariaDB && v.Release >= 80017 }

// KeepsParameterTypes reports whether a prepared statement's answer can depend on how it was bound before.
func (v Version) KeepsParameterTypes() bool { return !v.MariaDB && v.Release >= 80022 }

// SortsGroups reports whether GROUP BY implies ORDER BY.
func (v Version) SortsGroups() bool { return v.MariaDB || v.Release < 80000 }

// ID tells servers apart, at whatever address they are reached.
type ID string

// IDColumns are the expressions whose values NewID takes.
func (v Version) IDColumns() []string {
	columns := []string{"@@hostname", "@@port", "@@datadir", "@@server_id", "VERSION()"}
	switch {
	case !v.MariaDB && v.Release >= 50600:
		return append(columns, "@@server_uuid")
	case v.MariaDB && v.hasUID():
		return append(columns, "@@server_uid")
	}
	return columns
}

func (v Version) hasUID() bool {
	for _, first := range []int{100526, 100619, 101109, 110106, 110205, 110403} {
		if v.Release/100 == first/100 {
			return v.Release >= first
		}
	}
	return v.Release >= 110502
}

// NewID sums up the values of IDColumns.
func NewID(values []string) ID {
	sum := sha256.Sum256([]byte(strings.Join(values, "\x00")))
	return ID(hex.EncodeToString(sum[:16]))
}

// Select builds a query whose answer does not depend on the connection's character set or select limit.
func Select(columns []string, rest string) string {
	return "SELECT CAST(" + strings.Join(columns, " AS BINARY), CAST(") + " AS BINARY) " + rest + " LIMIT 100000"
}

// Literal quotes UTF-8 text in a way that holds in every mode and character set.
func Literal(text string) string { return "_utf8mb4 X'" + hex.EncodeToString([]byte(text)) + "'" }
