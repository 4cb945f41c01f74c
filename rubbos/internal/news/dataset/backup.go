package dataset

import (
	"context"
	"database/sql"
)

const backupPrefix = "backup_"

// writtenTables are those that visitors can change.
func writtenTables() []string {
	return []string{"users", "stories", "submissions", "comments", "moderator_log"}
}

// Backup copies, within db, the tables that visitors can change.
func Backup(ctx context.Context, db *sql.DB) error {
	for _, table := range writtenTables() {
		if err := execAll(ctx, db, "CREATE OR REPLACE TABLE "+backupPrefix+table+" AS SELECT * FROM "+table); err != nil {
			return err
		}
	}
	return nil
}

// Restore undoes all that visitors have written since Backup.
func Restore(ctx context.Context, db *sql.DB) error {
	for _, table := range writtenTables() {
		if err := execAll(ctx, db, "TRUNCATE "+table, "INSERT INTO "+table+" SELECT * FROM "+backupPrefix+table, "ANALYZE TABLE "+table); err != nil {
			return err
		}
	}
	return nil
}

func execAll(ctx context.Context, db *sql.DB, statements ...string) error {
	for _, statement := range statements {
		if _, err := db.ExecContext(ctx, statement); err != nil {
			return err
		}
	}
	return nil
}
