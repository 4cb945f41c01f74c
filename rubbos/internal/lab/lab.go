// Package lab runs a site, its database and its sidecars as real processes on loopback.
package lab

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"os"

	_ "github.com/go-sql-driver/mysql" // the "mysql" driver

	"github.com/dotslash-sidecar/dotslash/internal/servers"
	"github.com/dotslash-sidecar/dotslash/internal/testhost"
)

// The site's database, and the account that its app has there.
const (
	schema      = "rubbos"
	appUser     = "rubbos"
	appPassword = "rubbos-password"
)

// Options describe the programs and the machines.
type Options struct {
	Dotslash, Rubbos string // the programs' paths
	// OriginCores and RescuerCores are a web host's CPU, for its app and its sidecar together.
	OriginCores, RescuerCores float64
	// ServerCores is the database's CPU, and memcached's.
	ServerCores float64
	// Seed fills the site's database, before that has a quota.
	Seed func(context.Context, *sql.DB) error
}

// Lab is a database and a memcached, on which clusters can be started one after another.
type Lab struct {
	// NoQuotas says why hosts cannot be given CPU quotas. It is nil if they can.
	NoQuotas error

	options   Options
	dir       string
	mariadb   *servers.MariaDB
	memcached *servers.Memcached
	db        *sql.DB
	ports     ports
	undo      undo
}

// Open starts the servers and seeds the database. If it fails, nothing is left behind.
func Open(ctx context.Context, options Options) (*Lab, error) {
	l := &Lab{options: options, ports: ports{}}
	for _, step := range []func(context.Context) error{l.startServers, l.createDatabase, l.limitServers} {
		if err := step(ctx); err != nil {
			// What a server says when it is interrupted is of no use.
			return nil, errors.Join(cmp.Or(ctx.Err(), err), l.Close())
		}
	}
	return l, nil
}

// Close ends every process, and removes the cgroups and files, of the lab and its clusters.
func (l *Lab) Close() error { return l.undo.run() }

func (l *Lab) startServers(ctx context.Context) (err error) {
	if l.dir, err = os.MkdirTemp("", "rubbos"); err != nil {
		return err
	}
	l.undo.add(func() error { return os.RemoveAll(l.dir) })
	if l.memcached, err = servers.StartMemcached(ctx, l.dir); err != nil {
		return err
	}
	l.undo.kill(l.memcached.Process)
	if l.mariadb, err = servers.StartMariaDB(ctx, l.dir, "--innodb-buffer-pool-size=1G"); err != nil {
		return err
	}
	l.undo.kill(l.mariadb.Process)
	return nil
}

func (l *Lab) createDatabase(ctx context.Context) (err error) {
	if l.db, err = sql.Open("mysql", l.mariadb.DSN("")); err != nil {
		return err
	}
	l.undo.add(l.db.Close)
	for _, statement := range []string{
		"CREATE DATABASE " + schema,
		fmt.Sprintf("GRANT SELECT, INSERT, UPDATE, DELETE ON %s.* TO '%s'@'%%' IDENTIFIED BY '%s'", schema, appUser, appPassword),
	} {
		if _, err := l.db.ExecContext(ctx, statement); err != nil {
			return err
		}
	}
	site, err := sql.Open("mysql", l.mariadb.DSN(schema)+"?interpolateParams=true")
	if err != nil {
		return err
	}
	defer site.Close()
	return l.options.Seed(ctx, site)
}

func (l *Lab) limitServers(context.Context) error {
	for name, process := range l.servers() {
		quota, err := testhost.NewQuota(name, l.options.ServerCores)
		if errors.Is(err, testhost.ErrUnavailable) {
			l.NoQuotas = err
			return nil
		}
		if err != nil {
			return err
		}
		l.undo.add(quota.Remove)
		if err := quota.Add(process.PID()); err != nil {
			return err
		}
	}
	return nil
}

func (l *Lab) servers() map[string]*servers.Process {
	return map[string]*servers.Process{"mariadb": l.mariadb.Process, "memcached": l.memcached.Process}
}

// DatabaseQueries is the database's own count of the statements that it has been sent.
func (l *Lab) DatabaseQueries(ctx context.Context) (count uint64, err error) {
	var name string
	err = l.db.QueryRowContext(ctx, "SHOW GLOBAL STATUS LIKE 'Questions'").Scan(&name, &count)
	return count, err
}

// undo is what must be done to clean up, last first.
type undo []func() error

func (u *undo) add(step func() error) { *u = append(*u, step) }

func (u *undo) kill(process *servers.Process) {
	u.add(func() error {
		process.Kill()
		return nil
	})
}

func (u *undo) run() error {
	var errs []error
	for i := len(*u) - 1; i >= 0; i-- {
		errs = append(errs, (*u)[i]())
	}
	*u = nil
	return errors.Join(errs...)
}
