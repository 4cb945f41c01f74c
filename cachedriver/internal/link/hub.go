package link

import (
	"context"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/engine"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/growth"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/journal"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/mono"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/pact"
)

const (
	maxDrivers    = 1024
	describeLimit = 10 * time.Second
)

// Hub is the sidecar's end of the links to one engine. The engine's policy is set through it.
type Hub struct {
	Journal *journal.Journal

	engine  *engine.Engine
	storage engine.Storage

	mu       sync.Mutex
	members  map[*member]bool
	asked    engine.Policy
	followed bool // a peer needs to know what each write changes
	wanted   engine.Policy
	current  engine.Policy // as last told to the drivers
	// rounds counts the times that drivers were asked to start watching, and warming says that
	// they have yet to confirm the latest.
	rounds  uint64
	warming bool
	counts  engine.Counts
	closed  bool
}

type member struct {
	*peer
	leaseUntil atomic.Int64
}

// NewHub gives the engine its Publish and its Pact.
func NewHub(e *engine.Engine, storage engine.Storage, members pact.Options) *Hub {
	h := &Hub{Journal: journal.New(), engine: e, storage: storage, members: map[*member]bool{}}
	e.SetStorage(storage)
	e.Publish = func(written growth.Write, changes journal.Changes) {
		h.spread(written, nil)()
		h.record(changes)
	}
	members.HasChildren, members.Record, members.Followed = true, h.Journal.Record, h.setFollowed
	e.Pact = pact.New(&e.Stamps, members)
	return h
}

func (h *Hub) record(changes journal.Changes) {
	h.Journal.Record(changes)
	h.engine.Pact.Tell(changes)
}

// SetPolicy never blocks. Nobody starts to answer from cache until every driver reports its writes.
func (h *Hub) SetPolicy(policy engine.Policy) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.asked = policy
	h.update()
}

func (h *Hub) setFollowed(followed bool) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.followed = followed
	h.update()
}

// Strong reports whether the pact is in force.
func (h *Hub) Strong() bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.asked.Strong
}

func (h *Hub) update() {
	policy := h.asked
	policy.Watch = policy.Watch || policy.Active || h.followed
	if policy == h.wanted {
		return
	}
	rises := policy.Watch && !h.wanted.Watch
	h.wanted, h.warming = policy, h.warming && policy.Watch
	if rises && len(h.members) > 0 {
		h.warm()
	} else if !h.warming {
		h.apply(policy)
	}
}

func (h *Hub) warm() {
	h.rounds++
	h.warming = true
	round, watching := h.rounds, h.wanted
	watching.Active = false
	confirmed := h.apply(watching)
	go func() {
		confirmed()
		h.mu.Lock()
		defer h.mu.Unlock()
		if h.warming && h.rounds == round {
			h.warming = false
			h.apply(h.wanted)
		}
	}()
}

func (h *Hub) apply(policy engine.Policy) (confirmed func()) {
	h.current = policy
	h.engine.SetPolicy(policy)
	if !h.warming {
		for m := range h.members {
			m.post(message{Policy: &policy})
		}
		return func() {}
	}
	return h.tell(message{Policy: &policy}, nil)
}

// tell sends to each driver but one. The wait ends when each has replied or can no longer hold a lease.
func (h *Hub) tell(m message, except *member) (wait func()) {
	var waits []func()
	for other := range h.members {
		if other != except {
			reply, until := other.call(m), mono.Time(other.leaseUntil.Load())
			waits = append(waits, func() { reply(until) })
		}
	}
	return func() {
		for _, wait := range waits {
			wait()
		}
	}
}

func (h *Hub) spread(written growth.Write, from *member) (wait func()) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if !h.current.Watch {
		return func() {}
	}
	return h.tell(message{Write: written}, from)
}

// Watching reports whether the writes of the proxy and of every linked driver are being counted.
func (h *Hub) Watching() bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	now := int64(mono.Now())
	for m := range h.members {
		if m.leaseUntil.Load() < now {
			return false
		}
	}
	return h.current.Watch && !h.warming
}

