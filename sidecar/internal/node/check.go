package node

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"net"
	"net/http"
	"net/url"
	"os/user"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"github.com/dotslash-sidecar/dotslash/cachedriver"
	"github.com/dotslash-sidecar/dotslash/loadmon"
	"github.com/dotslash-sidecar/dotslash/registry"
	"github.com/dotslash-sidecar/dotslash/rescue"
	"github.com/dotslash-sidecar/dotslash/sidecar/internal/admin"
	"github.com/dotslash-sidecar/dotslash/sidecar/internal/config"
	"github.com/dotslash-sidecar/dotslash/sidecar/internal/upstream"
)

const probeLimit = 5 * time.Second

// Finding is the outcome of one probe.
type Finding struct {
	Verdict      admin.Verdict
	Part, Detail string
}

type probe func(context.Context) []Finding

func found(part, detail string, err error, severity admin.Verdict) []Finding {
	if err != nil {
		return []Finding{{severity, part, err.Error()}}
	}
	return []Finding{{admin.Pass, part, detail}}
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
		findings = append(findings, []Finding{{admin.Warn, "config", warning}})
	}
	return append(slices.Concat(findings...), exposures(c)...)
}

type checker struct{ *config.Config }

func (c checker) probes() []probe {
	probes := []probe{c.site, c.load, c.queries}
	if hook, _ := url.Parse(string(c.Webhook.URL)); hook != nil && hook.Host != "" {
		probes = append(probes, reachable("webhook.url", net.JoinHostPort(hook.Hostname(), cmp.Or(hook.Port(), hook.Scheme))))
	}
	if c.Peers.Listen != "" {
		probes = append(probes, c.stateDir, c.interfaces, c.replicas, c.updates, c.domain)
		for _, addr := range c.Peers.Static {
			probes = append(probes, c.peer(addr))
		}
		for _, addr := range c.Queries.Group {
			probes = append(probes, c.groupMember(addr))
		}
		for _, name := range c.Peers.Pools {
			probes = append(probes, c.pool(name))
		}
	}
	// A standby cannot render a page before its origin's database is leased.
	for i, standby := range c.Rescue.Standbys {
		probes = append(probes, reachable(config.StandbyKey(i, "upstream"), standby.Upstream.Host))
	}
	return probes
}

// site asks the app before it tries the listeners, where the app's SQL would find nobody answering.
func (c checker) site(ctx context.Context) []Finding {
	if c.HTTP.Upstream == nil {
		return c.listeners(c.running(ctx))
	}
	t := trial{before: c.running(ctx)}
	var err error
	t.appStatus, err = c.askApp(ctx)
	t.after = c.running(ctx)
	return slices.Concat(c.listeners(t.after), c.app(t.appStatus, err), t.usage(c.Config))
}

// running is nil unless this node is.
func (c checker) running(ctx context.Context) *admin.Status {
	ctx, cancel := context.WithTimeout(ctx, probeLimit)
	defer cancel()
	if answer, err := admin.GetStatus(ctx, c.AdminAccess()); err == nil && answer.Name == c.Name {
		return &answer.Status
	}
	return nil
}

func (c checker) listeners(running *admin.Status) []Finding {
	if running != nil {
		return found("listeners", "not tried, since this node is running", nil, admin.Fail)
	}
	opened, err := listen(c.Config, nil)
	if err == nil {
		opened.close()
	}
	return found("listeners", "every address is free", err, admin.Fail)
}

func (c checker) load(context.Context) []Finding {
	_, err := loadmon.New(c.LoadOptions(func() loadmon.Work { return loadmon.Work{} }, slog.New(slog.DiscardHandler)))
	return found("load.cpu", c.Load.CPU.String()+" can be measured", err, admin.Fail)
}

func (c checker) queries(ctx context.Context) (findings []Finding) {
	for _, f := range cachedriver.Check(ctx, c.QueryOptions(slog.New(slog.DiscardHandler))) {
		severity := admin.Fail
		if f.Warning {
			severity = admin.Warn
		}
		findings = append(findings, found(f.Part, f.Detail, f.Err, severity)...)
	}
	if c.MySQL.Listen != "" && c.MySQL.SchemaDSN == "" && c.Pages.Preset == "" { // With a preset, the config has warned.
		findings = append(findings, Finding{admin.Warn, "mysql.schema_dsn", "it is not set, so any write invalidates everything; docs/queries.md says how to make the account"})
	}
	return findings
}

