package catalog

import (
	"context"
	"database/sql"
	"errors"
	"time"

	"github.com/go-sql-driver/mysql"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/server"
)

const (
	schemaConnections = 4
	schemaIdleLimit   = 5 * time.Second
)

// Database is the Source that logs in with the operator's schema account.
type Database struct {
	Schema string // that the DSN names, if any
	db     *sql.DB
}

// ParseDSN reads the schema account's DSN.
func ParseDSN(dsn string) (*mysql.Config, error) {
	config, err := mysql.ParseDSN(dsn)
	if err != nil {
		// The library's message can quote the password.
		return nil, errors.New(`not a DSN of the form "user:password@tcp(host:port)/"`)
	}
	config.Logger = &mysql.NopLogger{}
	return config, nil
}

// OpenDatabase contacts nobody yet.
func OpenDatabase(dsn string) (*Database, error) {
	config, err := ParseDSN(dsn)
	if err != nil {
		return nil, err
	}
	connector, err := mysql.NewConnector(config)
	if err != nil {
		return nil, err
	}
	db := sql.OpenDB(connector)
	db.SetMaxOpenConns(schemaConnections)
	// A connection keeps the global privileges that it logged in with.
	db.SetConnMaxLifetime(schemaIdleLimit)
	return &Database{config.DBName, db}, nil
}

// Close ends its connections.
func (d *Database) Close() error { return d.db.Close() }

// Describe implements Source.
func (d *Database) Describe(ctx context.Context, request Request) (Answer, error) {
	inspector, err := d.Inspector(ctx)
	if err != nil {
		return Answer{}, err
	}
	table, err := inspector.Inspect(request.Name)
	return Answer{Table: table}, err
}

// Inspector asks who the server is and what the account may see.
func (d *Database) Inspector(ctx context.Context) (Inspector, error) {
	i := Inspector{Query: func(text string) ([][]string, error) { return d.query(ctx, text) }}
	version, err := i.column("SELECT VERSION()")
	if err != nil {
		return i, err
	}
	i.Version = server.ParseVersion(version[0])
	identity, err := i.Query(server.Select(i.Version.IDColumns(), ""))
	if err != nil || len(identity) == 0 {
		return i, errors.Join(errNoRows, err)
	}
	i.Server = server.NewID(identity[0])
	grants, err := i.column("SHOW GRANTS")
	i.Grants = ParseGrants(grants)
	return i, err
}

var errNoRows = errors.New("the server did not describe itself")

func (i Inspector) column(text string) (values []string, err error) {
	rows, err := i.Query(text)
	if err == nil && len(rows) == 0 {
		err = errNoRows
	}
	for _, row := range rows {
		values = append(values, row[0])
	}
	return values, err
}

func (d *Database) query(ctx context.Context, text string) (result [][]string, err error) {
	rows, err := d.db.QueryContext(ctx, text)
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	columns, err := rows.Columns()
	if err != nil {
		return nil, err
	}
	values, targets := make([]sql.NullString, len(columns)), make([]any, len(columns))
	for i := range values {
		targets[i] = &values[i]
	}
	for rows.Next() {
		if err := rows.Scan(targets...); err != nil {
			return nil, err
		}
		row := make([]string, len(values))
		for i, value := range values {
			row[i] = value.String
		}
		result = append(result, row)
	}
	return result, rows.Err()
}
