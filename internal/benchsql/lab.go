package main

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"time"

	"github.com/dotslash-sidecar/dotslash/internal/servers"
)

const (
	schema    = "sbtest"
	threads   = 16
	tableRows = 10_000

	modeOn, modeOff, modeAuto = "mode = 'on'", "mode = 'off'", "mode = 'auto'"
)

// lab is a private MariaDB with sysbench's table, and the processes that stand before it.
type lab struct {
	options
	dir       string
	database  *servers.Database
	admin     *sql.DB
	processes []*servers.Process
}

func newLab(ctx context.Context, o options) (l *lab, err error) {
	l = &lab{options: o}
	if l.dir, err = os.MkdirTemp("", "dotslash"); err != nil {
		return l, err
	}
	l.database, err = servers.StartMariaDB(ctx, l.dir, "--query-cache-type=0", "--query-cache-size=0",
		"--max-connections="+strconv.Itoa(idleConnections+200), "--innodb-buffer-pool-size=256M")
	if err != nil {
		return l, err
	}
	l.processes = append(l.processes, l.database.Process)
	if l.admin, err = sql.Open("mysql", l.database.DSN("")); err != nil {
		return l, err
	}
	if _, err := l.admin.ExecContext(ctx, "CREATE DATABASE "+schema); err != nil {
		return l, err
	}
	_, err = sysbench(ctx, l.database.Addr, "prepare")
	return l, err
}

func (l *lab) close() {
	for _, process := range slices.Backward(l.processes) {
		process.Kill()
	}
	_ = os.RemoveAll(l.dir)
}

func (l *lab) stopFrom(first int) {
	for _, process := range l.processes[first:] {
		process.Kill()
	}
}

// start runs the command that build makes for a free address, and waits until it listens there.
func (l *lab) start(ctx context.Context, build func(address string) (*exec.Cmd, error)) (*servers.Process, string, error) {
	address, err := servers.FreeAddr("127.0.0.1")
	if err != nil {
		return nil, "", err
	}
	cmd, err := build(address)
	if err != nil {
		return nil, "", err
	}
	process, err := servers.Start(cmd, filepath.Join(l.dir, fmt.Sprintf("%d.log", len(l.processes))))
	if err != nil {
		return nil, "", err
	}
	l.processes = append(l.processes, process)
	return process, address, process.Await(ctx, servers.Listening(address))
}

// startSidecar runs a node with a site and a database, and defaults for the rest.
func (l *lab) startSidecar(ctx context.Context, queries, pages string) (*servers.Process, string, error) {
	return l.start(ctx, func(address string) (*exec.Cmd, error) {
		admin, adminErr := servers.FreeAddr("127.0.0.1")
		front, frontErr := servers.FreeAddr("127.0.0.1")
		app, appErr := servers.FreeAddr("127.0.0.1")
		file := filepath.Join(l.dir, "dotslash.toml")
		config := fmt.Sprintf("state_dir = %q\nadmin.listen = %q\nhttp = {listen = %q, upstream = %q}\n"+
			"mysql = {listen = %q, upstream = %q, schema_dsn = %q}\nqueries = {%s}\npages = {%s}\npeers.mdns = false\n",
			l.dir, admin, front, app, address, l.database.Addr, l.database.DSN(""), queries, pages)
		return exec.Command(l.dotslash, "run", "-c", file), errors.Join(adminErr, frontErr, appErr, os.WriteFile(file, []byte(config), 0o600))
	})
}

func (l *lab) startHAProxy(ctx context.Context) (*servers.Process, string, error) {
	return l.start(ctx, func(address string) (*exec.Cmd, error) {
		program, err := servers.Find("haproxy", "haproxy")
		file := filepath.Join(l.dir, "haproxy.cfg")
		config := fmt.Sprintf("global\n maxconn 1000\nlisten sql\n mode tcp\n bind %s\n timeout connect 5s\n timeout client 1h\n timeout server 1h\n server database %s\n",
			address, l.database.Addr)
		return exec.Command(program, "-db", "-f", file), errors.Join(err, os.WriteFile(file, []byte(config), 0o600))
	})
}

func (l *lab) startRelay(ctx context.Context) (*servers.Process, string, error) {
	return l.start(ctx, func(address string) (*exec.Cmd, error) {
		self, err := os.Executable()
		return exec.Command(self, relayCommand, address, l.database.Addr), err
	})
}

// counter reads one of the database's own status variables.
func (l *lab) counter(ctx context.Context, name string) (value float64, err error) {
	err = l.admin.QueryRowContext(ctx, "SHOW GLOBAL STATUS LIKE '"+name+"'").Scan(new(string), &value)
	return value, err
}

func sysbench(ctx context.Context, address string, args ...string) (output []byte, err error) {
	program, err := servers.Find("sysbench", "sysbench")
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeoutCause(ctx, longestTurn+30*time.Second, errors.New("it hung"))
	defer cancel()
	host, port, _ := net.SplitHostPort(address)
	args = append([]string{
		"oltp_point_select", "--db-driver=mysql", "--mysql-host=" + host, "--mysql-port=" + port, "--mysql-db=" + schema,
		"--mysql-user=" + servers.AdminUser, "--mysql-password=" + servers.AdminPassword, "--table-size=" + strconv.Itoa(tableRows),
	}, args...)
	if output, err = exec.CommandContext(ctx, program, args...).CombinedOutput(); err != nil {
		return nil, fmt.Errorf("sysbench: %w\n%s", errors.Join(err, context.Cause(ctx)), output)
	}
	return output, nil
}

var sysbenchTotals = regexp.MustCompile(`queries: +(\d+) +\(([\d.]+) per sec\.\)\s+ignored errors: +0 `)

func parseTotals(output []byte) (queries, rate float64, err error) {
	match := sysbenchTotals.FindSubmatch(output)
	if match == nil {
		return 0, 0, fmt.Errorf("sysbench met errors, or printed no totals:\n%s", output)
	}
	_, err = fmt.Sscan(string(match[1])+" "+string(match[2]), &queries, &rate)
	return queries, rate, err
}
