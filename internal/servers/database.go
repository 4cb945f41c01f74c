package servers

import (
	"context"
	"database/sql"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"

	"github.com/go-sql-driver/mysql"
)

// The account that every private database has, with all privileges, from any host.
const (
	AdminUser     = "admin"
	AdminPassword = "admin-password"
)

// Make is who a database server is by.
type Make string

// The makes of server.
const (
	MakeMariaDB Make = "MariaDB"
	MakeMySQL   Make = "MySQL"
)

// Database is a private server on loopback. It trades durability for speed.
type Database struct {
	*Process
	Addr    string
	Socket  string
	program string
	dir     string
	flags   []string
}

// startDatabase runs program on the data that has been installed under dir.
func startDatabase(ctx context.Context, program, dir string, flags []string) (*Database, error) {
	addr, err := FreeAddr("127.0.0.1")
	if err != nil {
		return nil, err
	}
	d := &Database{Addr: addr, program: program, dir: dir, flags: flags}
	d.Socket = d.file(".sock")
	admin := fmt.Sprintf("CREATE USER IF NOT EXISTS '%[1]s'@'%%' IDENTIFIED BY '%s';\nGRANT ALL ON *.* TO '%[1]s'@'%%' WITH GRANT OPTION;\n", AdminUser, AdminPassword)
	if err := os.WriteFile(d.file(".sql"), []byte(admin), 0o600); err != nil {
		return nil, err
	}
	if err := d.Restart(ctx); err != nil {
		return nil, err
	}
	return d, nil
}

// DSN logs in as AdminUser, straight to the server.
func (d *Database) DSN(schema string) string { return AdminDSN(d.Addr, schema) }

// AdminDSN logs in as AdminUser at addr, which may be a proxy.
func AdminDSN(addr, schema string) string {
	return fmt.Sprintf("%s:%s@tcp(%s)/%s", AdminUser, AdminPassword, addr, schema)
}

// Restart stops the server if it runs, and starts it on the same data and address.
func (d *Database) Restart(ctx context.Context) error {
	if d.Process != nil {
		d.Stop()
	}
	host, port, _ := net.SplitHostPort(d.Addr)
	args := slices.Concat(dataFlags(d.dir), []string{
		"--bind-address=" + host, "--port=" + port, "--socket=" + d.Socket,
		"--pid-file=" + d.file(".pid"), "--init-file=" + d.file(".sql"),
		"--skip-name-resolve", "--max-connections=2000", "--max-allowed-packet=64M",
		"--character-set-server=utf8mb4", "--innodb-flush-log-at-trx-commit=0", "--innodb-doublewrite=0",
	}, d.flags)
	process, err := Start(exec.Command(d.program, args...), d.file(".log"))
	if err != nil {
		return err
	}
	d.Process = process
	return d.Await(ctx, func() error { return d.ping(ctx) })
}

func (d *Database) file(extension string) string { return filepath.Join(d.dir, "database"+extension) }

// dataFlags are those that installing and serving share.
func dataFlags(dir string) []string {
	flags := []string{"--no-defaults", "--datadir=" + filepath.Join(dir, "data"), "--tmpdir=" + dir, "--innodb-use-native-aio=0"}
	if os.Geteuid() == 0 {
		flags = append(flags, "--user=root")
	}
	return flags
}

func installData(ctx context.Context, installer, dir string, flags ...string) error {
	if out, err := exec.CommandContext(ctx, installer, append(dataFlags(dir), flags...)...).CombinedOutput(); err != nil {
		return fmt.Errorf("%s: %w\n%s", installer, err, out)
	}
	return nil
}

func (d *Database) ping(ctx context.Context) error {
	config, err := mysql.ParseDSN(d.DSN(""))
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
