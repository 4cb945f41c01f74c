package site

import (
	"database/sql"
	"errors"
	"net/http"
)

// record is a pointer to a row, which says where each selected column goes.
type record[Row any] interface {
	*Row
	columns() []any
}

// selectAll reads every row before it returns, so that a page never holds one connection while it
// waits for another.
func selectAll[Row any, Pointer record[Row]](r *request, query string, args ...any) ([]Row, error) {
	rows, err := r.db.QueryContext(r.ctx, query, args...)
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	var all []Row
	for rows.Next() {
		var row Row
		if err := rows.Scan(Pointer(&row).columns()...); err != nil {
			return nil, err
		}
		all = append(all, row)
	}
	return all, rows.Err()
}

// selectByID reads one row, and answers 404, naming what is missing, if there is none.
func selectByID[Row any, Pointer record[Row]](r *request, what, query string, id int) (Row, error) {
	var row Row
	err := r.db.QueryRowContext(r.ctx, query, id).Scan(Pointer(&row).columns()...)
	if errors.Is(err, sql.ErrNoRows) {
		err = refuse(http.StatusNotFound, "There is no %s %d.", what, id)
	}
	return row, err
}

func isMissing(err error) bool {
	refused, ok := errors.AsType[*refusal](err)
	return ok && refused.status == http.StatusNotFound
}

// statement is a write with its arguments.
type statement struct {
	query string
	args  []any
}

func write(query string, args ...any) statement { return statement{query, args} }

// commit runs the writes as one transaction. The first is a guard: if it changes no row, nothing
// is done and commit reports false.
func (r *request) commit(guard statement, rest ...statement) (bool, error) {
	tx, err := r.db.BeginTx(r.ctx, nil)
	if err != nil {
		return false, err
	}
	defer func() { _ = tx.Rollback() }() // After a commit it does nothing.
	result, err := tx.ExecContext(r.ctx, guard.query, guard.args...)
	if err != nil {
		return false, err
	}
	if changed, err := result.RowsAffected(); err != nil || changed == 0 {
		return false, err
	}
	for _, next := range rest {
		if _, err := tx.ExecContext(r.ctx, next.query, next.args...); err != nil {
			return false, err
		}
	}
	return true, tx.Commit()
}

// receipt is what the site says after a write.
type receipt struct {
	Message string
	Story   int // to link to, if not 0
}
