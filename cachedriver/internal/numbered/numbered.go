// Package numbered puts its ordinal in the place of each literal of a statement. So the parser sees only
// what our own lexer has read, and one tree serves every statement that differs in its values alone.
package numbered

import (
	"bytes"
	"strconv"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/rowkey"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/sqltext"
)

const (
	// MaxText is the longest statement whose values are looked at.
	MaxText     = 256 << 10
	maxNumbered = 8 << 10
	// firstOrdinal keeps the literals' numbers apart from TRUE and FALSE, which the parser takes for 1 and 0.
	firstOrdinal = 10
)

// literal is a value in the text, or the place of a parameter.
type literal struct {
	rowkey.Value
	parameter int // counts from 1
}

// Text gives a statement for the parser, and its values. Parameters that are not given are unknown.
func Text(text []byte, mode sqltext.Mode, parameters []rowkey.Value) (string, Values, bool) {
	if len(text) == 0 || len(text) > MaxText {
		return "", Values{}, false
	}
	numbered, literals, ok := number(text, mode)
	return string(numbered), Values{literals, parameters}, ok && len(numbered) <= maxNumbered
}

func number(text []byte, mode sqltext.Mode) (numbered []byte, literals []literal, ok bool) {
	lexer := sqltext.NewLexer(text, mode)
	var previous sqltext.Token
	parameters := 0
	for token := lexer.Next(); token.Kind != sqltext.End; token = lexer.Next() {
		piece, glued := text[token.Start:token.End], token.Start == previous.End
		if token.Kind == sqltext.Comment {
			continue
		}
		if !glued {
			numbered = append(numbered, ' ')
		}
		ordinal := strconv.Itoa(firstOrdinal + len(literals))
		switch {
		case token.Kind == sqltext.Doubtful || token.Kind == sqltext.Hint:
			return nil, nil, false
		case token.Kind == sqltext.Quoted:
			numbered = sqltext.AppendQuoted(numbered, sqltext.Unquote(piece))
		case token.Kind == sqltext.Number:
			numbered, literals = append(numbered, ordinal...), append(literals, literal{Value: rowkey.Value{Kind: rowkey.Integer, Text: string(piece)}})
		case token.Kind == sqltext.Symbol && piece[0] == '?':
			parameters++
			numbered, literals = append(numbered, " "+ordinal+" "...), append(literals, literal{parameter: parameters})
		case token.Kind != sqltext.String || isEscape(text[previous.Start:previous.End], piece):
			numbered = append(numbered, piece...)
		case previous.Kind == sqltext.Word && (glued || text[previous.Start] == '_'): // As in x'41' and _utf16 'a'.
			numbered = append(numbered, "''"...)
		default:
			numbered, literals = append(numbered, "'#"+ordinal+"'"...), append(literals, literal{Value: textOf(piece, mode)})
		}
		previous = token
	}
	return numbered, literals, !bytes.Contains(numbered, []byte("-- ")) // A space of ours may have made a comment.
}

// isEscape is true of a plain character after ESCAPE, where the parser takes no longer text.
func isEscape(previous, literal []byte) bool {
	return len(literal) == len("'!'") && bytes.EqualFold(previous, []byte("escape")) && literal[0] == '\'' && bytes.ContainsAny(literal[1:2], "!#$&*+/=@^`|~")
}

// textOf leaves alone what depends on the connection's mode: escapes, and double quotes, which may hold a name.
func textOf(token []byte, mode sqltext.Mode) rowkey.Value {
	if token[0] != '\'' || bytes.ContainsRune(token, '\\') || mode.Charset == sqltext.Other {
		return rowkey.Value{}
	}
	return rowkey.Value{Kind: rowkey.Text, Text: string(sqltext.Unquote(token))}
}
