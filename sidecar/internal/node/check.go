package node

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"net"
	"net/http"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"github.com/dotslash-sidecar/dotslash/cachedriver"
	"github.com/dotslash-sidecar/dotslash/loadmon"
	"github.com/dotslash-sidecar/dotslash/rescue"
	"github.com/dotslash-sidecar/dotslash/sidecar/internal/admin"
	"github.com/dotslash-sidecar/dotslash/sidecar/internal/config"
	"github.com/dotslash-sidecar/dotslash/sidecar/internal/upstream"
)

const probeLimit = 5 * time.Second

// Verdict grades a finding.
type Verdict string

// The verdicts. A warning is about something that the site can do without.
const (
	Pass Verdict = "ok"
	Warn Verdict = "warn"
	Fail Verdict = "FAIL"
)

// Finding is the outcome of one probe.
type Finding struct {
	Verdict      Verdict
	Part, Detail string
}

type probe func(context.Context) []Finding

func found(part, detail string, err error, severity Verdict) []Finding {
	if err != nil {
		return []Finding{{severity, part, err.Error()}}
	}
	return []Finding{{Pass, part, detail}}
}

// Check probes everything that a config names, all at once.
func Check(ctx context.Context, c *config.Config) []Finding {
	probes := checker{c}.probes()
	findings := make([][]Finding, len(probes))
	var running sync.WaitGroup
	for i, p := range probes {
		running.Go(func() { findings[i] = p(ctx) })
	}
	running.Wait()
	for _, warning := range c.Warnings {
		findings = append(findings, []Finding{{Warn, "config", warning}})
	}
	return slices.Concat(findings...)
}

type checker struct{ *config.Config }

func (c checker) probes() []probe {
	probes := []probe{c.listeners, c.load, c.queries}
	if c.HTTP.Upstream != nil {
		probes = append(probes, c.app)
	}
	if c.Peers.Listen != "" {
		probes = append(probes, c.stateDir, c.interfaces, c.replicas, c.updates, c.domain)
		for _, addr := range c.Peers.Static {
			probes = append(probes, c.peer(addr))
		}
	}
	// A standby cannot render a page before its origin's database is leased.
	for i, standby := range c.Rescue.Standbys {
		probes = append(probes, reachable(config.StandbyKey(i, "upstream"), standby.Upstream.Host))
	}
	return probes
}

func (c checker) listeners(ctx context.Context) []Finding {
	opened, err := listen(c.Config)
	if err == nil {
		opened.close()
		return found("listeners", "every address is free", nil, Fail)
	}
	ctx, cancel := context.WithTimeout(ctx, probeLimit)
	defer cancel()
	if running, _ := admin.GetStatus(ctx, c.Admin.Listen); running.Name == c.Name {
		return found("listeners", "not tried, since this node is running", nil, Fail)
	}
	return found("listeners", "", err, Fail)
}

func (c checker) load(context.Context) []Finding {
	_, err := loadmon.New(c.LoadOptions(func() loadmon.Work { return loadmon.Work{} }, slog.New(slog.DiscardHandler)))
	return found("load.cpu", c.Load.CPU.String()+" can be measured", err, Fail)
}

func (c checker) queries(ctx context.Context) (findings []Finding) {
	for _, f := range cachedriver.Check(ctx, c.QueryOptions(slog.New(slog.DiscardHandler))) {
		findings = append(findings, found(f.Part, f.Detail, f.Err, Fail)...)
	}
	return findings
}

func (c checker) app(ctx context.Context) []Finding {
	const part = "http.upstream"
	status, err := c.askApp(ctx)
	if err != nil {
		return []Finding{{Fail, part, fmt.Sprintf("%s does not answer (%v); start the app, or correct the URL", c.HTTP.Upstream, err)}}
	}
	verdict := Pass
	if status >= http.StatusInternalServerError && status != http.StatusNotImplemented {
		verdict = Warn
	}
	return []Finding{{verdict, part, fmt.Sprintf("%s answers HEAD / with %d", c.HTTP.Upstream, status)}}
}

func (c checker) askApp(ctx context.Context) (status int, err error) {
	ctx, cancel := context.WithTimeout(ctx, probeLimit)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodHead, c.HTTP.Upstream.String(), nil)
	if err != nil {
		return 0, err
	}
	if len(c.HTTP.Hostnames) > 0 {
		request.Host = c.HTTP.Hostnames[0]
	}
	response, err := upstream.NewTransport(probeLimit).RoundTrip(request)
	if err != nil {
		return 0, err
	}
	return response.StatusCode, response.Body.Close()
}

// stateDir creates nothing, since check may run as another user than the node.
func (c checker) stateDir(context.Context) []Finding {
	dir := c.StateDir
	for errors.Is(unix.Access(dir, unix.F_OK), fs.ErrNotExist) {
		dir = filepath.Dir(dir)
	}
	if err := unix.Access(dir+"/.", unix.W_OK); err != nil {
		return []Finding{{Fail, "state_dir", fmt.Sprintf("cannot write to %s: %v", dir, err)}}
	}
	return []Finding{{Pass, "state_dir", c.StateDir + " can be written"}}
}

func (c checker) interfaces(context.Context) (findings []Finding) {
	for _, name := range c.Peers.Interfaces {
		if _, err := net.InterfaceByName(name); err != nil {
			findings = append(findings, Finding{Fail, "peers.interfaces", fmt.Sprintf("this machine has no interface %q", name)})
		}
	}
	return findings
}

func (c checker) peer(addr string) probe {
	const part = "peers.static"
	return func(ctx context.Context) []Finding {
		if addr == c.Peers.Listen {
			return found(part, addr+" is this node", nil, Warn)
		}
		fingerprint, err := rescue.CheckPeer(ctx, c.Peers.Key, addr)
		if err != nil {
			err = fmt.Errorf("%s: %w", addr, err)
		}
		return found(part, fmt.Sprintf("%s has our community key, and the fingerprint %s", addr, fingerprint), err, Warn)
	}
}

func (c checker) replicas(ctx context.Context) (findings []Finding) {
	if app := c.App(); app != nil {
		detail, err := app.Check(ctx)
		findings = found("replica.directories", detail, err, Fail)
	}
	if sandbox := c.RescueSandbox(); sandbox != nil {
		findings = append(findings, found("sandbox.command", "replicas can be confined", sandbox.Check(ctx), Fail)...)
	}
	return findings
}

func (c checker) updates(ctx context.Context) []Finding {
	if c.DNS.Updates == nil {
		return nil
	}
	detail, err := c.DNS.Updates.Check(ctx, publicSite(c.HTTP, nil, nil), c.DNS.TTL)
	return found("dns.update_server", detail, err, Fail)
}

func (c checker) domain(ctx context.Context) []Finding {
	if c.Peers.Domain == "" {
		return nil
	}
	detail, err := rescue.CheckDomain(ctx, c.Peers.Domain, c.Peers.Resolver)
	return found("peers.domain", detail, err, Warn)
}

func reachable(part, addr string) probe {
	return func(ctx context.Context) []Finding {
		conn, err := (&net.Dialer{Timeout: probeLimit}).DialContext(ctx, "tcp", addr)
		if err == nil {
			conn.Close()
		}
		return found(part, addr+" accepts connections", err, Warn)
	}
}
