package wordpress

import (
	"database/sql"
	"net/http"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/dotslash-sidecar/dotslash/internal/testbed"
)

func TestOneSiteOnTwoServers(t *testing.T) {
	database := testbed.MariaDB(t)
	site := Install(t, database)
	first, second := site.Serve(t, database.Addr), site.Serve(t, "localhost:"+database.Socket)
	db, err := sql.Open("mysql", database.DSN(""))
	must(t, err)
	defer db.Close()
	count := func(commands string) (n int) {
		must(t, db.QueryRow("SELECT SUM(variable_value) FROM information_schema.global_status WHERE variable_name RLIKE ?", "^COM_("+commands+")$").Scan(&n))
		return n
	}

	t.Run("pages have the same bytes", func(t *testing.T) {
		reads, writes := count("SELECT"), count("INSERT|UPDATE|DELETE")
		for _, page := range Pages() {
			want := first.Get(t, page.Path)
			if want.Status != page.Status || !strings.Contains(want.Body, page.Contains) {
				t.Errorf("%s: status %d; want %d and %q\n%s", page.Path, want.Status, page.Status, page.Contains, first.Log())
			}
			if !reflect.DeepEqual(second.Get(t, page.Path), want) || !reflect.DeepEqual(first.Get(t, page.Path), want) {
				t.Errorf("%s differs between visits", page.Path)
			}
		}
		t.Logf("%d visits made %d reads and %d writes", 3*len(Pages()), count("SELECT")-reads, count("INSERT|UPDATE|DELETE")-writes)
	})

	t.Run("comments show at once", func(t *testing.T) {
		for _, text := range []string{"An early remark", "A hasty second remark"} {
			first.Comment(t, text)
			if !strings.Contains(second.Get(t, PostPath).Body, text) {
				t.Errorf("%q does not show", text)
			}
		}
	})

	t.Run("DB_HOST is followed", func(t *testing.T) {
		if got := site.Serve(t, "localhost:"+filepath.Join(site.dir, "none")).Get(t, "/"); got.Status != http.StatusInternalServerError {
			t.Errorf("without a database: status %d", got.Status)
		}
	})

	t.Run("files are served", func(t *testing.T) {
		const style = "/wp-content/themes/" + theme + "/style.css"
		want, err := os.ReadFile(packageDir + style)
		must(t, err)
		if got := first.Get(t, style); got.Body != string(want) {
			t.Errorf("status %d with %d bytes, want %d", got.Status, len(got.Body), len(want))
		}
	})

	t.Run("it cannot call out", func(t *testing.T) {
		const probe = `define('ABSPATH', getcwd() . '/'); require 'wp-load.php';
			echo wp_remote_get($argv[1])->get_error_code(), ' ', json_encode([function_exists('gethostbyname'), function_exists('mail')]);`
		output, err := site.command(site.php, database.Addr, "-r", probe, "http://"+first.Addr).Output()
		if string(output) != "offline [false,false]" {
			t.Errorf("%v: %s", err, output)
		}
	})
}
