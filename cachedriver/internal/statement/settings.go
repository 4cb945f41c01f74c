package statement

import (
	"slices"
	"strings"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/sqltext"
)

// KeyedSettings are the session variables, common to all servers, whose values are part of an
// entry's key. A connection may set them and a cached statement may read them.
func KeyedSettings() []string { return slices.Clone(keyed) }

var (
	keyed = []string{
		"character_set_client", "character_set_connection", "character_set_results", "collation_connection",
		"collation_database", "time_zone", "sql_mode", "sql_select_limit", "max_join_size", "sql_big_selects",
		"sql_safe_updates", "sql_auto_is_null", "group_concat_max_len", "div_precision_increment", "lc_time_names",
		"default_week_format", "max_sort_length", "max_allowed_packet", "wait_timeout", "sql_notes", "max_error_count",
		"sql_buffer_result",
	}
	// keyedWherePresent are in the key too, but only some servers have each.
	keyedWherePresent = words(`tx_isolation transaction_isolation max_statement_time max_execution_time`)
	// identifying variables are in the key as part of the server's identity. They may only be read.
	identifying = words(`server_id version`)

	// inert settings do not bear on what a cacheable SELECT returns.
	inert = words(`
		autocommit completion_type foreign_key_checks unique_checks sql_log_bin sql_warnings
		sql_quote_show_create net_read_timeout net_write_timeout interactive_timeout lock_wait_timeout
		innodb_lock_wait_timeout innodb_strict_mode default_storage_engine auto_increment_increment
		auto_increment_offset tx_read_only transaction_read_only long_query_time query_cache_type
		session_track_schema session_track_state_change session_track_system_variables`)
)

func isKeyed(name string) bool { return slices.Contains(keyed, name) || keyedWherePresent[name] }

// set analyses what follows SET.
func (a *analyser) set(rest tokens) {
	switch rest.word(0) {
	case "statement":
		a.setStatement(rest)
	case "password", "default":
		a.Effects |= ChangesAccess | ChangesSchema
	case "role":
		a.Effects |= ChangesSetting | Unrepeatable | SetsRole
	case "transaction":
		a.Effects |= SetsNextTransaction
	default:
		if rest.word(1) == "transaction" {
			a.assign(rest.word(0), "transaction_isolation", nil)
			return
		}
		a.assignments(rest)
	}
}

// setStatement analyses SET STATEMENT ... FOR, whose settings end with the statement.
func (a *analyser) setStatement(rest tokens) {
	at := rest.index("for")
	if at < 0 || at == len(rest)-1 || rest.word(at+1) == "set" {
		a.Effects |= doesAnything
		return
	}
	a.statement(rest[at+1:])
}

func (a *analyser) assignments(list tokens) {
	a.calls(list)
	scope := "session"
	for _, item := range list.split(",") {
		if item.isAny(0, "global", "session", "local", "persist", "persist_only") {
			// In MariaDB a scope carries over to the names after it, and in MySQL it once did.
			scope, item = item.word(0), item[1:]
		}
		switch {
		case item.isAny(0, "names", "charset", "character", "char"):
			a.Effects |= SetsCharset
			a.assign("session", "character_set_client", item[1:])
		case item.isName(0):
			a.assign(scope, item.lowerName(0), item[1:])
		case item.systemVariable(0) != "" && item.is(1, "."):
			a.assign(item.systemVariable(0), item.lowerName(2), item[min(3, len(item)):])
		case item.systemVariable(0) != "":
			a.assign("", item.systemVariable(0), item[1:])
		case len(item) == 0 || item[0].kind != sqltext.Variable:
			a.Effects |= Obscures | SetsCharset
		}
	}
}

// assign analyses one assignment. The scope is empty for a bare @@name.
func (a *analyser) assign(scope, name string, value tokens) {
	if scope != "" && scope != "session" && scope != "local" {
		a.Effects |= ChangesAccess | ChangesSchema
		return
	}
	if inert[name] {
		return
	}
	if !isKeyed(name) {
		a.Effects |= Obscures
		return
	}
	a.Effects |= ChangesSetting
	if name == "character_set_client" {
		a.Effects |= SetsCharset
	}
	if scope == "" && (name == "tx_isolation" || name == "transaction_isolation") {
		a.Effects |= SetsNextTransaction
	}
	if !a.constant(value) {
		a.Effects |= Unrepeatable
	}
}

// constant reports whether an expression depends on nothing but keyed settings.
func (a *analyser) constant(value tokens) bool {
	for i, token := range value {
		name := value.systemVariable(i)
		if name == "session" {
			name = value.lowerName(i + 2)
		}
		switch {
		case token.kind == sqltext.Variable && !isKeyed(name),
			value.isAny(i, "default", "select") || volatile[value.word(i)],
			value.word(i) != "" && value.is(i+1, "(") && purityOf(value.word(i), a.version) != pureFunction:
			return false
		}
	}
	return true
}

// OnlySets reports whether a server's init_connect leaves every connection in a state that its
// profile tells in full.
func OnlySets(initConnect string, mode sqltext.Mode) bool {
	scanned := new(sqltext.Scanner).Scan([]byte(initConnect), mode)
	a := analyser{Statement: &Statement{}, shape: scanned.Shape, version: mode.Server}
	for _, part := range tokenize(scanned.Shape, shapeMode).split(";") {
		a.statement(part)
	}
	return !scanned.Doubtful && a.Effects&^(ChangesSetting|SetsCharset) == 0 && a.Uses == "" && a.Temporary == nil
}

// CharsetSet finds the character set that a statement with the effect SetsCharset gives the client.
func CharsetSet(text []byte, mode sqltext.Mode) sqltext.Charset {
	charset := sqltext.Other
	list := tokenize(text, mode)
	if list.index("global", "persist", "persist_only") >= 0 {
		return sqltext.Other // A scope can carry over to the names after it.
	}
	for _, item := range list[min(1, len(list)):].split(",") {
		at := -1
		switch {
		case item.isAny(0, "names", "charset"):
			at = 1
		case item.isAny(0, "character", "char"):
			at = 2
		case isClientCharset(item.at(len(item)-3)) && forThisSession(item[:len(item)-3]):
			at = len(item) - 1
		case slices.ContainsFunc(item, isClientCharset):
			charset = sqltext.Other
		}
		if at >= 0 && at < len(item) {
			charset = sqltext.CharsetNamed(item[at].text)
		}
	}
	return charset
}

// ANSIQuotesAfter follows a SET that spells out the session's sql_mode. After any other statement the
// mode is taken to be as it was, until the server is asked.
func ANSIQuotesAfter(text []byte, mode sqltext.Mode) bool {
	list := tokenize(text, mode)
	if !list.is(0, "set") || list.index("global", "persist", "persist_only") >= 0 {
		return mode.ANSIQuotes
	}
	for _, item := range list[1:].split(",") {
		name, value := item.at(len(item)-3), item.at(len(item)-1)
		if strings.TrimPrefix(name.lower, "@@") == "sql_mode" && value.kind == sqltext.String && forThisSession(item[:len(item)-3]) {
			mode.ANSIQuotes = strings.Contains(value.lower, "ansi")
		}
	}
	return mode.ANSIQuotes
}

func isClientCharset(t token) bool {
	return strings.TrimPrefix(t.lower, "@@") == "character_set_client"
}

// forThisSession looks at what precedes a variable's name.
func forThisSession(before tokens) bool {
	return len(before.skip("session", "local")) == 0 || len(before) == 2 && before.systemVariable(0) == "session"
}
