package scenarios

import (
	"database/sql"
	"fmt"
	"testing"

	"github.com/dotslash-sidecar/dotslash/internal/servers"
	"github.com/dotslash-sidecar/dotslash/internal/testbed"
)

const (
	// proxyAddr is where an app finds its database, on every host.
	proxyAddr = "127.0.0.1:3307"
	factsDSN  = "reader:reader-password@tcp(" + proxyAddr + ")/news"
)

// facts is a database with one value in it.
type facts struct {
	*servers.Database
	direct *sql.DB
}

func startFacts(t *testing.T) *facts {
	t.Helper()
	server := testbed.MariaDB(t)
	direct, err := sql.Open("mysql", server.DSN("")+"?multiStatements=true")
	must(t, err)
	t.Cleanup(func() { direct.Close() })
	_, err = direct.Exec(`CREATE DATABASE news; CREATE TABLE news.facts (value BIGINT); INSERT INTO news.facts VALUES (1);
		GRANT SELECT ON news.* TO reader@'%' IDENTIFIED BY 'reader-password'`)
	must(t, err)
	return &facts{server, direct}
}

// database puts the node before a server, whose socket reaches into its namespace, and lets user through tunnels.
func (n *node) database(server *servers.Database, user string) *node {
	return n.with(settings{
		"mysql.listen": proxyAddr, "mysql.upstream": server.Socket, "rescue.sql_users": user,
		"mysql.schema_dsn": fmt.Sprintf("%s:%s@unix(%s)/", servers.AdminUser, servers.AdminPassword, server.Socket),
	})
}

// standBy gives the node a copy of the origin's app.
func (n *node) standBy(origin *node) *node {
	n.t.Helper()
	n.startApp()
	n.tables = fmt.Sprintf("[[rescue.standby]]\norigin = %q\nupstream = %q\nmysql_listen = %q\n", origin.name, appAddr, proxyAddr)
	return n.trust(origin)
}

// withStandbys runs the rescuers with copies of the node's app. Without db, only pages that need none work.
func (n *node) withStandbys(db *facts, rescuers ...*node) *node {
	n.t.Helper()
	for _, rescuer := range rescuers {
		rescuer.standBy(n).run()
	}
	if n.trust(rescuers...); db == nil {
		return n.with(settings{"mysql.upstream": "127.0.0.1:3306", "rescue.sql_users": "reader"})
	}
	return n.database(db.Database, "reader")
}
