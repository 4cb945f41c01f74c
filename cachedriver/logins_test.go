package cachedriver_test

import (
	"context"
	"crypto/tls"
	"database/sql"
	"fmt"
	"net"
	"os/user"
	"path/filepath"
	"testing"

	"github.com/go-sql-driver/mysql"

	"github.com/dotslash-sidecar/dotslash/cachedriver"
	"github.com/dotslash-sidecar/dotslash/internal/servers"
	"github.com/dotslash-sidecar/dotslash/internal/testbed"
)

// client is a way to log in. The zero value is the administrator, by plain TCP.
type client struct {
	user, password string
	socket         bool
	tls            *tls.Config
	from           string
}

// posing gives each client the address of another machine, which a test on loopback cannot have.
type posing struct {
	net.Listener
	ip net.IP
}

type posingConn struct {
	net.Conn
	ip net.IP
}

func (l posing) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	return posingConn{conn, l.ip}, err
}

func (c posingConn) RemoteAddr() net.Addr { return &net.TCPAddr{IP: c.ip, Port: 40000} }

func (c client) open(t testing.TB, cache *cachedriver.Cache, schema string) *sql.DB {
	t.Helper()
	config := mysql.NewConfig()
	config.Net, config.Addr = "tcp", "127.0.0.1:0"
	if c.socket {
		config.Net, config.Addr = "unix", filepath.Join(testbed.ShortDir(t), "proxy.sock")
	}
	listener, err := net.Listen(config.Net, config.Addr)
	must(t, err)
	if c.from != "" {
		listener = posing{listener, net.ParseIP(c.from)}
	}
	go cache.Serve(listener) //nolint:errcheck // It ends at Shutdown.
	if c.user == "" {
		c.user, c.password = servers.AdminUser, servers.AdminPassword
	}
	config.Addr, config.User, config.Passwd, config.TLS, config.DBName = listener.Addr().String(), c.user, c.password, c.tls, schema
	connector, err := mysql.NewConnector(config)
	must(t, err)
	db := sql.OpenDB(connector)
	t.Cleanup(func() { _ = db.Close() })
	return db
}

func (n *node) as(c client) *sql.DB { return c.open(n.t, n.Cache, n.schema) }

func lending(loan cachedriver.Loan) option {
	return func(o *cachedriver.Options) { o.Lend = []cachedriver.Loan{loan} }
}

func TestAWrongPasswordGetsTheDatabasesError(t *testing.T) {
	n := newNode(t, on)
	n.warm(n.connect(viaProxy), readOne)
	want := ask(n.openAs("admin:wrong", direct), readOne)
	eachDoor(t, func(t *testing.T, through door) {
		expectError(t, n.openAs("admin:wrong", through), want[len("error: "):])
	})
}

func TestTLS(t *testing.T) {
	cert := testbed.NewCertificate(t)
	database := testbed.Database(t, "--ssl-cert="+cert.File, "--ssl-key="+cert.File)
	offer := func(o *cachedriver.Options) { o.ClientTLS = cert.Server }
	verify := func(o *cachedriver.Options) { o.UpstreamTLS = cert.Client }
	plain := newNodeOn(t, database, on, offer)
	secure := plain.beside(on, offer, verify)
	secured := "SELECT VARIABLE_VALUE <> '' FROM " + testbed.ByMake("information", "performance") + "_schema.session_status WHERE VARIABLE_NAME = 'Ssl_cipher'"

	t.Run("on either side", func(t *testing.T) {
		for n, want := range map[*node]string{plain: "0", secure: "1"} {
			for _, c := range []client{{}, {tls: cert.Client}, {socket: true}} {
				conn := connect(t, n.as(c))
				expect(t, conn, want, secured)
				n.warm(conn, readOne)
				expect(t, conn, "10", readOne)
			}
		}
	})
	t.Run("through the driver", func(t *testing.T) {
		must(t, mysql.RegisterTLSConfig("database", cert.Client))
		conn := plain.connect(viaDriver, "tls=database")
		expect(t, conn, "1", secured)
		plain.warm(conn, readOne)
		expectError(t, plain.open(viaDriver, "tls=true"), "certificate")
	})
	t.Run("the database is verified", func(t *testing.T) {
		stranger := testbed.NewCertificate(t)
		expectError(t, plain.beside(on, func(o *cachedriver.Options) { o.UpstreamTLS = stranger.Client }).as(client{}), "certificate")
		// MySQL makes itself a certificate if it is given none.
		expectError(t, newNode(t, on, verify).as(client{}), testbed.ByMake("does not offer", "certificate"))
	})
	t.Run("ours is not lent", func(t *testing.T) {
		execute(t, plain.root, "CREATE USER strict IDENTIFIED BY 'pw' REQUIRE SSL", "GRANT SELECT ON t TO strict")
		expect(t, secure.as(client{user: "strict", password: "pw", tls: cert.Client}), "10", readOne)
		bare := client{user: "strict", password: "pw"}
		expectError(t, secure.as(bare), `add "tls" to mysql.lend`)
		expect(t, plain.beside(on, verify, lending(cachedriver.LendTLS)).as(bare), "10", readOne)
		execute(t, plain.root, "SET GLOBAL require_secure_transport = ON")
		expectError(t, secure.as(client{}), "requires secure transport")
	})
}

