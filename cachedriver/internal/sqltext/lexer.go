// Package sqltext splits SQL into tokens as the server does, and reduces a statement to its shape.
package sqltext

import "bytes"

// Kind is a class of token.
type Kind uint8

// The kinds of token.
const (
	End      Kind = iota
	Word          // a keyword or a bare name
	Quoted        // a name in quotes
	String        // a literal
	Number        // a literal
	Variable      // @name, or @@name up to any dot
	Symbol        // one byte
	Comment       // has no effect
	Hint          // the edge of a comment that is executed, or an optimizer hint
	Doubtful      // text that the server may split otherwise than we would
)

// Token is a span of the text.
type Token struct {
	Kind       Kind
	Start, End int
}

// Comments of up to this version are executed by every server that we support.
const oldestVersion = "50500"

// Lexer yields a statement's tokens, without white space.
type Lexer struct {
	text     []byte
	mode     Mode
	at       int
	nameEnd  int  // where the latest name ended
	executed bool // inside /*! */
}

// NewLexer starts at the beginning of text.
func NewLexer(text []byte, mode Mode) Lexer { return Lexer{text: text, mode: mode, nameEnd: -2} }

// Next returns the next token, and at the end one of kind End.
func (l *Lexer) Next() Token {
	for l.at < len(l.text) && isSpace(l.text[l.at]) {
		l.at++
	}
	start := l.at
	if start == len(l.text) {
		if l.executed {
			l.executed = false
			return Token{Doubtful, start, start}
		}
		return Token{End, start, start}
	}
	kind := l.scan(l.text[start])
	if kind == Word || kind == Quoted {
		l.nameEnd = l.at
	}
	return Token{kind, start, l.at}
}

func (l *Lexer) scan(first byte) Kind {
	switch {
	case isDigit(first) && !l.afterQualifier():
		return l.number()
	case wordBytes[first]:
		return l.word()
	case first == '`' || first == '"' && l.mode.ANSIQuotes:
		return l.quoted(Quoted, false)
	case first == '\'' || first == '"':
		return l.quoted(String, !l.mode.NoBackslashEscapes)
	case first == '@':
		return l.variable()
	case first == '#' || first == '-' && l.peek(1) == '-' && l.peek(2) <= ' ':
		return l.lineComment()
	case first == '/' && l.peek(1) == '*':
		return l.blockComment()
	case first == '*' && l.peek(1) == '/' && l.executed:
		l.at, l.executed = l.at+2, false
		return Hint
	}
	l.at++
	if first < ' ' || first == '\\' || first == 0x7f {
		return Doubtful
	}
	return Symbol
}

func (l *Lexer) peek(offset int) byte {
	if l.at+offset < len(l.text) {
		return l.text[l.at+offset]
	}
	return 0
}

// afterQualifier reports whether we stand after "name.", where digits start a name too.
func (l *Lexer) afterQualifier() bool { return l.nameEnd == l.at-1 && l.text[l.at-1] == '.' }

func (l *Lexer) word() Kind {
	var bits byte
	for l.at < len(l.text) && wordBytes[l.text[l.at]] {
		bits |= l.text[l.at]
		l.at++
	}
	if bits >= 0x80 && l.mode.Charset != UTF8 {
		return Doubtful // In latin1, for one, 0xA0 is a space.
	}
	return Word
}

func (l *Lexer) number() Kind {
	start := l.at
	l.digits()
	whole := l.at
	if l.peek(0) == '.' {
		l.at++
		l.digits()
	}
	if l.peek(0)|0x20 == 'e' {
		sign := 0
		if l.peek(1) == '+' || l.peek(1) == '-' {
			sign = 1
		}
		if isDigit(l.peek(1 + sign)) {
			l.at += 1 + sign
			l.digits()
		}
	}
	if l.at > whole || !wordBytes[l.peek(0)] {
		return Number
	}
	if start > 0 && l.text[start-1] == '.' {
		return Number // the fraction of .5
	}
	kind := l.word()
	if digits, hex := bytes.CutPrefix(l.text[start:l.at], []byte("0x")); hex && len(digits) > 0 && len(bytes.Trim(digits, "0123456789abcdefABCDEF")) == 0 {
		return String
	}
	return kind
}

func (l *Lexer) digits() {
	for isDigit(l.peek(0)) {
		l.at++
	}
}

func (l *Lexer) quoted(kind Kind, escapes bool) Kind {
	quote := l.text[l.at]
	for l.at++; l.at < len(l.text); l.at++ {
		c := l.text[l.at]
		if c != quote && c != '\\' {
			continue
		}
		// In GBK, Shift JIS and Big5 these two can be the second byte of a character.
		if l.mode.Charset == Other && l.text[l.at-1] >= 0x80 && (c == '\\' || c == '`') {
			kind = Doubtful
		}
		if c == quote && l.peek(1) != quote {
			l.at++
			return kind
		}
		if c == quote || escapes {
			l.at++
		}
	}
	l.at = len(l.text)
	return Doubtful
}

func (l *Lexer) variable() Kind {
	l.at++
	system := l.peek(0) == '@'
	if system {
		l.at++
	}
	for wordBytes[l.peek(0)] || !system && l.peek(0) == '.' {
		l.at++
	}
	return Variable
}

func (l *Lexer) lineComment() Kind {
	for l.at < len(l.text) && l.text[l.at] != '\n' {
		if l.at++; l.text[l.at-1] == 0 {
			return Doubtful // The server ends the comment here.
		}
	}
	return Comment
}

func (l *Lexer) blockComment() Kind {
	l.at += 2
	rest := l.text[l.at:]
	if l.executed || bytes.HasPrefix(rest, []byte("M!")) {
		return Doubtful
	}
	if l.peek(0) == '!' {
		return l.executedComment()
	}
	length := bytes.Index(rest, []byte("*/"))
	if length < 0 {
		l.at = len(l.text)
		return Doubtful
	}
	l.at += length + 2
	if rest[0] == '+' {
		return Hint
	}
	return Comment
}

func (l *Lexer) executedComment() Kind {
	l.at++
	start := l.at
	l.digits()
	l.executed = true
	if version := l.text[start:l.at]; len(version) > 0 && (len(version) != len(oldestVersion) || string(version) > oldestVersion) {
		return Doubtful
	}
	return Hint
}

func isSpace(c byte) bool { return c == ' ' || c >= '\t' && c <= '\r' }
func isDigit(c byte) bool { return c >= '0' && c <= '9' }

var wordBytes = func() (table [256]bool) {
	for c := range table {
		table[c] = c >= 0x80 || c == '_' || c == '$' || isDigit(byte(c)) || c|0x20 >= 'a' && c|0x20 <= 'z'
	}
	return table
}()
