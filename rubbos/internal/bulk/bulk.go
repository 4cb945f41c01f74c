// Package bulk inserts many rows with few statements.
package bulk

import (
	"context"
	"database/sql"
	"fmt"
	"slices"
	"strings"
)

// Rows of up to 8 KB then stay within the smallest max_allowed_packet in common use, 4 MB.
const rowsPerStatement = 400

// Writer gathers rows for several tables.
type Writer struct {
	db      *sql.DB
	waiting map[string][][]any
}

// NewWriter writes to db.
func NewWriter(db *sql.DB) *Writer { return &Writer{db: db, waiting: map[string][][]any{}} }

// Add queues a row with a value for each of the table's columns.
func (w *Writer) Add(table string, values ...any) {
	w.waiting[table] = append(w.waiting[table], values)
}

// Full reports whether a Flush is due.
func (w *Writer) Full() bool {
	for _, rows := range w.waiting {
		if len(rows) >= rowsPerStatement {
			return true
		}
	}
	return false
}

// Flush inserts the queued rows.
func (w *Writer) Flush(ctx context.Context) error {
	for table, rows := range w.waiting {
		for batch := range slices.Chunk(rows, rowsPerStatement) {
			if _, err := w.db.ExecContext(ctx, insert(table, len(batch), len(batch[0])), slices.Concat(batch...)...); err != nil {
				return fmt.Errorf("filling %s: %w", table, err)
			}
		}
		delete(w.waiting, table)
	}
	return nil
}

func insert(table string, rows, columns int) string {
	row := "(?" + strings.Repeat(",?", columns-1) + ")"
	return "INSERT INTO " + table + " VALUES " + row + strings.Repeat(","+row, rows-1)
}
