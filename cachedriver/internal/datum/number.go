package datum

import (
	"encoding/binary"
	"math"
	"math/big"
	"strconv"
	"strings"
)

const (
	// exactDigits survive a trip through a double.
	exactDigits = 15
	// maxDigits is the precision of the server's decimals.
	maxDigits = 65
)

// fixed is a number in units of its type's last digit.
type fixed struct {
	negative bool
	digits   string // with no leading zero, and so empty for 0
}

// parseFixed is false for an exponent, and for more decimals than the scale has.
func parseFixed(text string, scale int) (fixed, bool) {
	unsigned, negative := strings.CutPrefix(text, "-")
	whole, fraction, _ := strings.Cut(unsigned, ".")
	if whole == "" || len(text) > maxDigits || !allDigits(whole) || !allDigits(fraction) {
		return fixed{}, false
	}
	if fraction = strings.TrimRight(fraction, "0"); len(fraction) > scale {
		return fixed{}, false
	}
	digits := strings.TrimLeft(whole+fraction+strings.Repeat("0", scale-len(fraction)), "0")
	return fixed{negative && digits != "", digits}, true
}

func allDigits(text string) bool {
	for i := range len(text) {
		if text[i] < '0' || text[i] > '9' {
			return false
		}
	}
	return true
}

func fixedOf(value *big.Int) fixed {
	return fixed{value.Sign() < 0, strings.TrimLeft(value.String(), "-0")}
}

func (f fixed) big() *big.Int {
	value, _ := new(big.Int).SetString("0"+f.digits, 10)
	if f.negative {
		value.Neg(value)
	}
	return value
}

func (f fixed) next() fixed {
	value := f.big()
	return fixedOf(value.Add(value, big.NewInt(1)))
}

// key orders by length and then by digits, both reversed below zero.
func (f fixed) key() Key {
	const middle = 0x80
	var room [2 + 2*maxDigits]byte
	key := append(append(room[:0], valued[0], middle+byte(len(f.digits))), f.digits...)
	if f.negative {
		for i := 1; i < len(key); i++ {
			key[i] = ^key[i]
		}
	}
	return Key(key)
}

func (f fixed) text(scale int) string {
	text := strings.Repeat("0", max(0, scale+1-len(f.digits))) + f.digits
	if scale > 0 {
		text = text[:len(text)-scale] + "." + text[len(text)-scale:]
	}
	if f.negative {
		return "-" + text
	}
	return text
}

// Add sums two values of an Exact type as SUM does, which passes over NULL.
func (t Type) Add(a, b Cell) (Cell, bool) {
	if a.Null {
		return b, true
	} else if b.Null {
		return a, true
	}
	x, okX := parseFixed(a.Text, t.Scale)
	y, okY := parseFixed(b.Text, t.Scale)
	sum := x.big()
	return Cell{Text: fixedOf(sum.Add(sum, y.big())).text(t.Scale)}, okX && okY
}

func doubleKey(text string) (Key, bool) {
	const sign = 1 << 63
	value, err := strconv.ParseFloat(text, 64)
	bits := math.Float64bits(value) | sign // This also makes -0 equal 0.
	if value < 0 {
		bits = ^bits
	}
	return wordKey(bits), err == nil
}

func wordKey(word uint64) Key {
	var room [9]byte
	return Key(binary.BigEndian.AppendUint64(append(room[:0], valued[0]), word))
}
