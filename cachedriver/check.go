package cachedriver

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/catalog"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/login"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/store"
)

const checkLimit = 5 * time.Second

// Finding is the outcome of one probe.
type Finding struct {
	Part   string // the config key that names what was probed
	Detail string // what was found, if Err is nil
	Err    error
}

// Check probes what options name.
func Check(ctx context.Context, options Options) (findings []Finding) {
	probe := func(part string, run func(context.Context) (string, error)) {
		ctx, cancel := context.WithTimeout(ctx, checkLimit)
		defer cancel()
		detail, err := run(ctx)
		findings = append(findings, Finding{part, detail, err})
	}
	if options.Upstream != "" {
		probe("mysql.upstream", options.checkUpstream)
	}
	if options.SchemaDSN != "" {
		probe("mysql.schema_dsn", options.checkSchemaAccount)
	}
	for _, address := range options.Memcached {
		probe("queries.memcached", func(context.Context) (string, error) {
			if err := store.PingMemcached(address); err != nil {
				return "", fmt.Errorf("no memcached at %s: %w", address, err)
			}
			return "memcached answers at " + address, nil
		})
	}
	return findings
}

func (o *Options) checkUpstream(ctx context.Context) (string, error) {
	conn, err := o.dial(ctx)
	if err != nil {
		return "", fmt.Errorf("no database at %s: %w", o.Upstream, err)
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	version, err := login.Probe(conn, o.UpstreamTLS, o.ProxyProtocol)
	if err != nil && ctx.Err() != nil {
		err = fmt.Errorf("no MySQL greeting within %v; is that the database's port?", checkLimit)
	}
	if err != nil {
		return "", fmt.Errorf("%s: %w", o.Upstream, err)
	}
	return version + " at " + o.Upstream, nil
}

func (o *Options) checkSchemaAccount(ctx context.Context) (string, error) {
	database, err := catalog.OpenDatabase(o.SchemaDSN)
	if err != nil {
		return "", err
	}
	defer database.Close()
	inspector, err := database.Inspector(ctx)
	if err != nil {
		return "", err
	}
	if !inspector.Grants.SeesAny() {
		return "", errors.New("the account cannot see triggers, so any write would invalidate everything; GRANT SELECT, SHOW VIEW, TRIGGER on the site's schema to it")
	}
	return "the account can describe tables", nil
}
