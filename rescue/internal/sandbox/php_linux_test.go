package sandbox

import (
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/dotslash-sidecar/dotslash/internal/testbed"
	"github.com/dotslash-sidecar/dotslash/internal/wordpress"
)

func (a answer) passes() bool { return a.header.Get("Dotslash-Replica") == "pass" }

func TestPHPReplica(t *testing.T) {
	const (
		route   = `<?php echo $_SERVER['SCRIPT_NAME'], '|', $_SERVER['PATH_INFO'] ?? '-', '|', $_SERVER['QUERY_STRING'], '|', $_SERVER['REQUEST_URI'];`
		visitor = `<?php foreach (['HTTP_HOST', 'SERVER_NAME', 'SERVER_PORT', 'HTTPS', 'REMOTE_ADDR', 'HTTP_PROXY'] as $name) echo $_SERVER[$name] ?? '-', ' ';`
	)
	o := site(t)
	root := o.Root + documentRoot
	for _, name := range strings.Fields("index.php app.php admin/index.php a.php.bak a.php~ a.php.txt a.PHP a.phtml a.inc a.module script .env .git/a.txt .a.php photo.jpg") {
		put(t, root+"/"+name, route)
	}
	put(t, root+"/visitor.php", visitor)
	put(t, root+"/gone.php", `<?php http_response_code(404); echo 'gone';`)
	put(t, root+"/short.php", `<? $password = 'secret'; ?>short`)
	put(t, root+"/css/a.css", "p {}")
	put(t, root+"/help/index.html", "help")
	r := run(t, o)

	t.Run("answers", func(t *testing.T) {
		for path, want := range map[string]string{
			"/":               "/index.php|-||/",
			"/a/b?c=d.e":      "/index.php|-|c=d.e|/a/b?c=d.e",
			"/v1.2/b/?c=%26":  "/index.php|-|c=%26|/v1.2/b/?c=%26",
			"/app.php?a":      "/app.php|-|a|/app.php?a",
			"/app.php/a%20b/": "/app.php|/a b/||/app.php/a%20b/",
			"/admin/?a":       "/admin/index.php|-|a|/admin/?a",
			"/gone.php":       "gone",
			"/short.php":      "short",
			"/css/a.css?v=1":  "p {}",
			"/help/":          "help",
		} {
			if got := r.get(t, "http://site.test"+path); got.body != want || got.passes() {
				t.Errorf("%s: %+v, want %q", path, got, want)
			}
		}
		if got := r.get(t, "http://site.test/css/a.css").header.Get("Content-Type"); got != "text/css" {
			t.Errorf("a style sheet is %q", got)
		}
	})

	t.Run("passes", func(t *testing.T) {
		for path := range strings.FieldsSeq(`/uploads/new.jpg /uploads/new.docx /absent.php /absent.php/a /app.php/new.jpg /photo.jpg/a.php
			/a.php.bak /a.php~ /a.php.txt /a.PHP /a.phtml /a.inc /a.module /script /.env /%2eenv /.git/a.txt /.a.php /css/ /admin`) {
			if got := r.get(t, "http://site.test"+path); !got.passes() || strings.Contains(got.body, "|") {
				t.Errorf("%s: %+v", path, got)
			}
		}
	})

	t.Run("the visitor", func(t *testing.T) {
		for want, c := range map[string]struct{ host, scheme, from string }{
			"site.test site.test 80 - 127.0.0.1 - ":           {"site.test", "", ""},
			"site.test site.test 443 on 192.0.2.1 - ":         {"site.test", "https", "198.51.100.9, 192.0.2.1"},
			"site.test:8443 site.test 8443 on 2001:db8::1 - ": {"site.test:8443", "HTTPS, http", "2001:db8::1"},
			"[::1] [::1] 80 - 127.0.0.1 - ":                   {"[::1]", "http", "nonsense"},
		} {
			if got := r.get(t, "http://"+c.host+"/visitor.php", "X-Forwarded-Proto", c.scheme, "X-Forwarded-For", c.from, "Proxy", "x"); got.body != want {
				t.Errorf("got %q, want %q", got.body, want)
			}
		}
	})

	t.Run("a cached script changes", func(t *testing.T) {
		put(t, root+"/news.php", "old")
		must(t, os.Chtimes(root+"/news.php", time.Time{}, time.Now().Add(-time.Hour)))
		r.get(t, "http://site.test/news.php")
		r.expect(t, "cached", documentRoot+"/news.php", "true")
		put(t, root+"/news.php", "new")
		testbed.Eventually(t, 10*time.Second, func() error {
			if got := r.get(t, "http://site.test/news.php").body; got != "new" {
				return fmt.Errorf("it still says %q", got)
			}
			return nil
		})
	})
}

