package wire

import (
	"math"
	"strconv"

	"github.com/go-mysql-org/go-mysql/mysql"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/rowkey"
)

const unsignedType = 0x80

// Parameters decodes the values of a whole execution without long data. It is nil if it cannot.
func (e Execute) Parameters(types []byte) []rowkey.Value {
	nulls, f := e.Options[executeHeaderSize-StatementHeaderSize:], fields{rest: e.Values}
	values := make([]rowkey.Value, len(types)/2)
	for i := range values {
		if nulls[i/8]&(1<<(i%8)) != 0 {
			values[i].Kind = rowkey.Null
		} else {
			values[i] = f.parameter(types[2*i], types[2*i+1]&unsignedType != 0)
		}
	}
	if f.bad || len(f.rest) > 0 {
		return nil
	}
	return values
}

func (f *fields) parameter(kind byte, unsigned bool) (v rowkey.Value) {
	switch kind {
	case mysql.MYSQL_TYPE_TINY:
		return f.integer(1, unsigned)
	case mysql.MYSQL_TYPE_SHORT:
		return f.integer(2, unsigned)
	case mysql.MYSQL_TYPE_LONG:
		return f.integer(4, unsigned)
	case mysql.MYSQL_TYPE_LONGLONG:
		return f.integer(8, unsigned)
	case mysql.MYSQL_TYPE_DOUBLE: // JavaScript has no other number.
		if number := math.Float64frombits(f.uint(8)); number == math.Trunc(number) && math.Abs(number) < 1<<53 {
			v = rowkey.Value{Kind: rowkey.Integer, Text: strconv.FormatInt(int64(number), 10)}
		}
	case mysql.MYSQL_TYPE_FLOAT:
		f.bytes(4)
	case mysql.MYSQL_TYPE_VARCHAR, mysql.MYSQL_TYPE_VAR_STRING, mysql.MYSQL_TYPE_STRING:
		if text := f.varBytes(); len(text) <= math.MaxUint16 {
			v = rowkey.Value{Kind: rowkey.Text, Text: string(text)}
		}
	case mysql.MYSQL_TYPE_DATE, mysql.MYSQL_TYPE_TIME, mysql.MYSQL_TYPE_DATETIME, mysql.MYSQL_TYPE_TIMESTAMP, mysql.MYSQL_TYPE_NEWDECIMAL,
		mysql.MYSQL_TYPE_TINY_BLOB, mysql.MYSQL_TYPE_MEDIUM_BLOB, mysql.MYSQL_TYPE_LONG_BLOB, mysql.MYSQL_TYPE_BLOB, mysql.MYSQL_TYPE_JSON:
		f.varBytes()
	default:
		f.bad = true
	}
	return v
}

func (f *fields) integer(size uint64, unsigned bool) rowkey.Value {
	raw, spare := f.uint(size), 64-8*size
	if unsigned {
		return rowkey.Value{Kind: rowkey.Integer, Text: strconv.FormatUint(raw, 10)}
	}
	return rowkey.Value{Kind: rowkey.Integer, Text: strconv.FormatInt(int64(raw<<spare)>>spare, 10)}
}

// HasDoubles reports whether some of a statement's parameters are bound as doubles.
func HasDoubles(types []byte) bool {
	for at := 0; at < len(types); at += 2 {
		if types[at] == mysql.MYSQL_TYPE_DOUBLE {
			return true
		}
	}
	return false
}
