package session

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/catalog"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/engine"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/mono"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/server"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/sqltext"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/statement"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/store"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/wire"
)

// needProfile makes sure that there is a profile, and says whether it allows caching. It may ask the
// server, and so comes only before a SELECT, which hides any trace of that.
func (s *Session) needProfile(need *engine.Need) (statement.Reason, error) {
	mode := s.state.mode
	if !s.presumeProfile(need) {
		if err := s.askForProfile(); err != nil {
			return 0, err
		}
	}
	return s.profileRefusal(mode), nil
}

func (s *Session) askForProfile() error {
	if err := s.claimServer(); err != nil {
		return err
	}
	if s.state.doubted && !s.state.obscured {
		made, err := s.madeTemporary()
		if err != nil {
			return err
		}
		s.state.obscured = made
	}
	s.state.doubted = false
	profile, err := probe(&s.server, &s.engine.Clock, s.state.defaultsAt)
	s.adopt(profile)
	return err
}

// presumeProfile is false if there is no profile without asking the server.
func (s *Session) presumeProfile(need *engine.Need) bool {
	if s.profile != nil && (s.verified || s.engine.Profiles.Holds(s.profile, need)) {
		return true
	}
	if s.profile = nil; !s.state.unique {
		s.setProfile(s.engine.Profiles.Presume(s.state.history, s.state.defaultsAt, need), false)
	}
	return s.profile != nil
}

// profileRefusal is for a statement that was read in a mode.
func (s *Session) profileRefusal(read sqltext.Mode) statement.Reason {
	switch {
	case s.state.obscured || s.profile.Unsupported || read.ANSIQuotes != s.profile.ANSIQuotes || read.Charset > s.profile.Charset:
		return statement.ReasonSession
	case s.profile.DirtyReads || s.profile.Serializable && s.state.transactional():
		return statement.ReasonIsolation
	}
	return statement.Cacheable
}

// adopt takes a profile that the server gave for this connection, if there is one.
func (s *Session) adopt(profile *engine.Profile) {
	s.setProfile(profile, true)
	if profile != nil && profile.RunsAtLogin {
		s.config.Complain("no query is cached", errInitConnect)
	}
	if profile != nil && !profile.Unsupported && !s.state.unique && !s.state.obscured {
		s.engine.Profiles.Remember(s.state.history, profile)
	}
}

func (s *Session) setProfile(profile *engine.Profile, verified bool) {
	if profile == nil {
		return
	}
	s.profile, s.verified = profile, verified
	if !profile.Unsupported {
		s.state.mode.ANSIQuotes, s.state.mode.Charset = profile.ANSIQuotes, profile.Charset
	}
}

var errInitConnect = errors.New("the database's init_connect does more than write rows and set variables that are known to be safe")

const (
	initConnect = "@@init_connect"
	isolation   = "isolation"
	account     = "CURRENT_USER()"
	role        = "CURRENT_ROLE()"
	schema      = "DATABASE()"
)

// profileColumns are the server's ID, then all else that is in a profile, and last its clock.
func profileColumns(v server.Version) []string {
	columns := append(v.IDColumns(), account, schema, initConnect)
	for _, name := range statement.KeyedSettings() {
		columns = append(columns, "@@"+name)
	}
	for _, optional := range []struct {
		column  string
		present bool
	}{
		{role, v.Since(100005, 80000)},
		{isolationVariable(v), true},
		{"@@max_statement_time", v.MariaDB && v.Release >= 100101},
		{"@@max_execution_time", !v.MariaDB && v.Release >= 50708},
		// A client that sets one of the rest is not cached, but it also takes the server's default at login.
		{"@@optimizer_switch", true},
		{"@@default_regex_flags", v.MariaDB && v.Release >= 100011},
		{"@@old_mode", v.MariaDB},
		{"@@max_recursive_iterations", v.MariaDB && v.Release >= 100202},
		{"@@standard_compliant_cte", v.MariaDB && v.Release >= 100204},
		{"@@system_versioning_asof", v.MariaDB && v.Release >= 100304},
		{"@@character_set_collations", v.MariaDB && v.Release >= 110201},
		{"@@cte_max_recursion_depth", !v.MariaDB && v.Release >= 80011},
		{"@@default_collation_for_utf8mb4", !v.MariaDB && v.Release >= 80011},
		{"@@windowing_use_high_precision", !v.MariaDB && v.Release >= 80011},
	} {
		if optional.present {
			columns = append(columns, optional.column)
		}
	}
	return append(columns, "@@timestamp")
}

