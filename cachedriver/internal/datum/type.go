// Package datum orders values exactly as the database does. Where it cannot promise that, it says so.
package datum

import (
	"cmp"
	"regexp"
	"strings"
	"unsafe"
)

// Cell is a value as the text protocol sends it.
type Cell struct {
	Text string
	Null bool
}

// Size is the memory that a cell takes.
func (c Cell) Size() int { return int(unsafe.Sizeof(c)) + len(c.Text) }

// Class is a family of types that compare alike. The numbers travel between processes.
type Class uint8

// The classes.
const (
	Opaque Class = iota // its values can be held and sent, but not compared
	Integer
	Decimal
	Double
	Date
	DateTime
	Text
)

// maxPrecision leaves a sum far more digits than it can need.
const maxPrecision = 38

// Type is a column's. It travels in tables' descriptions.
type Type struct {
	Class     Class     `json:",omitempty"`
	Size      int       `json:",omitempty"` // an integer's bits, a decimal's digits or a text's characters
	Unsigned  bool      `json:",omitempty"`
	Scale     int       `json:",omitempty"` // digits after the point
	Collation Collation `json:",omitempty"`
	NoPad     bool      `json:",omitempty"` // trailing spaces count
	Nullable  bool      `json:",omitempty"`
	// Lossy says that the connection may send ? for a character that its character set lacks.
	Lossy bool `json:"-"`
}

var declared = regexp.MustCompile(`^([a-z]+)(?:\((\d+)(?:,(\d+))?\))?( unsigned)?$`)

var integerBits = map[string]int{"tinyint": 8, "smallint": 16, "mediumint": 24, "int": 32, "bigint": 64}

// TypeOf reads COLUMN_TYPE and COLLATION_NAME as information_schema gives them. FLOAT and DOUBLE(M,D)
// are sent rounded, a TIMESTAMP's local time can go backwards, and an ENUM sorts by its number.
func TypeOf(columnType, collation string) Type {
	parts := declared.FindStringSubmatch(columnType)
	if parts == nil {
		return Type{}
	}
	unsigned := parts[4] != ""
	switch name, size, scale := parts[1], small(parts[2]), small(parts[3]); name {
	case "tinyint", "smallint", "mediumint", "int", "bigint":
		return Type{Class: Integer, Size: integerBits[name], Unsigned: unsigned}
	case "decimal":
		if size <= maxPrecision {
			return Type{Class: Decimal, Size: size, Unsigned: unsigned, Scale: scale}
		}
	case "double":
		if size == 0 {
			return Type{Class: Double, Unsigned: unsigned}
		}
	case "date":
		return Type{Class: Date}
	case "datetime":
		return Type{Class: DateTime, Scale: size}
	case "binary", "varbinary":
		return Type{Class: Text, Size: size, Collation: rawBytes, NoPad: true}
	case "char", "varchar", "text", "mediumtext", "longtext":
		noPad := strings.Contains(collation, "nopad") || strings.Contains(collation, "0900")
		// An index pads a CHAR although its collation does not.
		if order := collationNamed(collation); order != 0 && (name != "char" || !noPad) {
			return Type{Class: Text, Size: cmp.Or(size, maxText), Collation: order, NoPad: noPad}
		}
	}
	return Type{}
}

// small reads a few digits, and is 0 for none.
func small(digits string) (value int) {
	for _, digit := range []byte(digits) {
		value = value*10 + int(digit-'0')
	}
	return value
}

// Exact reports whether sums of the type do not depend on the order of adding.
func (t Type) Exact() bool { return t.Class == Integer || t.Class == Decimal }
