package statement

import (
	"slices"
	"strings"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/sqltext"
)

type token struct {
	kind       sqltext.Kind
	text       string // without its quotes
	lower      string
	start, end int
}

// tokens is a stretch of a statement. Looking past either end finds nothing.
type tokens []token

func tokenize(text []byte, mode sqltext.Mode) (list tokens) {
	lexer := sqltext.NewLexer(text, mode)
	for next := lexer.Next(); next.Kind != sqltext.End; next = lexer.Next() {
		if next.Kind == sqltext.Comment || next.Kind == sqltext.Hint {
			continue
		}
		piece := text[next.Start:next.End]
		if next.Kind == sqltext.Quoted || next.Kind == sqltext.String && piece[0] != '0' {
			piece = sqltext.Unquote(piece)
		}
		content := string(piece)
		if last := len(list) - 1; next.Kind == sqltext.Quoted && list.at(last).kind == sqltext.Variable && list[last].text == "@@" {
			content, next.Kind, next.Start, list = "@@"+content, sqltext.Variable, list[last].start, list[:last]
		}
		list = append(list, token{next.Kind, content, strings.ToLower(content), next.Start, next.End})
	}
	return list
}

func (t tokens) at(i int) token {
	if i < 0 || i >= len(t) {
		return token{}
	}
	return t[i]
}

// word is a keyword or bare name in lower case.
func (t tokens) word(i int) string {
	if t.at(i).kind != sqltext.Word {
		return ""
	}
	return t[i].lower
}

func (t tokens) isName(i int) bool {
	return t.at(i).kind == sqltext.Word || t.at(i).kind == sqltext.Quoted
}

// lowerName is a name in lower case, quoted or not.
func (t tokens) lowerName(i int) string {
	if !t.isName(i) {
		return ""
	}
	return t[i].lower
}

// is matches a keyword or a symbol.
func (t tokens) is(i int, lower string) bool {
	return t.at(i).lower == lower && (t[i].kind == sqltext.Word || t[i].kind == sqltext.Symbol)
}

func (t tokens) isAny(i int, keywords ...string) bool { return slices.Contains(keywords, t.word(i)) }

// systemVariable is what follows @@.
func (t tokens) systemVariable(i int) string {
	if name, found := strings.CutPrefix(t.at(i).lower, "@@"); found && t[i].kind == sqltext.Variable {
		return name
	}
	return ""
}

// index finds the first of some keywords or symbols, or returns -1.
func (t tokens) index(these ...string) int {
	for i := range t {
		if slices.ContainsFunc(these, func(lower string) bool { return t.is(i, lower) }) {
			return i
		}
	}
	return -1
}

// from is the stretch that starts at a keyword or symbol, or nothing.
func (t tokens) from(lower string) tokens {
	if at := t.index(lower); at >= 0 {
		return t[at:]
	}
	return nil
}

// after drops the first token.
func (t tokens) after() tokens { return t[min(1, len(t)):] }

// skip drops some keywords from the start.
func (t tokens) skip(keywords ...string) tokens {
	for t.isAny(0, keywords...) {
		t = t[1:]
	}
	return t
}

// split cuts at a symbol outside brackets.
func (t tokens) split(symbol string) (parts []tokens) {
	depth, start := 0, 0
	for i := range t {
		switch {
		case t.is(i, "("):
			depth++
		case t.is(i, ")"):
			depth--
		case t.is(i, symbol) && (depth == 0 || symbol == ";"):
			parts, start = append(parts, t[start:i]), i+1
		}
	}
	return append(parts, t[start:])
}

// name reads a table's name from the start.
func (t tokens) name() (Name, bool) {
	if t.is(1, ".") {
		return Name{t[0].text, t.at(2).text}, t.isName(0) && t.isName(2)
	}
	return Name{Table: t.at(0).text}, t.isName(0)
}

// hasStringAsName finds a string where only a function or a table can stand. MySQL does not say when
// ANSI_QUOTES comes on, so we may have taken a name for one.
func (t tokens) hasStringAsName() bool {
	for i := range t {
		if t[i].kind == sqltext.String && t.is(i+1, "(") {
			return true
		}
	}
	return slices.ContainsFunc(t.tablePlaces(), func(i int) bool {
		return t[i].kind == sqltext.String && !t.inCallAt(i) || t.is(i+1, ".") && t.at(i+2).kind == sqltext.String
	})
}

// inCallAt reports whether the innermost bracket at i is that of a function which has FROM among its arguments.
func (t tokens) inCallAt(i int) bool {
	for depth := 0; i >= 0 && (depth > 0 || !t.is(i, "select")); i-- {
		if t.is(i, ")") {
			depth++
		} else if t.is(i, "(") {
			if depth--; depth < 0 {
				return t.isAny(i-1, "extract", "trim", "substr", "substring", "mid")
			}
		}
	}
	return false
}

// tables finds the names in FROM clauses, and may find more.
func (t tokens) tables() (names []Name) {
	for _, i := range t.tablePlaces() {
		if name, ok := t[i:].name(); ok {
			names = append(names, name)
		}
	}
	return names
}

func (t tokens) tablePlaces() (places []int) {
	inFrom := []bool{false} // for each open bracket
	expected := false
	for i := range t {
		last, was := len(inFrom)-1, expected
		expected = false
		switch {
		case t.isAny(i, "from", "join", "straight_join", "table"):
			inFrom[last], expected = true, true
		case t.isAny(i, "select", "where", "having", "union", "values") || t.isAny(i, "group", "order") && !t.is(i-1, "for"):
			inFrom[last] = false
		case t.is(i, "("):
			inFrom, expected = append(inFrom, was), was
		case t.is(i, ")"):
			inFrom = inFrom[:max(last, 1)]
		case t.is(i, ","):
			expected = inFrom[last]
		case t.is(i, "{") || t.is(i, "oj") && t.is(i-1, "{"):
			expected = was
		case was && !t.is(i, "dual"):
			places = append(places, i)
		}
	}
	return places
}
