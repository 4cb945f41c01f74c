package cachedriver

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/catalog"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/explain"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/server"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/statement"
)

// Explain says, for people, whether a statement can be cached and what it depends on or invalidates.
// It never runs the statement. An empty schema is the one in options.SchemaDSN.
func Explain(ctx context.Context, options Options, schema, sql string) (string, error) {
	if strings.Trim(sql, "; \t\r\n") == "" {
		return "", errors.New("the statement is empty")
	}
	if options.SchemaDSN == "" {
		return explain.Statement(sql, cmp.Or(schema, "the current schema"), server.Version{MariaDB: true}, nil), nil
	}
	ctx, cancel := context.WithTimeout(ctx, checkLimit)
	defer cancel()
	database, err := catalog.OpenDatabase(options.SchemaDSN)
	if err != nil {
		return "", fmt.Errorf("mysql.schema_dsn: %w", err)
	}
	defer database.Close()
	inspector, err := database.Inspector(ctx)
	if err != nil {
		return "", fmt.Errorf("mysql.schema_dsn: %w", err)
	}
	const unnamed = "\x00"
	text := explain.Statement(sql, cmp.Or(schema, database.Schema, unnamed), inspector.Version, func(name statement.Name) (table *catalog.Table) {
		switch {
		case err != nil:
		case name.Schema == unnamed:
			err = fmt.Errorf("name the schema that %s is in, with --schema or at the end of mysql.schema_dsn", name.Table)
		default:
			table, err = inspector.Inspect(name)
		}
		return table
	})
	if err != nil {
		return "", err
	}
	return text, nil
}