func isolationVariable(v server.Version) string {
	if v.Since(110101, 50720) {
		return "@@transaction_" + isolation
	}
	return "@@tx_" + isolation
}

// probe asks the server for a connection's profile, and reads its clock on the way.
func probe(u *upstream, clock *store.Clock, defaultsAt mono.Time) (*engine.Profile, error) {
	columns := profileColumns(u.version)
	sent := mono.Now()
	rows, err := u.rows(server.Select(columns, ""))
	if refused(err) || err == nil && (len(rows) != 1 || len(rows[0]) != len(columns)) {
		return &engine.Profile{Unsupported: true}, nil
	} else if err != nil {
		return nil, err
	}
	values, timestamp := rows[0][:len(columns)-1], rows[0][len(columns)-1]
	if sinceEpoch, err := time.ParseDuration(timestamp + "s"); err == nil {
		clock.Observe(sent, mono.Now(), time.Unix(0, 0).Add(sinceEpoch))
	}
	profile := newProfile(columns, values, u)
	profile.DefaultsAt = defaultsAt
	return profile, nil
}

func newProfile(columns, values []string, u *upstream) *engine.Profile {
	value := func(suffix string) string {
		if at := slices.IndexFunc(columns, func(column string) bool { return strings.HasSuffix(column, suffix) }); at >= 0 {
			return values[at]
		}
		return ""
	}
	modes := strings.Split(value("@@sql_mode"), ",")
	idleSeconds, _ := strconv.Atoi(value("@@wait_timeout"))
	autoIsNull := value("@@sql_auto_is_null")
	runsAtLogin := !statement.OnlySets(value(initConnect), sqltext.Mode{Charset: sqltext.UTF8, Server: u.version})
	return &engine.Profile{
		Derivable:    derivable(value, modes),
		Lossy:        value("@@character_set_results") != "utf8mb4",
		RunsAtLogin:  runsAtLogin,
		Digest:       sha256.Sum256(fmt.Appendf(nil, "%d %q", u.caps&^wire.CapsOfLogin, values)),
		Viewer:       catalog.Viewer{Server: server.NewID(values[:len(u.version.IDColumns())]), Account: value(account) + " " + value(role)},
		Schema:       value(schema),
		Charset:      sqltext.CharsetNamed(value("@@character_set_client")),
		ANSIQuotes:   slices.Contains(modes, "ANSI_QUOTES"),
		Unsupported:  runsAtLogin || slices.Contains(modes, "ORACLE") || slices.Contains(modes, "MSSQL") || autoIsNull != "0" && autoIsNull != "OFF",
		DirtyReads:   value(isolation) == "READ-UNCOMMITTED",
		Serializable: value(isolation) == "SERIALIZABLE",
		IdleLimit:    time.Duration(idleSeconds) * time.Second,
	}
}

func derivable(value func(name string) string, modes []string) bool {
	const noLimit, usualSortLength = "18446744073709551615", 1024
	on := func(name string) bool { return value(name) == "1" || value(name) == "ON" }
	charset := value("@@character_set_client")
	sortLength, _ := strconv.Atoi(value("@@max_sort_length"))
	return sqltext.CharsetNamed(charset) != sqltext.Other && charset == value("@@character_set_connection") && charset == value("@@character_set_results") &&
		value("@@sql_select_limit") == noLimit && on("@@sql_big_selects") && !on("@@sql_buffer_result") && sortLength >= usualSortLength &&
		!slices.ContainsFunc(modes, func(mode string) bool {
			return mode == "PAD_CHAR_TO_FULL_LENGTH" || mode == "EMPTY_STRING_IS_NULL" || mode == "HIGH_NOT_PRECEDENCE"
		})
}