// Drivers is how many are linked.
func (h *Hub) Drivers() int {
	h.mu.Lock()
	defer h.mu.Unlock()
	return len(h.members)
}

// Counts are those of the engine and of every driver that has been linked.
func (h *Hub) Counts() (counts engine.Counts, drivers int) {
	counts = h.engine.Meter.Counts()
	h.mu.Lock()
	defer h.mu.Unlock()
	counts.Add(h.counts)
	return counts, len(h.members)
}

// Close drops every link and takes no more.
func (h *Hub) Close() {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.closed = true
	for m := range h.members {
		m.close()
	}
}

// Handler links each driver to the hub that route picks for its site, which is nil for an unknown origin.
func Handler(route func(Site) *Hub) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Header.Get("Upgrade") != protocol {
			w.Header().Set("Upgrade", protocol)
			http.Error(w, "this path is for the database/sql driver, which speaks "+protocol, http.StatusUpgradeRequired)
			return
		}
		site := siteOf(r.URL.Query())
		h := route(site)
		if h == nil {
			http.Error(w, "no rescue.standby has this origin", http.StatusNotFound)
			return
		}
		conn, buffered, err := http.NewResponseController(w).Hijack()
		if err != nil {
			http.Error(w, err.Error(), http.StatusInternalServerError)
			return
		}
		_ = conn.SetDeadline(time.Time{})
		_, _ = conn.Write([]byte("HTTP/1.1 101 Switching Protocols\r\nConnection: Upgrade\r\nUpgrade: " + protocol + "\r\n\r\n"))
		if strings.HasSuffix(r.URL.Path, pactPath) {
			h.engine.Pact.ServeChild(conn) // The driver sends nothing before it has our answer.
			return
		}
		m := &member{peer: newPeer(conn)}
		defer h.leave(m)
		if h.join(m) {
			m.read(buffered, func(request message) {
				if request.Ping != nil && route(site) != h { // A standby has started to listen there.
					m.close()
					return
				}
				h.handle(m, request)
			})
		}
	})
}

func (h *Hub) join(m *member) bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.closed || len(h.members) >= maxDrivers {
		return false
	}
	h.members[m] = true
	m.leaseUntil.Store(int64(mono.Now().Add(lease)))
	policy := h.current
	m.post(message{Storage: &h.storage, Policy: &policy})
	return true
}

func (h *Hub) leave(m *member) {
	m.close()
	h.mu.Lock()
	joined := h.members[m]
	delete(h.members, m)
	h.mu.Unlock()
	if joined { // It may have died between a write and its report.
		h.heard(anyWrite(), m)()
	}
}

func (h *Hub) heard(write message, from *member) (spread func()) {
	h.engine.Heard(write.Write)
	if write.Changes == nil {
		write.Changes = journal.Unnamed(write.Written...)
	}
	confirmed := h.spread(write.Write, from)
	return func() {
		confirmed()
		h.record(write.Changes)
	}
}

func (h *Hub) handle(m *member, request message) {
	switch {
	case request.Ping != nil:
		h.mu.Lock()
		defer h.mu.Unlock()
		h.counts.Add(*request.Ping)
		m.leaseUntil.Store(int64(mono.Now().Add(lease)))
		m.reply(request, message{})
	case request.Written != nil:
		spread := h.heard(request, m)
		go func() {
			spread()
			m.reply(request, message{})
		}()
	case request.Describe != nil:
		go func() { m.reply(request, h.describe(request)) }()
	default:
		m.reply(request, message{Error: "unknown request"})
	}
}

func (h *Hub) describe(request message) message {
	ctx, cancel := context.WithTimeout(context.Background(), describeLimit)
	defer cancel()
	answer, err := h.engine.Descriptions().Describe(ctx, *request.Describe)
	if err != nil {
		return message{Error: err.Error()}
	}
	return message{Answer: answer}
}
