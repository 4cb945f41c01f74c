package config

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"

	"github.com/dotslash-sidecar/dotslash/rescue"
)

// save writes a config, with a community key beside it.
func save(t *testing.T, text string) string {
	t.Helper()
	dir := t.TempDir()
	for name, content := range map[string]string{"dotslash.toml": text, "community.key": rescue.NewKey().Text()} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return filepath.Join(dir, "dotslash.toml")
}

func read(t *testing.T, text string, sets ...string) (*Config, error) {
	t.Helper()
	return Read(Sources{File: save(t, text), Environment: []string{"HOME=/home/op"}, Set: sets})
}

func mustRead(t *testing.T, text string, sets ...string) *Config {
	t.Helper()
	c, err := read(t, text, sets...)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func (c *Config) show(name string) string {
	keys := c.keys()
	return fmt.Sprint(keys[slices.IndexFunc(keys, func(k key) bool { return k.name == name })].field)
}

func TestDefaults(t *testing.T) {
	c := mustRead(t, "")
	for name, want := range map[string]string{
		"version": "1", "state_dir": "/home/op/.local/state/dotslash", "http.listen": "",
		"queries.mode": "auto", "queries.ttl": "1m0s", "queries.invalidation": "local", "queries.memory": "200000000",
		"pages.mode": "auto", "pages.default_ttl": "0s", "load.lower": "0.5", "load.upper": "0.75", "load.hold": "30s",
		"load.cpu": "host", "peers.mdns": "true", "rescue.offer": "true", "rescue.steering": "[dns redirect]",
		"dns.ttl": "10s", "admin.listen": "127.0.0.1:9900",
	} {
		if got := c.show(name); got != want {
			t.Errorf("%s = %s, want %s", name, got, want)
		}
	}
}

func TestValuesAsPeopleWriteThem(t *testing.T) {
	for _, c := range []struct{ key, value, want string }{
		{"queries.ttl", `60`, "1m0s"},
		{"queries.ttl", `"60"`, "1m0s"},
		{"queries.ttl", `0.25`, "250ms"},
		{"queries.ttl", `"1M"`, "1m0s"},
		{"queries.ttl", `" 1 hour 30 min "`, "1h30m0s"},
		{"queries.ttl", `"40d"`, "960h0m0s"},
		{"queries.ttl", `3_600`, "1h0m0s"},
		{"queries.memory", `"200 mb"`, "200000000"},
		{"queries.memory", `"1.5GiB"`, "1610612736"},
		{"queries.mode", `"Auto"`, "auto"},
		{"queries.memcached", `"cache, :11311"`, "[cache:11211 127.0.0.1:11311]"},
		{"queries.group", `[]`, "[]"},
		{"queries.in_transactions", `"never"`, "never"},
		{"pages.preset", `""`, ""},
		{"load.upper", `"80 %"`, "0.8"},
		{"load.cpu", `"PID: 12"`, "pid:12"},
		{"load.cores", `"2"`, "2"},
		{"peers.mdns", `"No"`, "false"},
		{"peers.static", `["a.example", "[::1]:7000", "::2"]`, "[a.example:7946 [::1]:7000 [::2]:7946]"},
		{"rescue.steering", `"Redirect"`, "[redirect]"},
		{"rescue.steering", `[]`, "[]"},
		{"http.upstream", `"localhost:8000"`, "http://localhost:8000"},
		{"http.upstream", `"HTTPS://App.example/"`, "https://app.example:443"},
		{"http.upstream", `":8000"`, "http://127.0.0.1:8000"},
		{"http.hostnames", `["News.Example.", "news.example", "bücher.example"]`, "[news.example xn--bcher-kva.example]"},
		{"http.trusted_proxies", `["127.0.0.1", "10.1.2.3/8"]`, "[127.0.0.1/32 10.0.0.0/8]"},
		{"mysql.upstream", `"db"`, "db:3306"},
		{"mysql.upstream", `"unix:/run/mysqld/mysqld.sock"`, "/run/mysqld/mysqld.sock"},
		{"admin.listen", `"localhost:9901"`, "127.0.0.1:9901"},
	} {
		line := c.key + " = " + c.value
		if got := mustRead(t, line).show(c.key); got != c.want {
			t.Errorf("%s gives %s, want %s", line, got, c.want)
		}
		if got := mustRead(t, "", c.key+"="+c.value).show(c.key); got != c.want {
			t.Errorf("--set %s gives %s, want %s", line, got, c.want)
		}
	}
}

func TestFilesAsEditorsSaveThem(t *testing.T) {
	const text = "# café\n[http]\nlisten = \":8080\"\nupstream = \"app:80\"\nhostnames = [\"café.example\"]\n"
	utf16 := func(order unicode.Endianness, bom unicode.BOMPolicy) string {
		encoded, err := unicode.UTF16(order, bom).NewEncoder().String(text)
		if err != nil {
			t.Fatal(err)
		}
		return encoded
	}
	want := mustRead(t, text).HTTP
	for name, saved := range map[string]string{
		"byte-order mark":    "\ufeff" + text,
		"CRLF":               strings.ReplaceAll(text, "\n", "\r\n"),
		"CR":                 strings.ReplaceAll(text, "\n", "\r"),
		"UTF-16LE":           utf16(unicode.LittleEndian, unicode.UseBOM),
		"UTF-16BE":           utf16(unicode.BigEndian, unicode.UseBOM),
		"UTF-16LE, unmarked": utf16(unicode.LittleEndian, unicode.IgnoreBOM),
		"no-break spaces":    strings.ReplaceAll(text, " = ", "\u00a0=\u00a0"),
		"Latin-1 comment":    strings.Replace(text, "é", "\xe9", 1),
		"inline table":       `http = {listen = ":8080", upstream = "app:80", hostnames = "café.example"}`,
	} {
		if got := mustRead(t, saved).HTTP; !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %+v, want %+v", name, got, want)
		}
	}
}

