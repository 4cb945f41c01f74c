package session

import (
	"bytes"
	"fmt"
	"math/bits"
	"strconv"
	"strings"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/mono"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/statement"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/wire"
)

const (
	foundRowsName  = "FOUND_ROWS()"
	foundRowsQuery = "SELECT " + foundRowsName
)

// debt is what a hit has failed to do on the server: set FOUND_ROWS() and ROW_COUNT().
type debt struct {
	found, rowCount bool
	noRows          bool // the server's ROW_COUNT() is 0, not a SELECT's -1
	rows            uint64
	column          []byte // of SELECT FOUND_ROWS(), if known
}

// after follows a command that reached the server.
func (d *debt) after(effects statement.Effect, isStatement bool, reply *wire.Follower) {
	d.rowCount = d.rowCount && !isStatement && !reply.HasStatus
	d.noRows = reply.Columns == 0 && !reply.Failed
	if effects.Has(statement.SetsFoundRows|statement.MaySetFoundRows) && !reply.Failed {
		*d = debt{}
	}
}

// answerFoundRows completes the pair of SQL_CALC_FOUND_ROWS and SELECT FOUND_ROWS() from one entry.
func (s *Session) answerFoundRows(r *request, body []byte) (bool, error) {
	name := r.st.Alias
	if name == "" {
		// The column is named as it was written.
		if name = string(bytes.TrimRight(body, "; \t\r\n")); !strings.EqualFold(name, foundRowsName) {
			return false, nil
		}
	}
	column, known := wire.RenameColumn(s.debt.column, foundRowsName, name)
	if !s.debt.found || !known || s.profile == nil || s.state.warned {
		return false, nil
	}
	if err := s.proveAlive(mono.Now()); err != nil {
		return false, err
	}
	if err := s.discard(r); err != nil {
		return false, err
	}
	s.client.Out.WriteValue(column, strconv.FormatUint(s.debt.rows, 10), s.server.caps, s.state.status)
	s.engine.Meter.Hit(0)
	s.debt.rows, s.debt.rowCount = 1, true
	return true, nil
}

// due reports whether a statement might notice the debt. It is also due before a write, whose
// ROW_COUNT() and warnings a later repayment would wipe out, and before a statement that leaves us
// unsure whether it is still owed.
func (d *debt) due(st *statement.Statement, warned bool) bool {
	return d.rowCount && st.Effects.Has(statement.ReadsRowCount) ||
		d.found && (st.Effects.Has(statement.ReadsFoundRows) || st.MayWrite() || st.Effects.Has(statement.MaySetFoundRows) && !warned)
}

func (s *Session) repay(st *statement.Statement) error {
	if !s.debt.due(st, s.state.warned) {
		return nil
	}
	if found := s.server.found; found.Valid && found.V == s.debt.rows && !st.Effects.Has(statement.ReadsRowCount) {
		s.debt.found = false // The server's last SELECT found as many.
		return nil
	}
	_, err := s.server.query(selectFinding(s.debt.rows))
	if err == nil && s.debt.noRows && !s.debt.rowCount && st.Effects.Has(statement.ReadsRowCount) {
		_, err = s.server.query("DO 0")
	}
	if s.debt = (debt{}); refused(err) {
		return nil
	}
	return err
}

// selectFinding is a SELECT that reads no table and leaves FOUND_ROWS() at count. Running the cached
// statement again would count today's rows, not those that the client was given.
func selectFinding(count uint64) string {
	var tables, terms []string
	for bit := range max(1, bits.Len64(count)) {
		tables = append(tables, fmt.Sprintf("(SELECT 0 AS n UNION ALL SELECT %d) AS b%d", uint64(1)<<bit, bit))
		terms = append(terms, fmt.Sprintf("b%d.n", bit))
	}
	return fmt.Sprintf("SELECT SQL_CALC_FOUND_ROWS 1 FROM %s WHERE %s < %d LIMIT 1", strings.Join(tables, ", "), strings.Join(terms, " + "), count)
}
