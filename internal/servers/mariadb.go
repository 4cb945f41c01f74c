package servers

import "context"

// StartMariaDB creates a database under dir, which must exist, and starts a server on it.
// Flags are passed to mariadbd after ours, and so override them.
func StartMariaDB(ctx context.Context, dir string, flags ...string) (*Database, error) {
	const smallLog = "--innodb-log-file-size=32M"
	installer, err := Find("mariadb-install-db", "mariadb-server-core")
	if err != nil {
		return nil, err
	}
	mariadbd, err := Find("mariadbd", "mariadb-server-core")
	if err != nil {
		return nil, err
	}
	if err := installData(ctx, installer, dir, smallLog, "--skip-test-db", "--skip-name-resolve", "--force"); err != nil {
		return nil, err
	}
	return startDatabase(ctx, mariadbd, dir, append([]string{smallLog}, flags...))
}
