package link

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/url"
	"sync"
	"time"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/catalog"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/engine"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/growth"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/journal"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/mono"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/pact"
)

const (
	retryEvery = 500 * time.Millisecond
	// startPatience is the most that a missing sidecar delays an app's first connection, or its exit.
	startPatience = 500 * time.Millisecond
)

var errNoSidecar = errors.New("no answer from the sidecar")

// Follower is a driver's engine, kept in step with its sidecar's.
type Follower struct {
	Engine *engine.Engine

	admin, token string
	site         Site
	logger       *slog.Logger
	refused      sync.Once
	stop         context.CancelFunc
	stopped      chan struct{}
	tried        chan struct{} // closed once the first attempt has a lease, or has failed
	first        sync.Once
	told         engine.Counts

	mu         sync.Mutex
	peer       *peer
	watching   bool
	leaseUntil mono.Time
	unheard    bool // there has been a write that the sidecar was not told of
}

// Follow starts to link to the admin port at admin, and keeps trying until Close.
func Follow(admin, token string, site Site, logger *slog.Logger) *Follower {
	ctx, stop := context.WithCancel(context.Background())
	f := &Follower{admin: admin, token: token, site: site, logger: logger, stop: stop, stopped: make(chan struct{}), tried: make(chan struct{})}
	f.Engine = engine.New(f, logger)
	f.Engine.Publish = f.publish
	f.Engine.Pact = pact.New(&f.Engine.Stamps, pact.Options{Parent: &pact.Member{
		Name: admin, Dial: func(ctx context.Context) (io.ReadWriteCloser, error) { return f.dial(ctx, pactPath) },
	}})
	time.AfterFunc(startPatience, f.markTried)
	go f.run(ctx)
	return f
}

// Tried is closed when it is known whether there is a sidecar.
func (f *Follower) Tried() <-chan struct{} { return f.tried }

func (f *Follower) markTried() { f.first.Do(func() { close(f.tried) }) }

// Close reports the last counts and ends the link.
func (f *Follower) Close() {
	f.stop()
	<-f.stopped
	f.Engine.Pact.Close()
}

func (f *Follower) run(ctx context.Context) {
	defer close(f.stopped)
	for ctx.Err() == nil {
		if conn, err := f.dial(ctx, linkPath); err == nil {
			f.follow(ctx, newPeer(conn), conn)
		}
		f.markTried()
		select {
		case <-time.After(retryEvery):
		case <-ctx.Done():
		}
	}
}

func (f *Follower) dial(ctx context.Context, path string) (io.ReadWriteCloser, error) {
	transport := &http.Transport{DialContext: (&net.Dialer{Timeout: lease}).DialContext, ResponseHeaderTimeout: lease, DisableKeepAlives: true}
	target := url.URL{Scheme: "http", Host: f.admin, Path: Path + path, RawQuery: f.site.query().Encode()}
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, target.String(), nil)
	if err != nil {
		return nil, err
	}
	request.Header = http.Header{"Connection": {"Upgrade"}, "Upgrade": {protocol}}
	if f.token != "" {
		request.Header.Set("Authorization", "Bearer "+f.token)
	}
	response, err := transport.RoundTrip(request)
	if err != nil {
		return nil, err
	}
	conn, upgraded := response.Body.(io.ReadWriteCloser)
	if !upgraded || response.StatusCode != http.StatusSwitchingProtocols {
		_ = response.Body.Close()
		f.explain(response.StatusCode)
		return nil, errNoSidecar
	}
	return conn, nil
}

// explain logs, once, a refusal that the DSN can mend.
func (f *Follower) explain(status int) {
	switch {
	case status == http.StatusNotFound && f.site.Origin != "":
		f.refused.Do(func() {
			f.logger.Warn("dotslash: nothing is cached, since dotslashOrigin names no rescue.standby of the sidecar", "origin", f.site.Origin)
		})
	case status == http.StatusUnauthorized, status == http.StatusForbidden:
		f.refused.Do(func() {
			f.logger.Warn("dotslash: nothing is cached, since dotslashToken is not the sidecar's admin.token")
		})
	}
}

// follow serves one link until it ends.
func (f *Follower) follow(ctx context.Context, p *peer, in io.Reader) {
	f.mu.Lock()
	f.peer = p
	f.mu.Unlock()
	var reading sync.WaitGroup
	reading.Go(func() {
		p.read(in, func(request message) { f.handle(p, request) })
		f.unlink()
	})
	defer reading.Wait()
	defer p.close()
	for {
		f.ping(p, lease)
		f.markTried()
		select {
		case <-time.After(pingEvery):
		case <-p.closed:
			return
		case <-ctx.Done():
			f.ping(p, startPatience)
			return
		}
	}
}

func (f *Follower) ping(p *peer, patience time.Duration) {
	counts, sent := f.Engine.Meter.Counts(), mono.Now()
	change := counts.Since(f.told)
	f.told = counts
	if _, answered := p.call(message{Ping: &change})(sent.Add(patience)); !answered {
		return
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.peer == p {
		f.leaseUntil = sent.Add(lease)
		f.Engine.Lease(f.leaseUntil)
	}
}

func (f *Follower) unlink() {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.peer, f.watching, f.leaseUntil = nil, false, mono.Never
	f.Engine.Lease(mono.Never)
	f.Engine.SetPolicy(engine.Policy{Strong: f.Engine.Policy(mono.Now()).Strong}) // The others may still be caching.
}

func (f *Follower) handle(p *peer, request message) {
	if request.Storage != nil {
		f.Engine.SetStorage(*request.Storage)
	}
	if request.Written != nil {
		f.Engine.Heard(request.Write)
	}
	if request.Policy != nil {
		f.setPolicy(p, *request.Policy)
	}
	var reply message
	if w := request.Window; w != nil {
		reply.Reads = new(f.Engine.Reads.Since(w.start(), w.Tag))
	}
	if request.Costliest > 0 {
		reply.Costs = f.Engine.Shapes.Costliest(request.Costliest)
	}
	p.reply(request, reply)
}

func (f *Follower) setPolicy(p *peer, policy engine.Policy) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.watching = policy.Watch; f.watching && f.unheard {
		f.unheard = false
		p.post(anyWrite())
	}
	f.Engine.SetPolicy(policy)
}

// publish waits no longer than the lease: a sidecar that is silent for that long has granted no other.
func (f *Follower) publish(written growth.Write, changes journal.Changes) {
	f.mu.Lock()
	p, watching, until := f.peer, f.watching, f.leaseUntil
	f.mu.Unlock()
	if watching {
		if mono.Now() < until {
			until = mono.Now().Add(lease)
		}
		if _, heard := p.call(message{Write: written, Changes: changes})(until); heard {
			return
		}
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.watching && (f.peer != p || !watching) { // The policy changed meanwhile.
		f.peer.post(message{Write: written, Changes: changes})
	} else {
		f.unheard = true
	}
}

// Describe implements catalog.Source, so that the schema account's password stays in the sidecar.
func (f *Follower) Describe(_ context.Context, request catalog.Request) (catalog.Answer, error) {
	f.mu.Lock()
	p := f.peer
	f.mu.Unlock()
	if p == nil {
		return catalog.Answer{}, errNoSidecar
	}
	reply, answered := p.call(message{Describe: &request})(mono.Now().Add(describeLimit))
	switch {
	case !answered:
		return catalog.Answer{}, errNoSidecar
	case reply.Error != "":
		return catalog.Answer{}, errors.New(reply.Error)
	}
	return reply.Answer, nil
}