func TestLaterSourcesOverride(t *testing.T) {
	c, err := Read(Sources{
		File:        save(t, "name = 'file'\nqueries.ttl = 1\nload.hold = 1\n"),
		Environment: []string{"DOTSLASH_QUERIES_TTL=2", "DOTSLASH_LOAD_HOLD=2", "DOTSLASH_STATE_DIR=/s", "DOTSLASH_SERVICE_HOST=10.0.0.1"},
		Set:         []string{"load.hold=3"},
	})
	if err != nil {
		t.Fatal(err)
	}
	if c.Name != "file" || c.Queries.TTL != 2*time.Second || c.Load.Hold != 3*time.Second || c.StateDir != "/s" {
		t.Errorf("got %+v", c)
	}
	if len(c.Warnings) != 1 || !strings.Contains(c.Warnings[0], "DOTSLASH_SERVICE_HOST") {
		t.Errorf("warnings: %q", c.Warnings)
	}
}

func TestRelativePathsStartAtTheFile(t *testing.T) {
	c := mustRead(t, "state_dir = 'state'\npeers = {listen = '127.0.0.2:7946', key_file = 'community.key'}")
	if dir := filepath.Dir(c.File); c.StateDir != dir+"/state" || c.Peers.KeyFile != dir+"/community.key" {
		t.Errorf("got %s and %s", c.StateDir, c.Peers.KeyFile)
	}
	if reflect.ValueOf(c.Peers.Key).IsZero() {
		t.Error("the key was not read")
	}
}

