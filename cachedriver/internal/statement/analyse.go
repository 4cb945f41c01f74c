package statement

import (
	"slices"
	"strings"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/server"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/sqltext"
)

// A shape is in one mode whatever its connection's was.
var shapeMode = sqltext.Mode{Charset: sqltext.UTF8}

type analyser struct {
	*Statement
	shape   []byte
	version server.Version
}

// Analyse reads a shape that sqltext made.
func Analyse(shape []byte, version server.Version) *Statement {
	if len(shape) > MaxShape {
		return Unknown(ReasonSize)
	}
	a := analyser{Statement: &Statement{}, shape: shape, version: version}
	all := tokenize(shape, shapeMode)
	if parts := all.split(";"); len(parts) > 1 {
		a.several(parts)
	} else {
		a.statement(all)
	}
	if sqltext.SetsVariables(shape) {
		a.refuse(ReasonVariable, "SET_VAR")
	}
	a.vocabulary(all)
	return a.Statement
}

// AnalyseText reads a definition that the server printed, such as a view's.
func AnalyseText(text string, mode sqltext.Mode) *Statement {
	scanned := new(sqltext.Scanner).Scan([]byte(text), mode)
	if scanned.Doubtful {
		return Unknown(ReasonSyntax)
	}
	return Analyse(scanned.Shape, mode.Server)
}

// several gives up on parts that change the connection: any of them may be the last that runs.
func (a *analyser) several(parts []tokens) {
	a.refuse(ReasonSeveral, "")
	for _, part := range parts {
		a.statement(part)
	}
	const followed = RunsStoredCode | EndsTransaction | LocksRows | SetsFoundRows | MaySetFoundRows | ReadsWarnings
	if a.Effects&^followed != 0 || a.Uses != "" || a.Temporary != nil || a.Drops != nil {
		a.Effects |= doesAnything
	}
	a.Effects = a.Effects&^EndsTransaction | MaySetFoundRows
	a.Uses, a.Temporary, a.Drops, a.OnlyFoundRows, a.CreatesTable = "", nil, nil, false, false
}

func (a *analyser) statement(all tokens) {
	if all.isAny(0, "select", "with", "insert", "replace", "update", "delete", "truncate", "values", "table") || all.is(0, "(") {
		a.query(all)
		return
	}
	a.refuse(ReasonNotSelect, strings.ToUpper(all.word(0)))
	if len(all) == 0 {
		return
	}
	switch verb, rest := all.word(0), all[1:]; verb {
	case "set":
		a.set(rest)
	case "use":
		a.use(rest)
	case "begin", "start", "commit", "rollback":
		a.transaction(verb, rest)
	case "create", "alter", "drop", "rename", "optimize", "repair":
		a.definition(verb, rest)
	case "show", "do", "describe", "desc", "explain", "analyze":
		a.inspection(verb, rest)
	case "load":
		a.Effects |= WritesAnything
		a.calls(rest.from("="))
	default:
		a.Effects |= effectOf(verb, rest)
	}
}

func effectOf(verb string, rest tokens) Effect {
	switch verb {
	case "savepoint", "release", "prepare", "deallocate", "signal":
		return 0
	case "help", "check", "checksum":
		return MaySetFoundRows
	case "get":
		return ReadsRowCount | ReadsWarnings
	case "lock", "unlock":
		if rest.word(0) == "instance" { // MySQL's lock for backups is no lock on tables.
			return 0
		} else if verb == "lock" {
			return LocksTables
		}
		return UnlocksTables
	case "kill":
		return Kills
	case "grant", "revoke":
		return ChangesAccess | ChangesSchema
	case "flush":
		if rest.index("lock", "export") >= 0 {
			return LocksTables
		}
		return ChangesAccess | ChangesSchema | Flushes
	case "call":
		return runsProcedure
	}
	return doesAnything
}

func (a *analyser) use(rest tokens) {
	if len(rest) != 1 || !rest.isName(0) {
		a.Effects |= doesAnything
		return
	}
	a.Uses = rest[0].text
	a.Effects |= ChangesSetting
}

func (a *analyser) transaction(verb string, rest tokens) {
	switch {
	case verb == "rollback" && rest.index("to") >= 0:
	case verb == "begin" && len(rest.skip("work")) > 0, verb == "start" && rest.word(0) != "transaction":
		a.Effects |= doesAnything
	default:
		a.Effects |= EndsTransaction
	}
}

