package rubbos

import (
	"errors"
	"fmt"

	"github.com/go-sql-driver/mysql"
)

// The DSN parameter that names the sidecar. The plain driver would send it to the server.
const adminParameter = "dotslashAdmin"

// parseDSN makes each query one round trip, and has dates arrive as text.
func parseDSN(dsn string) (*mysql.Config, error) {
	config, err := mysql.ParseDSN(dsn)
	if err != nil {
		return nil, fmt.Errorf("%w; a DSN looks like user:password@tcp(127.0.0.1:3306)/rubbos", err)
	}
	if config.DBName == "" {
		return nil, errors.New("the DSN names no database; it looks like user:password@tcp(127.0.0.1:3306)/rubbos")
	}
	config.InterpolateParams, config.ParseTime = true, false
	return config, nil
}
