// Package wordpress gives tests and benchmarks a small site on Debian's WordPress, whose files it only reads. The
// site sends no mail, makes no request and looks up no name.
package wordpress

import (
	"database/sql"
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/dotslash-sidecar/dotslash/internal/servers"
)

// The site's name, and its account in the database. The account has rights on Schema alone.
const (
	Host     = "wordpress.test"
	Schema   = "wordpress"
	User     = "wordpress"
	Password = "wordpress-password"
)

const (
	packageDir = "/usr/share/wordpress"
	theme      = "twentytwentythree"
	// Should WordPress try to call out after all, it stops with an error instead.
	forbiddenFunctions = "gethostbyname,gethostbynamel,gethostbyaddr,dns_get_record,checkdnsrr," +
		"fsockopen,pfsockopen,stream_socket_client,socket_connect,curl_exec,curl_multi_exec,mail"
)

//go:embed php
var ownFiles embed.FS

// Site is an installed site.
type Site struct{ dir, php string }

// Create makes dir the site's document root, and creates Schema in database and fills it.
func Create(dir string, database *servers.Database) (*Site, error) {
	php, err := servers.Find("php", "php-cli")
	if err != nil {
		return nil, err
	}
	s := &Site{dir: dir, php: php}
	if err := errors.Join(s.layOut(), createSchema(database)); err != nil {
		return nil, err
	}
	if output, err := s.command(php, database.Addr, "install.php").CombinedOutput(); err != nil || !strings.HasSuffix(string(output), "installed\n") {
		return nil, errors.Join(fmt.Errorf("installing WordPress failed:\n%s", output), err)
	}
	return s, nil
}

// Install creates a site that ends with the test. Then it visits every page, since first visits write.
func Install(t testing.TB, database *servers.Database) *Site {
	t.Helper()
	s, err := Create(t.TempDir(), database)
	must(t, err)
	server := s.Serve(t, database.Addr)
	defer server.Kill()
	for _, page := range Pages() {
		server.Get(t, page.Path)
	}
	return s
}

// layOut makes a document root of our own files and links to the package's.
func (s *Site) layOut() error {
	own, err := fs.Sub(ownFiles, "php")
	if err != nil {
		return err
	}
	if err := os.CopyFS(s.dir, own); err != nil {
		return err
	}
	if err := checkInstalled(); err != nil {
		return err
	}
	for _, name := range []string{
		"index.php", "wp-comments-post.php", "wp-login.php", "wp-load.php", "wp-settings.php", "wp-admin", "wp-includes", "wp-content/themes",
	} {
		if err := os.Symlink(filepath.Join(packageDir, name), filepath.Join(s.dir, name)); err != nil {
			return err
		}
	}
	return nil
}

func checkInstalled() error {
	if _, err := os.Stat(filepath.Join(packageDir, "wp-content/themes", theme)); err != nil {
		return fmt.Errorf("WordPress is not installed (Debian's packages are wordpress and wordpress-theme-%s): %w", theme, err)
	}
	return nil
}

func createSchema(database *servers.Database) error {
	db, err := sql.Open("mysql", database.DSN("")+"?multiStatements=true")
	if err != nil {
		return err
	}
	defer db.Close()
	_, err = db.Exec(fmt.Sprintf("CREATE DATABASE %[1]s; CREATE USER %[2]s IDENTIFIED BY '%[3]s'; GRANT ALL ON %[1]s.* TO %[2]s", Schema, User, Password))
	return err
}

func (s *Site) command(php, dbHost string, args ...string) *exec.Cmd {
	settings := []string{"-d", "disable_functions=" + forbiddenFunctions, "-d", "allow_url_fopen=0", "-d", "display_errors=0", "-d", "log_errors=1"}
	cmd := exec.Command(php, append(settings, args...)...)
	cmd.Dir = s.dir
	cmd.Env = []string{
		"DB_HOST=" + dbHost, "DB_NAME=" + Schema, "DB_USER=" + User, "DB_PASSWORD=" + Password,
		"WP_HOME=http://" + Host, "WP_DEFAULT_THEME=" + theme,
	}
	return cmd
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