const wordPressConfig = `<?php
define('DB_NAME', '%s');
define('DB_USER', '%s');
define('DB_PASSWORD', '%s');
define('DB_CHARSET', 'utf8mb4');
define('WP_HOME', (isset($_SERVER['HTTPS']) ? 'https' : 'http') . '://%s');
define('WP_SITEURL', WP_HOME);
define('WP_HTTP_BLOCK_EXTERNAL', true);
define('DISABLE_WP_CRON', true);
`

// The config names no DB_HOST, so Debian's default holds: "localhost".
func TestDebiansWordPress(t *testing.T) {
	database := testbed.MariaDB(t)
	wordpress.Install(t, database)
	o := site(t)
	o.Directories = []string{"/usr/share/wordpress", "/var/lib/wordpress", "/usr/share/php/getid3", "/etc/wordpress"}
	for _, dir := range o.Directories[:3] {
		must(t, os.MkdirAll(filepath.Dir(o.Root+dir), 0o755))
		must(t, exec.Command("cp", "-a", dir, o.Root+dir).Run())
	}
	put(t, o.Root+"/etc/wordpress/config-"+wordpress.Host+".php", fmt.Sprintf(wordPressConfig, wordpress.Schema, wordpress.User, wordpress.Password, wordpress.Host))
	put(t, o.Root+"/usr/share/wordpress/probe.php", contents(t, "testdata/probe.php"))
	o.Command = o.Command[:1]
	r := run(t, o)
	go relay(r.SQL(), database.Addr)

	const home = "http://" + wordpress.Host
	for _, page := range wordpress.Pages() {
		if got := r.get(t, home+page.Path); got.status != page.Status || !strings.Contains(got.body, page.Contains) || got.passes() {
			t.Errorf("%s: %d %v\n%.500s", page.Path, got.status, got.header, got.body)
		}
	}
	const secure = "https://" + wordpress.Host
	if got := r.get(t, home+"/", "X-Forwarded-Proto", "https"); got.status != http.StatusOK || !strings.Contains(got.body, secure+"/story-12/") {
		t.Errorf("over HTTPS: %d %v", got.status, got.header)
	}
	if got := r.get(t, home+"/story-1", "X-Forwarded-Proto", "https").header.Get("Location"); got != secure+"/story-1/" {
		t.Errorf("the canonical address is %q", got)
	}
	const style = "/wp-content/themes/twentytwentythree/style.css"
	if got := r.get(t, home+style); got.body != contents(t, "/usr/share/wordpress"+style) {
		t.Errorf("the theme's style: %d", got.status)
	}
	if got := r.get(t, home+"/wp-content/uploads/2020/03/photo.jpg"); !got.passes() {
		t.Errorf("an upload: %d", got.status)
	}
	for _, driver := range []string{"mysqli", "pdo"} {
		for _, host := range []string{"localhost", o.Database} {
			if got := r.get(t, probeURL(driver, host)+"&user="+wordpress.User+"&password="+wordpress.Password); got.body != "42" {
				t.Errorf("%s to %s: %+v", driver, host, got)
			}
		}
	}
}
