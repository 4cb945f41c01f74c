package wire

import (
	"encoding/binary"
	"math"
	"strconv"

	"github.com/go-mysql-org/go-mysql/mysql"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/datum"
)

// unrounded is the least count of decimals that stands for "as many as it takes".
const unrounded = 31

func appendRow(dst []byte, columns [][]byte, row []datum.Cell, inBinary bool) (payload []byte, ok bool) {
	if !inBinary {
		for _, cell := range row {
			if cell.Null {
				dst = append(dst, markNull)
			} else {
				dst = appendVarBytes(dst, cell.Text)
			}
		}
		return dst, true
	}
	const spareBits = 2
	nulls := len(dst) + 1
	dst = append(dst, make([]byte, 1+(len(row)+spareBits+7)/8)...)
	for i, cell := range row {
		if cell.Null {
			dst[nulls+(i+spareBits)/8] |= 1 << ((i + spareBits) % 8)
		} else if dst, ok = appendBinary(dst, columns[i], cell.Text); !ok {
			return nil, false
		}
	}
	return dst, true
}

// appendBinary is false for FLOAT and DOUBLE(M,D), whose text is rounded, and for types that we do not know.
func appendBinary(dst, column []byte, text string) ([]byte, bool) {
	kind, decimals := typeOf(column)
	if size := integerSizes[kind]; size > 0 {
		value, err := strconv.ParseUint(text, 10, 64)
		if err != nil {
			var signed int64
			signed, err = strconv.ParseInt(text, 10, 64)
			value = uint64(signed)
		}
		return binary.LittleEndian.AppendUint64(dst, value)[:len(dst)+size], err == nil
	}
	switch kind {
	case mysql.MYSQL_TYPE_DOUBLE:
		value, err := strconv.ParseFloat(text, 64)
		return binary.LittleEndian.AppendUint64(dst, math.Float64bits(value)), err == nil && decimals >= unrounded && (value != 0 || text == "0")
	case mysql.MYSQL_TYPE_DATE, mysql.MYSQL_TYPE_DATETIME, mysql.MYSQL_TYPE_TIMESTAMP:
		moment, ok := datum.ParseMoment(text)
		return appendMoment(dst, moment), ok
	case mysql.MYSQL_TYPE_NEWDECIMAL, mysql.MYSQL_TYPE_VARCHAR, mysql.MYSQL_TYPE_VAR_STRING, mysql.MYSQL_TYPE_STRING, mysql.MYSQL_TYPE_JSON,
		mysql.MYSQL_TYPE_TINY_BLOB, mysql.MYSQL_TYPE_MEDIUM_BLOB, mysql.MYSQL_TYPE_LONG_BLOB, mysql.MYSQL_TYPE_BLOB:
		return appendVarBytes(dst, text), true
	}
	return dst, false
}

// appendMoment leaves out the zeros at the end, as the server does.
func appendMoment(dst []byte, m datum.Moment) []byte {
	all := binary.LittleEndian.AppendUint16(nil, uint16(m.Year))
	all = binary.LittleEndian.AppendUint32(append(all, byte(m.Month), byte(m.Day), byte(m.Hour), byte(m.Minute), byte(m.Second)), uint32(m.Micro))
	switch {
	case m.Micro != 0:
	case m.Hour+m.Minute+m.Second != 0:
		all = all[:7]
	case m != datum.Moment{}:
		all = all[:4]
	default:
		all = nil
	}
	return appendVarBytes(dst, all)
}