func (a *analyser) inspection(verb string, rest tokens) {
	switch {
	case verb == "show" && rest.isAny(0, "warnings", "errors"):
		a.Effects |= ReadsWarnings
	case verb == "show" && rest.is(0, "count"):
		a.Effects |= ReadsWarnings | MaySetFoundRows
	case verb == "show":
		if rest.skip("full", "global", "session").isAny(0, "status", "variables", "tables", "columns", "fields", "databases") {
			a.Effects |= SetsFoundRows // The server runs these as SELECTs.
		} else {
			a.Effects |= MaySetFoundRows
		}
		a.calls(rest.from("where"))
	case verb == "analyze" && rest.skip("local", "no_write_to_binlog").isAny(0, "table", "tables"):
		a.Effects |= ChangesSchema // New statistics can change the order of rows.
	case verb == "analyze" || rest.index("analyze") >= 0: // These run the statement.
		a.Effects |= WritesAnything
		a.calls(rest)
	default:
		a.Effects |= MaySetFoundRows
		a.calls(rest)
	}
}

func (a *analyser) definition(verb string, rest tokens) {
	rest = rest.skip("or", "replace")
	temporary := rest.word(0) == "temporary"
	rest = rest.skip("temporary")
	object := rest.word(0)
	names := rest[min(1, len(rest)):].skip("if", "not", "exists")
	if !temporary {
		a.Effects |= ChangesSchema
	}
	switch {
	case object == "user" || object == "role":
		a.Effects |= ChangesAccess
	case object == "database" || object == "schema": // It may be the current one.
		a.Effects |= ChangesSetting | Unrepeatable
	case verb == "drop" && (temporary || object == "table" || object == "tables"):
		for _, item := range names.split(",") {
			if name, ok := item.name(); ok {
				a.Drops = append(a.Drops, name)
			}
		}
	case verb == "create" && temporary:
		name, ok := names.name()
		if a.Temporary = []Name{name}; !ok || names.index("insert_method", "merge", "mrg_myisam") >= 0 || isMerged(names) {
			a.Effects |= Obscures // A write to it may be one to other tables.
		}
		if model, ok := names.from("like").after().name(); ok {
			a.addTable(model)
		}
	}
	if verb == "create" && object == "table" {
		a.CreatesTable = true
		a.calls(rowsOf(rest))
	}
}

// isMerged finds the UNION that lists a MERGE table's parts, among the options of a CREATE TABLE.
func isMerged(definition tokens) bool {
	return definition[:len(definition)-len(rowsOf(definition))].index("union") >= 0
}

// rowsOf is the query that fills a table as it is created, or nothing.
func rowsOf(definition tokens) tokens {
	for i := range definition {
		if definition.isAny(i, "select") || definition.is(i, "values") && (definition.is(i+1, "(") || definition.is(i+1, "row")) {
			return definition[i:]
		}
	}
	return nil
}

// calls looks for stored code where there is no syntax tree: in functions, and in tables that may be
// views. It errs towards finding some.
func (a *analyser) calls(list tokens) {
	for _, name := range list.tables() {
		a.addTable(name)
	}
	if list.hasStringAsName() {
		a.storedFunction("")
	}
	if list.index("select") >= 0 {
		a.Effects |= MaySetFoundRows
	}
	for i := range list {
		if !list.isName(i) || !list.is(i+1, "(") {
			continue
		}
		qualified, before := list.is(i-1, "."), i-1
		if qualified {
			before = i - 3
		}
		if list.isAny(before, "into", "insert", "replace", "ignore", "with", "recursive") { // A list of columns.
			continue
		}
		name := list.word(i)
		keyword := beforeBracket[name] || beforeBracketInMySQL[name] && !a.version.MariaDB
		if qualified || !keyword && purityOf(name, a.version) == unknownFunction {
			a.storedFunction(list[i].text)
		}
	}
}

func (a *analyser) storedFunction(name string) {
	a.Effects |= RunsStoredCode
	a.refuse(ReasonFunction, name)
}

func (a *analyser) vocabulary(all tokens) {
	for i, token := range all {
		if name := strings.TrimPrefix(token.lower, "@@"); name == "warning_count" || name == "error_count" {
			a.Effects |= ReadsWarnings
		}
		if all.isName(i) {
			a.Reads.Words = append(a.Reads.Words, token.lower)
			// The server's rules for case differ from ours outside ASCII.
			a.Reads.AllColumns = a.Reads.AllColumns || !IsASCII(token.text)
		}
	}
	slices.Sort(a.Reads.Words)
	a.Reads.Words = slices.Clone(slices.Compact(a.Reads.Words))
	if a.Reads.Mentions("found_rows") {
		a.Effects |= ReadsFoundRows
	}
	if a.Reads.Mentions("row_count") {
		a.Effects |= ReadsRowCount
	}
}

// IsASCII reports whether a name means the same in every character set.
func IsASCII(name string) bool {
	return !strings.ContainsFunc(name, func(r rune) bool { return r >= 0x80 })
}
