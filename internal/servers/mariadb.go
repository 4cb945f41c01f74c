package servers

import (
	"context"
	"database/sql"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"

	"github.com/go-sql-driver/mysql"
)

// The account that every private MariaDB has, with all privileges, from any host.
const (
	AdminUser     = "admin"
	AdminPassword = "admin-password"
)

// MariaDB is a private server on loopback. It trades durability for speed.
type MariaDB struct {
	*Process
	Addr   string
	Socket string
	dir    string
	flags  []string
}

// StartMariaDB creates a database under dir, which must exist, and starts a server on it.
// Flags are passed to mariadbd after ours, and so override them.
func StartMariaDB(ctx context.Context, dir string, flags ...string) (*MariaDB, error) {
	addr, err := FreeAddr("127.0.0.1")
	if err != nil {
		return nil, err
	}
	m := &MariaDB{Addr: addr, Socket: filepath.Join(dir, "mariadb.sock"), dir: dir, flags: flags}
	if err := m.install(ctx); err != nil {
		return nil, err
	}
	if err := m.Restart(ctx); err != nil {
		return nil, err
	}
	return m, nil
}

// DSN logs in as AdminUser, straight to the server.
func (m *MariaDB) DSN(schema string) string { return AdminDSN(m.Addr, schema) }

// AdminDSN logs in as AdminUser at addr, which may be a proxy.
func AdminDSN(addr, schema string) string {
	return fmt.Sprintf("%s:%s@tcp(%s)/%s", AdminUser, AdminPassword, addr, schema)
}

// Restart stops the server if it runs, and starts it on the same data and address.
func (m *MariaDB) Restart(ctx context.Context) error {
	if m.Process != nil {
		m.Stop()
	}
	mariadbd, err := Find("mariadbd", "mariadb-server-core")
	if err != nil {
		return err
	}
	host, port, _ := net.SplitHostPort(m.Addr)
	args := append(m.commonFlags(),
		"--bind-address="+host, "--port="+port, "--socket="+m.Socket,
		"--pid-file="+filepath.Join(m.dir, "mariadb.pid"), "--init-file="+m.initFile(),
		"--skip-name-resolve", "--max-connections=2000", "--max-allowed-packet=64M",
		"--character-set-server=utf8mb4", "--innodb-flush-log-at-trx-commit=0", "--innodb-doublewrite=0")
	process, err := Start(exec.Command(mariadbd, append(args, m.flags...)...), filepath.Join(m.dir, "mariadb.log"))
	if err != nil {
		return err
	}
	m.Process = process
	return m.Await(ctx, func() error { return m.ping(ctx) })
}

func (m *MariaDB) initFile() string { return filepath.Join(m.dir, "init.sql") }

func (m *MariaDB) commonFlags() []string {
	flags := []string{
		"--no-defaults", "--datadir=" + filepath.Join(m.dir, "data"), "--tmpdir=" + m.dir,
		"--innodb-log-file-size=32M", "--innodb-use-native-aio=0",
	}
	if os.Geteuid() == 0 {
		flags = append(flags, "--user=root")
	}
	return flags
}

func (m *MariaDB) install(ctx context.Context) error {
	installer, err := Find("mariadb-install-db", "mariadb-server-core")
	if err != nil {
		return err
	}
	args := append(m.commonFlags(), "--skip-test-db", "--skip-name-resolve", "--force")
	if out, err := exec.CommandContext(ctx, installer, args...).CombinedOutput(); err != nil {
		return fmt.Errorf("mariadb-install-db: %w\n%s", err, out)
	}
	grant := fmt.Sprintf("GRANT ALL ON *.* TO '%s'@'%%' IDENTIFIED BY '%s' WITH GRANT OPTION;\n", AdminUser, AdminPassword)
	return os.WriteFile(m.initFile(), []byte(grant), 0o600)
}

func (m *MariaDB) ping(ctx context.Context) error {
	config, err := mysql.ParseDSN(m.DSN(""))
	if err != nil {
		return err
	}
	config.Logger = &mysql.NopLogger{}
	connector, err := mysql.NewConnector(config)
	if err != nil {
		return err
	}
	db := sql.OpenDB(connector)
	defer db.Close()
	return db.PingContext(ctx)
}
