package testbed

import (
	"context"
	"os"
	"testing"

	"github.com/dotslash-sidecar/dotslash/internal/servers"
)

// mysqldVariable names the path of Oracle's mysqld. "make compat-mysql" sets it.
const mysqldVariable = "TEST_MYSQLD"

// DatabaseMake is that of the servers which Database starts.
func DatabaseMake() servers.Make {
	if os.Getenv(mysqldVariable) != "" {
		return servers.MakeMySQL
	}
	return servers.MakeMariaDB
}

// StartDatabase is Database for a TestMain.
func StartDatabase(ctx context.Context, dir string, flags ...string) (*servers.Database, error) {
	if DatabaseMake() == servers.MakeMySQL {
		return servers.StartMySQL(ctx, os.Getenv(mysqldVariable), dir, flags...)
	}
	return servers.StartMariaDB(ctx, dir, flags...)
}

// Database starts a private server for one test that holds for either make.
func Database(t testing.TB, flags ...string) *servers.Database {
	t.Helper()
	server, err := StartDatabase(t.Context(), ShortDir(t), flags...)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { server.Kill() })
	return server
}

// OnlyOn marks a test of something that the other make lacks, and leaves it out of that one's run.
func OnlyOn(t testing.TB, only servers.Make, what string) {
	t.Helper()
	if DatabaseMake() != only {
		t.Skipf("only %s has %s", only, what)
	}
}

// ByMake chooses between two ways to say a thing.
func ByMake[T any](mariaDB, mySQL T) T {
	if DatabaseMake() == servers.MakeMySQL {
		return mySQL
	}
	return mariaDB
}
