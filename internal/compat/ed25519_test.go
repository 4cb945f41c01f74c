//go:build compat

package compat

import (
	"database/sql"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/go-sql-driver/mysql"

	_ "github.com/dotslash-sidecar/dotslash/cachedriver" //nolint:depguard // The driver is under test, as an app would import it.
	"github.com/dotslash-sidecar/dotslash/internal/testbed"
)

const accessDenied = 1045

// Each door first stores the account's read, so that a wrong password has something to gain.
func TestEd25519(t *testing.T) {
	const user, password, read, answer = "curve", "curve-password", "SELECT list FROM names", "anchor+buoy"
	database := testbed.MariaDB(t, "--plugin-load-add=auth_ed25519")
	db := connect(t, database)
	execute(t, db, shopSQL+fmt.Sprintf("GRANT SELECT ON shop.* TO %s@'%%' IDENTIFIED VIA ed25519 USING PASSWORD('%s')", user, password))
	proxy := startSidecar(t, database)

	t.Run("shell through the proxy", func(t *testing.T) {
		shell := func(password string, flags ...string) (string, error) {
			return runTool(t, "mariadb", read, append(append(loginFlags(proxy.addr, user, password), flags...), shopSchema)...)
		}
		logIn := func(flags ...string) {
			if output, err := shell(password, flags...); err != nil || !strings.Contains(output, answer) {
				t.Errorf("%v: %v\n%s", flags, err, output)
			}
		}
		logIn()
		r := route{sidecar: &proxy, db: db}
		r.expectHit(t, "a read after a switch of plugin", func() { logIn() })
		r.expectHit(t, "a read after asking for the plugin", func() { logIn("--default-auth=client_ed25519") })
		if output, err := shell("wrong"); err == nil || !strings.Contains(output, fmt.Sprint("ERROR ", accessDenied)) {
			t.Errorf("a wrong password: %v\n%s", err, output)
		}
	})

	for name, door := range map[string]struct{ driver, target string }{
		"Go through the proxy": {"mysql", "tcp(" + proxy.addr + ")/shop"},
		"driver":               {"dotslash", "tcp(" + database.Addr + ")/shop?dotslashAdmin=" + proxy.admin},
	} {
		t.Run(name, func(t *testing.T) {
			reader := func(password string) func() (string, error) {
				pool, err := sql.Open(door.driver, user+":"+password+"@"+door.target)
				must(t, err)
				t.Cleanup(func() { _ = pool.Close() })
				return func() (got string, err error) {
					err = pool.QueryRowContext(t.Context(), read).Scan(&got)
					return got, err
				}
			}
			right := reader(password)
			testbed.Eventually(t, 10*time.Second, func() error {
				before := selects(t, db)
				if got, err := right(); err != nil || got != answer {
					t.Fatalf("got %q, %v", got, err)
				}
				if selects(t, db) != before {
					return errors.New("the read reached the database")
				}
				return nil
			})
			got, err := reader("wrong")()
			if refusal := new(mysql.MySQLError); !errors.As(err, &refusal) || refusal.Number != accessDenied {
				t.Errorf("a wrong password got %q, %v", got, err)
			}
		})
	}
}
