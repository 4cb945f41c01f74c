package datum

import (
	"regexp"
	"strings"
	"unicode/utf8"
)

// Collation is a family of collations that agree on the characters that we know. The numbers travel between processes.
type Collation uint8

const (
	rawBytes Collation = iota + 1
	codePoints
	asciiCodes
	upperCase
	unicodeDefault
	unicodeWords
)

// maxText fits the 1,024 bytes of each value by which a server sorts.
const maxText = 250

var collationNames = [...]*regexp.Regexp{
	codePoints:     regexp.MustCompile(`^utf8mb4_(nopad_|0900_)?bin$`),
	asciiCodes:     regexp.MustCompile(`^(utf8|utf8mb3|latin1|ascii)_(nopad_)?bin$`),
	upperCase:      regexp.MustCompile(`^((utf8|utf8mb3|utf8mb4|ascii)_general|latin1_swedish)(_nopad)?_ci$`),
	unicodeDefault: regexp.MustCompile(`^(utf8|utf8mb3|utf8mb4)_(unicode(_520)?(_nopad)?|uca1400(_nopad)?_ai)_ci$`),
	unicodeWords:   regexp.MustCompile(`^utf8mb4_0900_ai_ci$`),
}

func collationNamed(name string) Collation {
	for collation, names := range collationNames {
		if names != nil && names.MatchString(name) {
			return Collation(collation)
		}
	}
	return 0
}

// weights are 0 for a byte whose place we do not know. In each the space comes first, so padding with
// spaces equals cutting them off.
var weights = func() (all [unicodeWords + 1][256]byte) {
	const words = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ"
	for c := byte(' '); c <= '~'; c++ {
		all[codePoints][c], all[asciiCodes][c], all[upperCase][c] = c, c, c
	}
	for c := utf8.RuneSelf; c < 256; c++ {
		all[codePoints][c] = byte(c)
	}
	// The ` and the ^ moved between versions of the Unicode Collation Algorithm.
	for collation, order := range map[Collation]string{unicodeDefault: ` _-,;:!?.'"()[]{}@*/\&#%+<=>|~$` + words, unicodeWords: " " + words} {
		for place, c := range []byte(order) {
			all[collation][c] = byte(1 + place)
		}
	}
	for collation := upperCase; collation <= unicodeWords; collation++ {
		copy(all[collation]['a':'z'+1], all[collation]['A':])
	}
	return all
}()

func (t Type) textKey(text string) (Key, bool) {
	if len(text) > maxText || t.Collation != rawBytes && !utf8.ValidString(text) {
		return Null, false
	}
	if !t.NoPad {
		text = strings.TrimRight(text, " ")
	}
	return t.weigh(text)
}

func (t Type) weigh(text string) (Key, bool) {
	if t.Collation == rawBytes {
		return valued + Key(text), true
	}
	var room [1 + maxText]byte
	key, table := append(room[:0], valued[0]), &weights[t.Collation%Collation(len(weights))]
	for i := range len(text) {
		c := text[i]
		if table[c] == 0 || t.Lossy && (c == '?' || c >= utf8.RuneSelf) {
			return Null, false
		}
		key = append(key, table[c])
	}
	return Key(key), true
}

// Prefix is the start that LIKE 'start%' asks for. Whatever has one prefix has that prefix's prefixes.
type Prefix string

// Prefix is false if we cannot tell which values start so.
func (t Type) Prefix(start string) (Prefix, bool) {
	if t.Class != Text || len(start) > maxText || !utf8.ValidString(start) {
		return "", false
	}
	key, ok := t.weigh(start)
	return Prefix(key), ok
}

// Starts compares character by character, as LIKE does, so the rest of a value can be anything.
func (t Type) Starts(c Cell, prefix Prefix) (starts, known bool) {
	if c.Null {
		return false, true
	}
	key, known := t.weigh(c.Text[:min(len(c.Text), len(prefix)-len(valued))])
	return Prefix(key) == prefix, known
}
