package wire

import (
	"slices"

	"github.com/go-mysql-org/go-mysql/mysql"
)

// ColumnCount reads the start of a framed result set.
func ColumnCount(framed []byte) int {
	f := fields{rest: framed}
	f.bytes(HeaderSize)
	return int(f.varUint())
}

// atName reads a column's description up to its name.
func atName(column []byte) fields {
	f := fields{rest: column}
	for range 4 { // catalog, schema, table, original table
		f.varBytes()
	}
	return f
}

// ColumnNames reads a column's name in the result, and in its table.
func ColumnNames(column []byte) (name, original string) {
	f := atName(column)
	return string(f.varBytes()), string(f.varBytes())
}

// RenameColumn is a column's description with another name. It is false if the name was not from.
func RenameColumn(column []byte, from, to string) ([]byte, bool) {
	f := atName(column)
	before := column[: len(column)-len(f.rest) : len(column)-len(f.rest)]
	if name := f.varBytes(); f.bad || string(name) != from {
		return nil, false
	}
	return slices.Concat(appendVarBytes(before, to), f.rest), true
}

// typeOf reads from the end of a description, since MariaDB may add fields before.
func typeOf(column []byte) (kind, decimals byte) {
	const typeAt, decimalsAt = 6, 3
	if len(column) < typeAt {
		return mysql.MYSQL_TYPE_NULL, 0
	}
	return column[len(column)-typeAt], column[len(column)-decimalsAt]
}

// integerSizes are those of the binary protocol.
var integerSizes = map[byte]int{
	mysql.MYSQL_TYPE_TINY: 1, mysql.MYSQL_TYPE_SHORT: 2, mysql.MYSQL_TYPE_INT24: 4, mysql.MYSQL_TYPE_LONG: 4, mysql.MYSQL_TYPE_LONGLONG: 8,
}

// IsExactNumber reports whether a column holds integers or decimals.
func IsExactNumber(column []byte) bool {
	kind, _ := typeOf(column)
	return integerSizes[kind] > 0 || kind == mysql.MYSQL_TYPE_NEWDECIMAL
}
