package servers

import "context"

// StartMySQL is StartMariaDB for Oracle's server, whose program is at the path mysqld.
func StartMySQL(ctx context.Context, mysqld, dir string, flags ...string) (*Database, error) {
	const smallLog = "--innodb-redo-log-capacity=32M"
	if err := installData(ctx, mysqld, dir, smallLog, "--innodb-doublewrite=0", "--initialize-insecure"); err != nil {
		return nil, err
	}
	// The X protocol would listen on every address.
	return startDatabase(ctx, mysqld, dir, append([]string{smallLog, "--mysqlx=OFF", "--skip-log-bin"}, flags...))
}
