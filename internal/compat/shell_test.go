//go:build compat

package compat

import (
	"context"
	"os/exec"
	"strconv"
	"strings"
	"testing"

	"github.com/dotslash-sidecar/dotslash/internal/servers"
	"github.com/dotslash-sidecar/dotslash/internal/testbed"
)

// runTool runs one of MariaDB's programs, and returns all that it printed.
func runTool(t *testing.T, name, input string, args ...string) (string, error) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), clientLimit)
	defer cancel()
	cmd := exec.CommandContext(ctx, program(t, name, "mariadb-client"), append(args, "--default-character-set=utf8mb4")...)
	cmd.Stdin = strings.NewReader(input)
	output, err := cmd.CombinedOutput()
	return string(output), err
}

// onShop runs a program as the administrator, who may restore views and triggers.
func onShop(t *testing.T, r route, name, input string, flags ...string) string {
	t.Helper()
	args := append(loginFlags(r.addr, servers.AdminUser, servers.AdminPassword), flags...)
	output, err := runTool(t, name, input, append(args, shopSchema)...)
	if err != nil {
		t.Fatalf("%s: %v\n%.2000s", name, err, output)
	}
	return output
}

// text is the step as one would type it.
func (s step) text() string {
	text := s.sql
	if text == "" {
		text = string(s.verb)
	}
	for _, value := range s.values {
		if _, err := strconv.Atoi(value); err != nil && value != "NULL" {
			value = "'" + value + "'"
		}
		text = strings.Replace(text, "?", value, 1)
	}
	return text + ";\n"
}

func TestShell(t *testing.T) {
	compareRoutes(t, testbed.MariaDB(t), func(t *testing.T, r route) []string {
		var input strings.Builder
		var hits int
		for _, s := range script() {
			if input.WriteString(s.text()); s.mustHit(r.caching) {
				hits++
			}
		}
		input.WriteString(`PREPARE paint FROM 'UPDATE items SET colour = ?'; EXECUTE paint USING 'mauve'; SELECT * FROM items ORDER BY id;`)
		output := onShop(t, r, "mariadb", input.String(), "--compress", "--force", "--unbuffered", "--table", "--column-type-info", "--show-warnings", "--binary-as-hex")
		for _, s := range append(script(), step{shows: "mauve"}) {
			if !strings.Contains(output, s.shows) {
				t.Errorf("the output lacks %q", s.shows)
			}
		}
		if hits > 0 && r.sidecar.counts(t).Hits < hits {
			t.Errorf("want at least %d hits", hits)
		}
		return []string{output}
	})
}

// mariadb-dump asks not to be cached. What the cache can get wrong is a read that follows the restore.
func TestDumpAndRestore(t *testing.T) {
	compareRoutes(t, testbed.MariaDB(t), func(t *testing.T, r route) []string {
		dump := func(flags ...string) string {
			return onShop(t, r, "mariadb-dump", "", append(flags, "--skip-dump-date", "--routines")...)
		}
		expectNames := func(want string) {
			t.Helper()
			read := func() {
				if got := onShop(t, r, "mariadb", "SELECT list FROM names", "--skip-column-names"); got != want+"\n" {
					t.Errorf("got %q, want %q", got, want)
				}
			}
			if read(); r.caching != uncached {
				r.expectHit(t, "a second read", read)
			}
		}
		locked, snapshot := dump(), dump("--single-transaction")
		onShop(t, r, "mariadb", "DELETE FROM items WHERE id = 1; DROP TABLE kinds")
		expectNames("buoy")
		onShop(t, r, "mariadb", locked)
		expectNames("anchor+buoy")
		if again := dump(); again != locked || !strings.Contains(again, "Ægir 海燕 🌊") {
			t.Errorf("the dump of what was restored differs %s", difference(again, locked))
		}
		return []string{locked, snapshot}
	})
}
