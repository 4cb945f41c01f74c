package cachedriver_test

import (
	"errors"
	"fmt"
	"os"
	"strings"
	"testing"

	gomysql "github.com/go-mysql-org/go-mysql/mysql"

	"github.com/dotslash-sidecar/dotslash/cachedriver"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/wire"
	"github.com/dotslash-sidecar/dotslash/internal/servers"
	"github.com/dotslash-sidecar/dotslash/internal/testbed"
)

// These tests are of what Oracle's MySQL does differently. Some hold for MariaDB too.

func TestSHA2LoginsToMySQL(t *testing.T) {
	testbed.OnlyOn(t, servers.MakeMySQL, "caching_sha2_password")
	cert := testbed.NewCertificate(t)
	database := testbed.Database(t, "--ssl-cert="+cert.File, "--ssl-key="+cert.File)
	legs := map[string]option{
		"plain":  func(*cachedriver.Options) {},
		"TLS":    func(o *cachedriver.Options) { o.UpstreamTLS = cert.Client },
		"socket": func(o *cachedriver.Options) { o.Upstream = database.Socket },
	}
	for upstream, leg := range legs {
		for name, c := range map[string]client{"plain": {}, "TLS": {tls: cert.Client}, "socket": {socket: true}} {
			t.Run(fmt.Sprintf("%s client, %s upstream", name, upstream), func(t *testing.T) {
				n := newNodeOn(t, database, on, leg, func(o *cachedriver.Options) { o.ClientTLS = cert.Server })
				n.tryLogins(c, gomysql.AUTH_CACHING_SHA2_PASSWORD)
				n.tryLogins(c, gomysql.AUTH_SHA256_PASSWORD)
			})
		}
	}
}

// A new account's first login is caching_sha2_password's full exchange, and its second the fast one.
func (n *node) tryLogins(c client, plugin string) {
	const password = "a password longer than the nonce"
	c.user = n.schema + plugin[:6]
	execute(n.t, n.root, fmt.Sprintf("CREATE USER %s IDENTIFIED WITH %s BY '%s'", c.user, plugin, password), "GRANT SELECT ON t TO "+c.user)
	for range 2 {
		c.password = "wrong"
		expectError(n.t, n.as(c), "Error 1045")
		c.password = password
		n.warm(connect(n.t, n.as(c)), readOne)
	}
}

func TestEarlierBindingsDoNotReachOtherConnections(t *testing.T) {
	testbed.OnlyOn(t, servers.MakeMySQL, "parameters that keep their earlier types")
	sameBytes(t, func(p *tape) {
		const echo = "SELECT ? FROM t"
		digit := typed(gomysql.MYSQL_TYPE_STRING, 2, '0', '7')
		s := p.dial().prepare(echo)
		s.execute(integer(1))
		s.execute(digit) // To MySQL this is now the number 7.
		p.known(echo, digit)

		const sum = "SELECT v + ? FROM t"
		fraction := typed(gomysql.MYSQL_TYPE_STRING, 3, '1', '.', '5')
		p.known(sum, fraction)
		s = p.dial().prepare(sum)
		s.execute(fraction)
		s.execute(digit) // And here the decimal 7.0.
		p.known(sum, digit)
	})
}

func TestTheDocumentedSchemaAccountSeesHiddenDependencies(t *testing.T) {
	for name, grants := range map[string][]string{
		"directly": {"GRANT SELECT, SHOW VIEW, TRIGGER ON $DB.* TO $DB"},
		"by a role": {
			"CREATE ROLE $DB_role", "GRANT SELECT, SHOW VIEW, TRIGGER ON $DB.* TO $DB_role", "GRANT $DB_role TO $DB",
			"SET DEFAULT ROLE $DB_role " + testbed.ByMake("FOR", "TO") + " $DB",
		},
	} {
		t.Run(name, func(t *testing.T) {
			n := newNode(t, on)
			for _, statement := range append([]string{"CREATE USER $DB IDENTIFIED BY 'pw'"}, grants...) {
				execute(t, n.root, strings.ReplaceAll(statement, "$DB", n.schema))
			}
			execute(t, n.root,
				"CREATE TABLE child (p INT, FOREIGN KEY (p) REFERENCES t (id) ON DELETE CASCADE)", "INSERT INTO child VALUES (1)",
				"CREATE TABLE audit (n INT)", "CREATE TRIGGER g AFTER DELETE ON t FOR EACH ROW INSERT INTO audit VALUES (OLD.id)",
				"CREATE TABLE other (n INT)", "CREATE VIEW w AS SELECT COUNT(*) AS n FROM t")
			n = n.beside(on, func(o *cachedriver.Options) { o.SchemaDSN = n.schema + ":pw@tcp(" + shared.Addr + ")/" })
			conn := n.connect(viaProxy)
			after := map[string]string{"SELECT COUNT(*) FROM child": "0", "SELECT COUNT(*) FROM audit": "1", "SELECT n FROM w": "2", "SELECT n FROM other": ""}
			for query := range after {
				n.warm(conn, query)
			}
			if execute(t, conn, "DELETE FROM t WHERE id = 1"); !n.isHit(conn, "SELECT n FROM other") {
				t.Error("the write invalidated another table")
			}
			for query, want := range after {
				expect(t, conn, want, query)
			}
		})
	}
}

// MySQL's FLUSH STATUS wipes every connection's counts, so this test has a server of its own.
func TestATriggersTemporaryTableOutlastsFlushStatus(t *testing.T) {
	n := newNodeOn(t, testbed.Database(t), cachedriver.Policy{})
	execute(t, n.root, "CREATE TABLE u (v INT)", "CREATE TRIGGER g BEFORE INSERT ON u FOR EACH ROW CREATE TEMPORARY TABLE t SELECT 1 AS id, NEW.v AS v")
	hidden := n.connect(viaProxy)
	execute(t, hidden, "INSERT INTO u VALUES (777)")
	testbed.Eventually(t, patience, func() error {
		if ask(n.root, "SHOW STATUS LIKE 'Uptime'") == "Uptime,0" {
			return errors.New("a flush cannot yet be told from the start")
		}
		return nil
	})
	execute(t, n.root, "FLUSH STATUS")
	n.SetPolicy(on)
	other := n.connect(viaProxy)
	expect(t, hidden, "777", readOne)
	expect(t, other, "10", readOne)
}

func TestQuotedNamesByTheServersDefault(t *testing.T) {
	n := newNodeOn(t, testbed.Database(t, "--sql-mode=ANSI"), on)
	n.warm(n.connect(viaProxy), `SELECT "v" FROM "t"`)
}

func TestAFailedChangeOfUserEndsTheConnection(t *testing.T) {
	testbed.OnlyOn(t, servers.MakeMySQL, "that rule")
	n := newNode(t, on)
	c := (&tape{node: n, address: n.proxy}).dial()
	c.query(readOne, readOne)
	c.changeUser(servers.AdminUser, "wrong")
	c.send(wire.ComQuery, []byte(readOne))
	if _, err := c.conn.Read(make([]byte, 1)); err == nil || errors.Is(err, os.ErrDeadlineExceeded) {
		t.Errorf("reading gives %v, want the connection's end", err)
	}
}

func TestAStatementThatTheServerDoesNotKnowGetsItsError(t *testing.T) {
	testbed.OnlyOn(t, servers.MakeMySQL, "no id for the last statement")
	sameBytes(t, func(p *tape) {
		p.known(byID, integer(1))
		s := p.dial().prepare(byID)
		s.id = []byte{0xff, 0xff, 0xff, 0xff}
		s.execute(integer(1))
	})
}
