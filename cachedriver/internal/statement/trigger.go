package statement

import (
	"slices"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/sqltext"
)

// AnalyseTrigger reads a trigger's body. A plain list of statements is followed exactly; a body
// with conditions or loops is taken to write anything.
func AnalyseTrigger(body string, mode sqltext.Mode) *Statement {
	scanned := new(sqltext.Scanner).Scan([]byte(body), mode)
	if scanned.Doubtful || len(scanned.Shape) == 0 {
		return &Statement{Effects: RunsStoredCode}
	}
	a := analyser{Statement: &Statement{}, shape: scanned.Shape, version: mode.Server}
	all := tokenize(scanned.Shape, shapeMode)
	if all.is(0, "begin") && all.is(len(all)-1, "end") {
		all = all[1 : len(all)-1]
	}
	for _, part := range all.split(";") {
		switch {
		case len(part) == 0:
		case part.isAny(0, "insert", "replace", "update", "delete"):
			a.query(part)
		case part.is(0, "set") && part.index("select") < 0 && !slices.ContainsFunc(part[1:].split(","), setsBeyondRow):
			a.calls(part)
		default:
			a.Effects |= WritesAnything
			a.calls(part)
			if touchesSession(part) {
				a.Effects |= RunsStoredCode
			}
		}
	}
	return a.Statement
}

func setsBeyondRow(assignment tokens) bool {
	userVariable := assignment.at(0).kind == sqltext.Variable && assignment.systemVariable(0) == ""
	return !userVariable && (!assignment.is(0, "new") || !assignment.is(1, "."))
}

func touchesSession(part tokens) bool {
	for i := range part {
		if part.isAny(i, "call", "temporary", "session", "names", "role") || isKeyed(part.lowerName(i)) || part.systemVariable(i) != "" {
			return true
		}
	}
	return false
}