func TestTheSidecarsOSUserIsNotLent(t *testing.T) {
	self, err := user.Current()
	must(t, err)
	database := testbed.Database(t)
	bySocket := func(o *cachedriver.Options) { o.Upstream = database.Socket }
	n := newNodeOn(t, database, on, bySocket)
	if testbed.DatabaseMake() == servers.MakeMySQL {
		execute(t, n.root, "INSTALL PLUGIN auth_socket SONAME 'auth_socket.so'")
	}
	account := fmt.Sprintf("'%s'@localhost", self.Username)
	execute(t, n.root, "DROP USER IF EXISTS "+account, "CREATE USER "+account+" IDENTIFIED WITH "+testbed.ByMake("unix_socket", "auth_socket"), "GRANT SELECT ON t TO "+account)
	n.warm(connect(t, n.as(client{})), readOne)
	expect(t, n.as(client{user: self.Username, socket: true}), "10", readOne)
	expectError(t, n.as(client{user: self.Username}), `add "os-user" to mysql.lend`)
	expect(t, n.beside(on, bySocket, lending(cachedriver.LendOSUser)).as(client{user: self.Username}), "10", readOne)
}

func TestTheSidecarsAddressIsNotLent(t *testing.T) {
	n := newNodeOn(t, testbed.Database(t, testbed.ByMake([]string{"--proxy-protocol-networks=127.0.0.1"}, nil)...), on)
	execute(t, n.root, "CREATE USER app@'127.0.0.1' IDENTIFIED BY 'pw', app@'192.0.2.7' IDENTIFIED BY 'pw'",
		"GRANT SELECT ON t TO app@'127.0.0.1'", "GRANT SELECT (id) ON t TO app@'192.0.2.7'")
	local := client{user: "app", password: "pw"}
	known, unknown := local, local
	known.from, unknown.from = "192.0.2.7", "192.0.2.8"

	n.warm(connect(t, n.as(local)), readOne)
	expect(t, n.as(client{from: unknown.from}), "10", readOne) // An account for any host.
	expectError(t, n.as(unknown), "mysql.proxy_protocol")
	expect(t, n.beside(on, lending(cachedriver.LendAddress)).as(unknown), "10", readOne)

	t.Run("unless the database is told the client's", func(t *testing.T) {
		testbed.OnlyOn(t, servers.MakeMariaDB, "the PROXY protocol")
		telling := n.beside(on, func(o *cachedriver.Options) { o.ProxyProtocol = true })
		telling.warm(connect(t, telling.as(local)), readOne)
		expectError(t, telling.as(known), "Error 1143")
		expect(t, telling.as(known), "app@192.0.2.7", "SELECT CURRENT_USER()")
		if err := telling.as(unknown).PingContext(context.Background()); err == nil {
			t.Error("a host without an account logged in")
		}
		if found := cachedriver.Check(t.Context(), cachedriver.Options{Upstream: n.database.Addr, ProxyProtocol: true}); found[0].Err != nil {
			t.Error(found[0].Err)
		}
	})
}

func TestADatabaseThatTakesNoProxyHeaderIsNamed(t *testing.T) {
	n := newNode(t, on, func(o *cachedriver.Options) { o.ProxyProtocol = true })
	expectError(t, n.open(viaProxy), " header") // In our words, or the server's if they arrive before its reset.
}
