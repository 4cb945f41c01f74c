package session

import (
	"time"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/mono"
)

// madeTemporary reports whether stored code may have created a temporary table on this connection.
func (s *Session) madeTemporary() (made bool, err error) {
	if s.server.version.MariaDB {
		made, err = s.mariaDBMadeTemporary()
	} else {
		made, err = s.mySQLMadeTemporary()
	}
	if refused(err) {
		return true, nil
	}
	return made, err
}

func (s *Session) mariaDBMadeTemporary() (bool, error) {
	counts, err := s.server.counters("LIKE 'Com_create_temporary_table'")
	return len(counts) != 1 || counts[0] != 0, err
}

// MySQL has one count for tables of both kinds, and anybody's FLUSH STATUS wipes it.
func (s *Session) mySQLMadeTemporary() (bool, error) {
	asked := mono.Now()
	counts, err := s.server.counters("WHERE Variable_name IN (_utf8mb4'Com_create_table', _utf8mb4'Uptime', _utf8mb4'Uptime_since_flush_status')")
	if len(counts) != 3 {
		return true, err
	}
	created, uptime, sinceFlush := counts[0], counts[1], counts[2]
	wiped := sinceFlush < uptime && time.Duration(sinceFlush)*time.Second <= mono.Now().Sub(s.state.countedAt)+time.Second
	s.state.countedAt = asked
	return wiped || created != s.state.created, err
}

// counters come in the order of their names.
func (u *upstream) counters(filter string) (values []uint64, err error) {
	rows, err := u.rows("SHOW SESSION STATUS " + filter)
	for _, row := range rows {
		if len(row) == 2 {
			values = append(values, parseDigits(row[1]))
		}
	}
	return values, err
}
