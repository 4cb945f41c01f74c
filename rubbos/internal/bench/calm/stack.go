package calm

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"

	"github.com/dotslash-sidecar/dotslash/internal/servers"
	"github.com/dotslash-sidecar/dotslash/internal/wordpress"
	"github.com/dotslash-sidecar/dotslash/rubbos/internal/nodes"
)

const sidecarConfig = `state_dir = %q
admin.listen = %q
http = {listen = %q, upstream = %q}
mysql = {listen = %q, upstream = %q, schema_dsn = %q}
queries.mode = "off"
pages.mode = "off"
peers.mdns = false
`

// workers is the number of PHP's, and of the visitors who keep them busy.
func workers() int { return 2 * runtime.NumCPU() }

// stack is one WordPress with two ways in: straight, and with the sidecar before both it and its database.
type stack struct {
	straight, front, admin string
	dir                    string
	processes              []*servers.Process
}

func (s *stack) start(ctx context.Context, dotslash string) (err error) {
	if s.dir, err = os.MkdirTemp("", "rubbos"); err != nil {
		return err
	}
	database, err := servers.StartMariaDB(ctx, s.dir)
	if err != nil {
		return err
	}
	s.processes = append(s.processes, database.Process)
	site, err := wordpress.Create(filepath.Join(s.dir, "site"), database)
	if err != nil {
		return err
	}
	var behind, proxy string
	for _, addr := range []*string{&s.straight, &s.front, &s.admin, &behind, &proxy} {
		if *addr, err = servers.FreeAddr("127.0.0.1"); err != nil {
			return err
		}
	}
	web, err := site.ServeFPM(ctx, s.dir, workers(), wordpress.Door{Listen: s.straight, Database: database.Addr}, wordpress.Door{Listen: behind, Database: proxy})
	if s.processes = append(s.processes, web...); err != nil {
		return err
	}
	return s.startSidecar(ctx, dotslash, fmt.Sprintf(sidecarConfig, s.dir, s.admin, s.front, behind, proxy, database.Addr, database.DSN("")))
}

func (s *stack) startSidecar(ctx context.Context, dotslash, config string) error {
	file := filepath.Join(s.dir, "dotslash.toml")
	if err := os.WriteFile(file, []byte(config), 0o600); err != nil {
		return err
	}
	cmd := exec.Command(dotslash, "run", "-c", file)
	cmd.Env = []string{} // The user's own settings must not reach it.
	sidecar, err := servers.Start(cmd, filepath.Join(s.dir, "dotslash.log"))
	if err != nil {
		return err
	}
	s.processes = append(s.processes, sidecar)
	return sidecar.Await(ctx, servers.Listening(s.front))
}

// checkInPath makes sure that the SQL did go through the sidecar, and that it cached nothing.
func (s *stack) checkInPath(ctx context.Context, pages int) error {
	status, err := nodes.Read(ctx, s.admin)
	if err == nil && (status.Queries.Sent < uint64(pages) || status.Queries.Hits+status.Pages.Hits > 0) {
		return fmt.Errorf("the sidecar was not a plain relay for %d pages: queries %+v, pages %+v", pages, status.Queries, status.Pages)
	}
	return err
}

func (s *stack) close() error {
	for _, process := range slices.Backward(s.processes) {
		process.Kill()
	}
	return os.RemoveAll(s.dir)
}
