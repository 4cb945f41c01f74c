package config

import (
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

const (
	connected = "http.listen = ':80'\nhttp.upstream = ':8000'\nhttp.hostnames = ['news.example']\npeers = {listen = ':7946', key_file = 'community.key'}\n"
	trusting  = connected + "rescue.trusted = ['sha256:1111111111111111111111111111111111111111111111111111111111111111']\n"
)

func TestMistakesInReplicasCertificatesAndUpdates(t *testing.T) {
	for _, c := range []struct{ text, want string }{
		{"replica.directories = ['/var/www']", "needs http.listen and peers.listen"},
		{connected + "replica.directories = ['/var/www']", ":5: replica.directories needs the rescuers' fingerprints"},
		{connected + "sandbox.command = ['run']", ":5: sandbox.command needs the origins' fingerprints"},
		{trusting + "replica.directories = ['/var/www']\nmysql.upstream = 'db'", "rescue.sql_users"},
		{trusting + "replica.directories = ['/var/www', '/var/www/html']", ":6: replica: "},
		{trusting + "replica.directories = ['.']", "peers.key_file ("},
		{trusting + "replica.directories = ['/home/op']", "state_dir ("},
		{connected + "http.tls_listen = ':443'", "http.tls_listen and http.tls_cert are needed together"},
		{connected + "http.tls_listen = ':443'\nhttp.tls_cert = 'a.pem'", "a key for each certificate"},
		{connected + "http.tls_listen = ':443'\nhttp.tls_cert = 'absent'\nhttp.tls_key = 'community.key'", ":6: http.tls_cert: no such file"},
		{connected + "http.tls_listen = ':443'\nhttp.tls_cert = 'community.key'\nhttp.tls_key = 'community.key'", "not a PEM certificate"},
		{connected + "dns.update_server = 'ns.example'", "tsig-keygen"},
		{connected + "dns = {update_server = 'ns.example', update_key_file = 'community.key'}", ":5: dns.update_key_file: "},
	} {
		if _, err := read(t, c.text); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%q: got %v, want %s", c.text, err, c.want)
		}
	}
}

func TestAReplicaDialsWhatTheAppDoes(t *testing.T) {
	const origin = trusting + "rescue.sql_users = ['app']\nreplica.directories = ['/var/www']\nmysql.upstream = 'db.example'\n"
	for setting, want := range map[string]string{
		"":                              "db.example:3306",
		"mysql.listen = ':3307'":        "127.0.0.1:3307",
		"mysql.listen = '/run/ds.sock'": "/run/ds.sock",
		"mysql.listen = ':3307'\nreplica.database = 'localhost:3307'": "localhost:3307",
	} {
		if got := mustRead(t, origin+setting).App().Database; got != want {
			t.Errorf("%q: got %s, want %s", setting, got, want)
		}
	}
}

func TestACommandKeepsRepeatedArguments(t *testing.T) {
	c := mustRead(t, trusting+"sandbox.command = ['php', '-d', 'a=1', '-d', 'b=1']")
	if got := c.RescueSandbox(); !slices.Equal(got.Command, []string{"php", "-d", "a=1", "-d", "b=1"}) || filepath.Dir(got.Dir) != c.StateDir {
		t.Errorf("got %+v", got)
	}
}
