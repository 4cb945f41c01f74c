package rubbos

import (
	"errors"
	"fmt"

	"github.com/go-sql-driver/mysql"
)

// dropSidecar removes the parameters of our driver, which the plain one would send to the server.
func dropSidecar(config *mysql.Config) {
	delete(config.Params, "dotslashAdmin")
	delete(config.Params, "dotslashOrigin")
}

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
