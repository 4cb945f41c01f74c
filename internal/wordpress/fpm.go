package wordpress

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"

	"github.com/dotslash-sidecar/dotslash/internal/servers"
)

const (
	fpmConfig = `[global]
error_log = "%[1]s/fpm.log"
[site]
listen = %[2]s
pm = static
pm.max_children = %[3]d
clear_env = no
`
	nginxConfig = `daemon off;
master_process off;
pid nginx.pid;
events {}
http {
  access_log off;
  client_body_temp_path body;
  fastcgi_temp_path fastcgi;
  proxy_temp_path proxy;
  scgi_temp_path scgi;
  uwsgi_temp_path uwsgi;
%s}
`
	nginxServer = `  server {
    listen %[1]s;
    location / {
      fastcgi_pass %[2]s;
      fastcgi_buffers 64 16k;
      fastcgi_param DB_HOST %[3]s;
      fastcgi_param SCRIPT_FILENAME "%[4]s/fpm.php";
      fastcgi_param SCRIPT_NAME /index.php;
      fastcgi_param QUERY_STRING $query_string;
      fastcgi_param REQUEST_METHOD $request_method;
      fastcgi_param REQUEST_URI $request_uri;
      fastcgi_param SERVER_PROTOCOL $server_protocol;
      fastcgi_param REMOTE_ADDR $remote_addr;
    }
  }
`
)

// Door is an address at which the site is served, and the database's for the requests that come there.
type Door struct{ Listen, Database string }

// CheckFPM says what ServeFPM needs and is not installed.
func CheckFPM() error {
	_, fpmErr := servers.FindFPM()
	_, nginxErr := servers.Find("nginx", "nginx")
	return errors.Join(checkInstalled(), fpmErr, nginxErr)
}

// ServeFPM serves the site's pages at each door, by one nginx and one pool of workers, whose files go
// into dir. It returns what it started, even with an error.
func (s *Site) ServeFPM(ctx context.Context, dir string, workers int, doors ...Door) (started []*servers.Process, err error) {
	fpm, fpmErr := servers.FindFPM()
	nginx, nginxErr := servers.Find("nginx", "nginx")
	pool, portErr := servers.FreeAddr("127.0.0.1")
	sites := ""
	for _, door := range doors {
		sites += fmt.Sprintf(nginxServer, door.Listen, pool, door.Database, s.dir)
	}
	if err := errors.Join(fpmErr, nginxErr, portErr,
		os.WriteFile(filepath.Join(dir, "fpm.conf"), fmt.Appendf(nil, fpmConfig, dir, pool, workers), 0o600),
		os.WriteFile(filepath.Join(dir, "nginx.conf"), fmt.Appendf(nil, nginxConfig, sites), 0o600)); err != nil {
		return nil, err
	}
	for listensAt, cmd := range map[string]*exec.Cmd{
		pool:            s.command(fpm, "", "--nodaemonize", "--allow-to-run-as-root", "--fpm-config", filepath.Join(dir, "fpm.conf")),
		doors[0].Listen: exec.Command(nginx, "-e", "stderr", "-p", dir, "-c", "nginx.conf"),
	} {
		process, err := servers.Start(cmd, filepath.Join(dir, "web.log"))
		if err != nil {
			return started, err
		}
		started = append(started, process)
		if err := process.Await(ctx, servers.Listening(listensAt)); err != nil {
			return started, err
		}
	}
	return started, nil
}
