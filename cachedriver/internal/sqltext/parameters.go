package sqltext

// ComputesWithParameters reports whether some ? is more than the right side of a comparison, an item
// after IN, or a limit.
func ComputesWithParameters(text []byte, mode Mode) bool {
	lexer := NewLexer(text, mode)
	var previous []byte
	inList := false // the commas here part the items after IN or LIMIT
	for token := lexer.Next(); token.Kind != End; token = lexer.Next() {
		piece := text[token.Start:token.End]
		switch {
		case token.Kind == Comment || token.Kind == Hint:
			continue
		case isWord(previous, "?") && (token.Kind == Symbol && !isAnyWord(piece, ")", ",", ";") || isAnyWord(piece, "div", "mod")):
			return true
		case isWord(piece, "?"):
			if !isAnyWord(previous, "=", "<", ">", "like", "between", "and", "limit", "offset") && (!inList || !isAnyWord(previous, "(", ",")) {
				return true
			}
		case token.Kind != Number && token.Kind != String && !isWord(piece, ","):
			inList = isWord(piece, "limit") || isWord(piece, "(") && isWord(previous, "in")
		}
		previous = piece
	}
	return false
}

func isAnyWord(piece []byte, lower ...string) bool {
	for _, word := range lower {
		if isWord(piece, word) {
			return true
		}
	}
	return false
}