func (c checker) app(status int, err error) []Finding {
	const part = "http.upstream"
	if err != nil {
		return []Finding{{admin.Fail, part, fmt.Sprintf("%s does not answer (%v); start the app, add the web server's snippet that serves it there, or correct the URL", c.HTTP.Upstream, err)}}
	}
	detail := fmt.Sprintf("%s answers HEAD / with %d", c.HTTP.Upstream, status)
	if status >= http.StatusInternalServerError && status != http.StatusNotImplemented {
		return []Finding{{admin.Warn, part, detail + "; see the app's log"}}
	}
	return []Finding{{admin.Pass, part, detail}}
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
	if c.HTTP.HTTPS || c.HTTP.TLSListen != "" {
		request.Header.Set("X-Forwarded-Proto", "https")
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
		return []Finding{{admin.Fail, "state_dir", fmt.Sprintf("cannot write to %s: %v; run this as the node's user, give that user the directory, or choose another", dir, err)}}
	}
	return []Finding{{admin.Pass, "state_dir", c.StateDir + " can be written"}}
}

func (c checker) interfaces(context.Context) (findings []Finding) {
	for _, name := range c.Peers.Interfaces {
		if _, err := net.InterfaceByName(name); err != nil {
			findings = append(findings, Finding{admin.Fail, "peers.interfaces", fmt.Sprintf(`this machine has no interface %q; "ip link" lists them`, name)})
		}
	}
	return findings
}

func (c checker) peer(addr string) probe {
	const part = "peers.static"
	return func(ctx context.Context) []Finding {
		if addr == c.Peers.Listen {
			return found(part, addr+" is this node", nil, admin.Warn)
		}
		fingerprint, err := rescue.CheckPeer(ctx, c.Peers.Key, addr)
		if err != nil {
			err = fmt.Errorf("%s: %w", addr, err)
		}
		return found(part, fmt.Sprintf("%s has our community key, and the fingerprint %s", addr, fingerprint), err, admin.Warn)
	}
}

func (c checker) pool(name string) probe {
	return func(ctx context.Context) []Finding {
		ctx, cancel := context.WithTimeout(ctx, probeLimit)
		defer cancel()
		members, err := registry.Members(ctx, name, c.Peers.Resolver)
		if err != nil {
			err = fmt.Errorf("%w; a headless Service has no name until one of its pods is ready", err)
		}
		return found("peers.pools", fmt.Sprintf("addresses of %s: %d", name, len(members)), err, admin.Warn)
	}
}

func (c checker) replicas(ctx context.Context) (findings []Finding) {
	if app := c.App(); app != nil {
		detail, err := app.Check(ctx)
		findings = found("replica.directories", detail, err, admin.Fail)
	}
	if sandbox := c.RescueSandbox(); sandbox != nil {
		err, severity := sandbox.Check(ctx), admin.Fail
		if me, _ := user.Current(); err != nil && me != nil && me.Username == "dotslash" {
			err, severity = fmt.Errorf("%w (the service has a cgroup of its own, which this command lacks)", err), admin.Warn
		}
		findings = append(findings, found("sandbox.command", "replicas can be confined", err, severity)...)
	}
	return findings
}

func (c checker) updates(ctx context.Context) []Finding {
	if c.DNS.Updates == nil {
		return nil
	}
	detail, err := c.DNS.Updates.Check(ctx, publicSite(c.HTTP, nil, nil), c.DNS.TTL)
	return found("dns.update_server", detail, err, admin.Fail)
}

func (c checker) domain(ctx context.Context) []Finding {
	if c.Peers.Domain == "" {
		return nil
	}
	peers, err := registry.Browse(ctx, c.Peers.Domain, c.Peers.Resolver)
	var addrs []string
	for _, peer := range peers {
		addrs = append(addrs, peer.Addr)
	}
	return found("peers.domain", c.Peers.Domain+" lists "+strings.Join(addrs, ", "), err, admin.Warn)
}

func reachable(part, addr string) probe {
	return func(ctx context.Context) []Finding {
		conn, err := (&net.Dialer{Timeout: probeLimit}).DialContext(ctx, "tcp", addr)
		if err == nil {
			conn.Close()
		} else {
			err = fmt.Errorf("%w; start it, or correct the address", err)
		}
		return found(part, addr+" accepts connections", err, admin.Warn)
	}
}
