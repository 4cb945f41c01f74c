package datum

import (
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/rowkey"
)

// Key stands for a value. Two keys of one Type compare as strings just as the database compares the values.
type Key string

// The keys at the ends of every type.
const (
	Null      Key = ""
	AboveNull Key = "\x01"
	Top       Key = "\xff"
	// valued starts the key of every value.
	valued Key = "\x02"
)

// Key is false for a value whose place in the order we do not know.
func (t Type) Key(c Cell) (Key, bool) {
	if c.Null {
		return Null, true
	}
	switch t.Class {
	case Integer, Decimal:
		number, ok := parseFixed(c.Text, t.Scale)
		return number.key(), ok
	case Double:
		return doubleKey(c.Text)
	case Date, DateTime:
		moment, ok := t.parseMoment(c.Text)
		return wordKey(moment), ok
	case Text:
		return t.textKey(c.Text)
	case Opaque:
	}
	return Null, false
}

// Identity tells the values of a unique column apart, even those that have no Key.
func (t Type) Identity(c Cell) (Key, bool) {
	if key, ok := t.Key(c); ok {
		return key, true
	}
	return Top + Key(c.Text), t.Class != Opaque && (!t.Lossy || !strings.Contains(c.Text, "?"))
}

// Literal is a value that a column is compared with.
type Literal struct {
	Key Key
	// Next is the lowest key above it that a value of the column can have.
	Next Key
	SQL  string
}

// Literal is false if the server would convert or round either side in a way that we do not follow.
func (t Type) Literal(v rowkey.Value) (Literal, bool) {
	quoted := v.Kind == rowkey.Text
	if !quoted && v.Kind != rowkey.Integer || t.Overflows(v) {
		return Literal{}, false
	}
	switch t.Class {
	case Integer, Decimal:
		// Text may meet a number as a double.
		number, ok := parseFixed(v.Text, t.Scale)
		if !ok || quoted && len(number.digits) > exactDigits {
			return Literal{}, false
		}
		return Literal{number.key(), number.next().key(), v.Text}, true
	case Double:
		_, plain := parseFixed(v.Text, exactDigits)
		key, ok := doubleKey(v.Text)
		return Literal{key, key + "\x00", v.Text}, ok && plain && len(v.Text) <= exactDigits
	case Date, DateTime:
		moment, ok := t.parseMoment(v.Text)
		return Literal{wordKey(moment), wordKey(moment + 1), Quote(v.Text)}, ok && quoted
	case Text:
		key, ok := t.textKey(v.Text)
		return Literal{key, key + "\x00", Quote(v.Text)}, ok && quoted
	case Opaque:
	}
	return Literal{}, false
}

// Overflows is true of a number or a text that is beyond the column's. Around those, some of the server's plans lose rows.
func (t Type) Overflows(v rowkey.Value) bool {
	number, numeric := parseFixed(v.Text, t.Scale)
	var err error
	switch {
	case t.Class == Text:
		return utf8.RuneCountInString(v.Text) > t.Size || t.Collation == rawBytes && len(v.Text) > t.Size
	case !numeric:
		return false
	case t.Unsigned && strings.HasPrefix(v.Text, "-"):
		return true
	case t.Class == Decimal:
		return len(number.digits) > t.Size
	case t.Class == Integer && t.Unsigned:
		_, err = strconv.ParseUint(number.text(0), 10, t.Size)
	case t.Class == Integer:
		_, err = strconv.ParseInt(number.text(0), 10, t.Size)
	}
	return err != nil
}

// SpellsOneWay reports whether values that are equal have the same text.
func (t Type) SpellsOneWay() bool {
	return t.Class != Text || t.NoPad && t.Collation < upperCase
}

// Quote makes a literal of text that has no backslash, whose meaning depends on the connection's mode.
func Quote(text string) string { return "'" + strings.ReplaceAll(text, "'", "''") + "'" }
