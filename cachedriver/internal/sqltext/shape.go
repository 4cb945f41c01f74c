package sqltext

import "bytes"

const (
	noCacheDirective = "dotslash:no-cache"
	// setVarMark ends a shape in place of the hints that set variables for the one statement.
	setVarMark = " /*+SET_VAR*/"
)

// SetsVariables reports whether a shape's statement had MySQL's hint SET_VAR.
func SetsVariables(shape []byte) bool { return bytes.HasSuffix(shape, []byte(setVarMark)) }

// Scanned is what one pass over a statement yields. Its slices last until the next Scan.
type Scanned struct {
	// Shape is the statement without comments and with all literals alike, but for an offset of 0.
	// Names are quoted with backticks, whatever the mode.
	Shape []byte
	// Verb and Body are the text that decides the answer: all but the comments before and after the
	// first word, and those after a FROM that end the statement. Others can be part of a column's name.
	Verb, Body []byte
	NoCache    bool // a comment asks for a fresh answer
	Doubtful   bool // the server may read the statement otherwise than Shape says
}

// Scanner reduces statements to their shapes. It allocates only to grow.
type Scanner struct {
	out     []byte
	text    []byte
	lastEnd int // of the latest token that went into the shape
	depth   int
	// listAt is where the first item of the innermost IN list starts in out, or 0 outside of one.
	listAt int
	// rowAt and previousRowAt are where the last two outermost brackets start in out.
	rowAt, previousRowAt int
	inserts, hasFrom     bool
	setsVariables        bool
}

const keptShapeBuffer = 8 << 10

// Scan reads one packet's text, which may hold several statements.
func (s *Scanner) Scan(text []byte, mode Mode) (result Scanned) {
	if cap(s.out) > keptShapeBuffer {
		s.out = nil
	}
	*s = Scanner{out: s.out[:0], text: text}
	lexer := NewLexer(text, mode)
	bodyStart, bodyEnd := len(text), len(text)
	for token := lexer.Next(); token.Kind != End; token = lexer.Next() {
		piece := text[token.Start:token.End]
		switch token.Kind {
		case Doubtful:
			s.text = nil
			return Scanned{Doubtful: true}
		case Comment:
			result.NoCache = result.NoCache || string(bytes.TrimSpace(bytes.Trim(piece, "/*"))) == noCacheDirective
			continue
		}
		if result.Verb == nil {
			result.Verb = piece
			s.inserts = isWord(piece, "insert") || isWord(piece, "replace")
		} else {
			bodyStart, bodyEnd = min(bodyStart, token.Start), token.End
		}
		if token.Kind != Hint {
			s.add(token, piece)
		} else if !mode.Server.MariaDB && containsWord(piece, "set_var") {
			s.setsVariables = true
		}
	}
	// MariaDB answers a comment after the last semicolon as one more statement.
	if !s.hasFrom || bytes.HasSuffix(s.out, []byte(";")) {
		bodyEnd = len(text)
	}
	s.text = nil
	result.Shape, result.Body = bytes.TrimRight(s.out, "; "), text[bodyStart:bodyEnd]
	if s.setsVariables {
		result.Shape = append(result.Shape, setVarMark...)
	}
	return result
}

func (s *Scanner) add(token Token, piece []byte) {
	glued := token.Start == s.lastEnd
	s.lastEnd = token.End
	if token.Kind == Symbol {
		s.addSymbol(piece[0], glued)
		return
	}
	if n := len(s.out); n > 0 && s.out[n-1] != ',' && s.out[n-1] != '(' && (!glued || token.Kind != String && wordBytes[s.out[n-1]]) {
		s.out = append(s.out, ' ')
	}
	switch token.Kind {
	case Number:
		if string(piece) == "0" && (s.follows(" limit ") || s.follows(" offset ")) {
			s.out = append(s.out, '0')
		} else {
			s.addLiteral("1")
		}
	case String:
		if !glued || piece[0] == '0' {
			s.separate()
		}
		s.addLiteral("''")
	case Quoted:
		s.out = AppendQuoted(s.out, Unquote(piece))
	default:
		s.out = append(s.out, piece...)
		s.hasFrom = s.hasFrom || s.depth == 0 && isWord(piece, "from")
	}
}

func (s *Scanner) follows(lower string) bool {
	return len(s.out) > len(lower) && isWord(s.out[len(s.out)-len(lower):], lower)
}

func (s *Scanner) separate() {
	if n := len(s.out); n > 0 && wordBytes[s.out[n-1]] {
		s.out = append(s.out, ' ')
	}
}

// addLiteral gives IN lists of every length one shape.
func (s *Scanner) addLiteral(literal string) {
	if n := len(s.out); s.listAt > 0 && n-s.listAt == len(literal)+1 && s.out[n-1] == ',' && string(s.out[s.listAt:n-1]) == literal {
		s.out = s.out[:n-1]
		return
	}
	s.out = append(s.out, literal...)
}

func (s *Scanner) addSymbol(symbol byte, glued bool) {
	afterIn := symbol == '(' && s.follows(" in")
	if symbol == '-' && bytes.HasSuffix(s.out, []byte("-")) {
		glued = false // Two of them and a space would start a comment.
	}
	if n := len(s.out); !glued && n > 0 && symbol != ',' && symbol != ')' && s.out[n-1] != ',' && s.out[n-1] != '(' {
		s.out = append(s.out, ' ')
	}
	s.out = append(s.out, symbol)
	switch symbol {
	case '?':
		s.out = s.out[:len(s.out)-1]
		s.separate()
		s.addLiteral("1")
	case '(':
		if s.listAt = 0; afterIn {
			s.listAt = len(s.out)
		}
		if s.depth++; s.depth == 1 {
			s.previousRowAt, s.rowAt = s.rowAt, len(s.out)-1
		}
	case ')':
		s.listAt = 0
		if s.depth--; s.depth == 0 && s.inserts {
			s.dropRepeatedRow()
		}
	}
}

// dropRepeatedRow gives INSERTs of any number of like rows one shape.
func (s *Scanner) dropRepeatedRow() {
	if s.previousRowAt < s.rowAt && s.out[s.rowAt-1] == ',' && bytes.Equal(s.out[s.previousRowAt:s.rowAt-1], s.out[s.rowAt:]) {
		s.out, s.rowAt = s.out[:s.rowAt-1], s.previousRowAt
	}
}

func isWord(piece []byte, lower string) bool {
	if len(piece) != len(lower) {
		return false
	}
	for i, c := range piece {
		if c != lower[i] && (c < 'A' || c > 'Z' || c|0x20 != lower[i]) {
			return false
		}
	}
	return true
}

func containsWord(text []byte, lower string) bool {
	for ; len(text) >= len(lower); text = text[1:] {
		if isWord(text[:len(lower)], lower) {
			return true
		}
	}
	return false
}

// Unquote is the content of a Quoted token, or of a String without escapes.
func Unquote(token []byte) []byte {
	quote, name := token[:1], token[1:len(token)-1]
	if !bytes.Contains(name, quote) {
		return name
	}
	return bytes.ReplaceAll(name, []byte{quote[0], quote[0]}, quote)
}

// AppendQuoted appends a name in backticks.
func AppendQuoted(dst, name []byte) []byte {
	dst = append(dst, '`')
	for _, c := range name {
		if dst = append(dst, c); c == '`' {
			dst = append(dst, c)
		}
	}
	return append(dst, '`')
}
