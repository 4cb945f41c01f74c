package query

import (
	"bytes"
	"slices"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/sqltext"
)

// span is a stretch of the text, from one token to another.
type span struct {
	from, to int
	bracket  int // where its first bracket opens, or 0
}

func (s *span) extend(token sqltext.Token) {
	if s.to == 0 {
		s.from = token.Start
	}
	s.to = token.End
}

// outline says where a SELECT's parts stand, so that they can be repeated exactly as they were written.
type outline struct {
	head, from, where span
	conjuncts         []span
}

type clause uint8

const (
	inVerb clause = iota
	inHead
	inFrom
	inWhere
	inRest
	ended
)

// outliner follows the tokens.
type outliner struct {
	outline
	clause   clause
	depth    int
	between  int // how many ANDs belong to a BETWEEN
	hasOr    bool
	previous sqltext.Token
	text     []byte
}

const errSyntax Refusal = "it has syntax that is not followed"

func outlineOf(text []byte, mode sqltext.Mode) (outline, error) {
	o, lexer := outliner{text: text}, sqltext.NewLexer(text, mode)
	for token := lexer.Next(); token.Kind != sqltext.End; token = lexer.Next() {
		if o.clause == ended || token.Kind != sqltext.Comment && !o.take(token) {
			return outline{}, errSyntax
		}
		o.previous = token
	}
	if o.hasOr {
		o.conjuncts = []span{o.where}
	}
	return o.outline, nil
}

// is reports whether a token is one of some keywords or symbols. After a dot any word is a name.
func (o *outliner) is(token sqltext.Token, words ...string) bool {
	piece := o.text[token.Start:token.End]
	return (token.Kind == sqltext.Symbol || token.Kind == sqltext.Word && (token.Start == 0 || o.text[token.Start-1] != '.')) &&
		slices.ContainsFunc(words, func(word string) bool { return len(word) == len(piece) && bytes.EqualFold(piece, []byte(word)) })
}

func (o *outliner) take(token sqltext.Token) bool {
	switch {
	case o.is(token, "&", "|") && o.is(o.previous, "&", "|"): // What they mean depends on the mode.
		return false
	case o.depth > 0:
		o.add(token)
		return !o.is(token, "limit", "fetch") // Which rows those leave can depend on the plan.
	case o.clause == inVerb:
		o.clause = inHead
		return o.is(token, "select")
	case o.is(token, "case", "for", "fetch"):
		return false
	case o.is(token, "from"):
		o.clause = inFrom
		return o.previous.Kind != sqltext.Comment // It might be part of a column's name.
	case o.is(token, "where"):
		o.clause, o.conjuncts = inWhere, []span{{}}
	case o.is(token, "group", "order", "limit"):
		o.clause = inRest
	case o.is(token, ";"):
		o.clause = ended
	default:
		o.add(token)
	}
	return true
}

func (o *outliner) add(token sqltext.Token) {
	switch o.clause {
	case inHead:
		o.head.extend(token)
	case inFrom:
		o.from.extend(token)
	case inWhere:
		o.addCondition(token)
	case inVerb, inRest, ended:
	}
	if o.is(token, "(") {
		o.depth++
	} else if o.is(token, ")") {
		o.depth--
	}
}

func (o *outliner) addCondition(token sqltext.Token) {
	o.where.extend(token)
	last := &o.conjuncts[len(o.conjuncts)-1]
	switch {
	case o.depth > 0:
	case o.is(token, "and") && o.between == 0:
		o.conjuncts = append(o.conjuncts, span{})
		return
	case o.is(token, "and"):
		o.between--
	case o.is(token, "between"):
		o.between++
	case o.is(token, "or", "xor"):
		o.hasOr = true
	case o.is(token, "(") && last.bracket == 0:
		last.bracket = token.Start
	}
	last.extend(token)
}