func TestMistakesAreLocated(t *testing.T) {
	const site = "http.upstream = 'app:80'\n"
	const secured = "mysql.upstream = 'db'\nmysql.upstream_tls = true\n"
	for text, want := range map[string]string{
		"\n[load]\nlower = 0.9":                   ":3: load.lower (0.9) must be below load.upper (0.75)",
		"[load]\nupper = 75":                      `:2: load.upper: 75 is above 1; did you mean "75%"?`,
		"load.upper = nan":                        ":1: load.upper: \"nan\" is not a share",
		"[queries]\ntll = 5":                      `:2: unknown key "queries.tll"; did you mean queries.ttl?`,
		"[querys]\nttl = 5":                       "did you mean queries.ttl?",
		"[http]\nstate_dir = 'x'":                 "did you mean state_dir?",
		"[nothing]":                               `:1: unknown section "nothing"`,
		"name = 'a'\nname = 'b'":                  ":2: name is already set on line 1",
		"name = 'caf\xe9'":                        "legacy encoding",
		"name = ['a']":                            "takes one value",
		"\n\nqueries.ttl = 60s":                   ":3: not valid TOML",
		"name = “news”":                           ":1: not valid TOML: “ is a word processor's quote",
		"name =":                                  ":1: not valid TOML",
		"version = 2\nfuture = 1":                 ":1: this config has format version 2",
		"queries.ttl = 0":                         "below the least allowed",
		"queries.ttl = '-5s'":                     "is not a duration",
		"queries.ttl = 1e30":                      "longer than 10 years",
		"queries.memory = '1,5GB'":                "is not a size",
		"queries.memory = 200":                    `did you mean "200MB"?`,
		"queries.mode = 'atuo'":                   `did you mean "auto"?`,
		"mysql.lend = ['adress']":                 `did you mean "address"?`,
		"mysql.tls_cert = 'a.pem'":                ":1: mysql.tls_cert and mysql.tls_key are needed together",
		"mysql = {tls_cert = 'a', tls_key = 'b'}": ":1: mysql.tls_key: no such file",
		"mysql = {tls_cert = 'dotslash.toml', tls_key = 'community.key'}": "are not a PEM certificate and its key",
		"mysql.upstream_ca = 'a.pem'":                                     "needs mysql.upstream_tls",
		"mysql = {upstream = '/a.sock', upstream_tls = true}":             "needs a mysql.upstream with the host name",
		secured + "mysql.upstream_ca = 'community.key'":                   ":3: mysql.upstream_ca: the file holds no PEM certificate",
		"queries.group = ['a:1']":                                         `queries.group needs queries.invalidation = "strong"`,
		"queries.binlog = true":                                           "queries.binlog needs mysql.schema_dsn",
		"queries.semantic = true":                                         "queries.semantic needs mysql.schema_dsn",
		"rescue.trusted = ['abc']":                                        ":1: rescue.trusted: ",
		"http.listen = 8080":                                              `did you mean "127.0.0.1:8080"`,
		"http.listen = ':80800'":                                          "1 to 65535",
		"http.listen = ':8080'":                                           "needs http.upstream",
		"http.upstream = 'http://app/blog'":                               `did you mean "http://app"?`,
		"mysql.listen = ':3307'":                                          "needs mysql.upstream",
		"admin.listen = ':9900'":                                          "must be on loopback",
		"peers.listen = ':7946'":                                          "needs peers.key_file",
		"peers = {listen = ':1', key_file = 'absent'}":                    "no such file",
		"[[rescue.standby]]\norigin = 'a'":                                ":1: this [[rescue.standby]] needs upstream",
		site + "http.listen = ':9900'":                                    ":2: admin.listen (127.0.0.1:9900) and http.listen (:9900) are the same",
		site + "http.listen = ':80'\ndns.listen = ':53'":                  ":3: dns.listen needs http.hostnames",
		"http = {listen = ':81', upstream = 'localhost:81'}":              "is this node's own http.listen",
		"mysql = {listen = '/a.sock', upstream = '/a.sock'}":              "is this node's own mysql.listen",
	} {
		if _, err := read(t, text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", text, err, want)
		}
	}
}

func TestAllMistakesAtOnceWithTheirSources(t *testing.T) {
	file := save(t, "[load]\nhold = 'soon'\nlower = 0.6\n[dns]\nttl = 0\n")
	_, err := Read(Sources{File: file, Environment: []string{"DOTSLASH_QUERIES_TLL=1"}, Set: []string{"load.upper=0.55", "oops"}})
	if err == nil {
		t.Fatal("accepted")
	}
	var places []string
	for line := range strings.Lines(err.Error()) {
		place, _, _ := strings.Cut(line, ": ")
		places = append(places, place)
	}
	if want := []string{file + ":2", file + ":5", "DOTSLASH_QUERIES_TLL", "--set load.upper", "--set number 2"}; !slices.Equal(places, want) {
		t.Errorf("got\n%v\nwant mistakes at %q", err, want)
	}
}

func TestPasswordsAreNeverShown(t *testing.T) {
	const password = "hunter2"
	values := []string{"op:hunter2@tcp(db:3306)", "op:hunter2@tcp(db:3306)/", "op:hunter2/x@db", "http://op:hunter2@app/", "mysql://op:hunter2@db/x"}
	for _, value := range values {
		for _, name := range append(knownNames(), "mysql.schema_dns") {
			_, inFile := read(t, fmt.Sprintf("%s = %q", name, value))
			_, unquoted := read(t, name+" = "+value)
			_, inSet := read(t, "", name+"="+value, value)
			if shown := fmt.Sprint(inFile, unquoted, inSet); strings.Contains(shown, password) {
				t.Errorf("%s = %s shows the password: %s", name, value, shown)
			}
		}
	}
	database := mustRead(t, "", "mysql.schema_dsn="+values[1]).MySQL
	asJSON, _ := json.Marshal(database)
	if shown := fmt.Sprintf("%+v %s", database, asJSON); strings.Contains(shown, password) || string(database.SchemaDSN) != values[1] {
		t.Errorf("got %s", shown)
	}
}

func TestUpdateAppliesOnlyLiveKeys(t *testing.T) {
	old := mustRead(t, "")
	updated, changed, needRestart := old.Update(mustRead(t, "queries.ttl = 5\nqueries.memory = '2MB'"))
	if updated.Queries.TTL != 5*time.Second || updated.Queries.Memory != old.Queries.Memory || old.Queries.TTL != time.Minute {
		t.Errorf("updated %+v, old %+v", updated.Queries, old.Queries)
	}
	if !slices.Equal(changed, []string{"queries.ttl"}) || !slices.Equal(needRestart, []string{"queries.memory"}) {
		t.Errorf("changed %q, need a restart %q", changed, needRestart)
	}
}
