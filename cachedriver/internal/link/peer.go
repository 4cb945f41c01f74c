// Package link joins drivers in other processes to their sidecar. A driver follows the sidecar's
// policy for as long as it holds a short lease, and no write returns before every holder knows of it.
package link

import (
	"bufio"
	"encoding/json"
	"io"
	"net/url"
	"sync"
	"time"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/catalog"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/engine"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/growth"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/journal"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/mono"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/stamps"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/statement"
)

const (
	// Path is where the admin port takes links.
	Path = "/v1/driver/"
	// A driver has a link, and under strong invalidation a second connection for the pact.
	linkPath, pactPath = "link", "pact"
	// protocol is the token of the HTTP upgrade, and carries the version.
	protocol = "dotslash-driver/2"

	lease      = 2 * time.Second
	pingEvery  = 250 * time.Millisecond
	maxMessage = 4 << 20
	maxQueued  = 4096
)

// Site says whose cache a driver belongs to.
type Site struct {
	Database string // the address that it dials
	Origin   string // if it serves a standby and says so
}

func (s Site) query() url.Values { return url.Values{"database": {s.Database}, "origin": {s.Origin}} }

func siteOf(query url.Values) Site {
	return Site{Database: query.Get("database"), Origin: query.Get("origin")}
}

// message is a line of JSON. Messages arrive in order, so a driver that gets the reply to a ping
// has had every write and policy before it.
type message struct {
	ID uint64 `json:",omitempty"` // set if a reply is wanted
	Re uint64 `json:",omitempty"` // the ID that this replies to

	Storage   *engine.Storage  `json:",omitempty"` // the sidecar's first message
	Policy    *engine.Policy   `json:",omitempty"`
	Ping      *engine.Counts   `json:",omitempty"` // what the driver has counted since its last
	Changes   journal.Changes  `json:",omitempty"` // a driver's Written, by table
	Window    *window          `json:",omitempty"`
	Reads     *journal.Summary `json:",omitempty"` // in that window
	Describe  *catalog.Request `json:",omitempty"`
	Costliest int              `json:",omitempty"` // asks a driver for so many Costs
	Costs     []statement.Cost `json:",omitempty"`
	Error     string           `json:",omitempty"`
	growth.Write
	catalog.Answer
}

// anyWrite stands for writes that went untold.
func anyWrite() message {
	return message{Write: growth.Write{Written: stamps.Set{stamps.Everything, stamps.AnyWrite}}}
}

// peer is either end of a link.
type peer struct {
	conn   io.ReadWriteCloser
	queue  chan message
	closed chan struct{}
	once   sync.Once

	mu      sync.Mutex
	lastID  uint64
	pending map[uint64]chan message
}

func newPeer(conn io.ReadWriteCloser) *peer {
	p := &peer{conn: conn, queue: make(chan message, maxQueued), closed: make(chan struct{}), pending: map[uint64]chan message{}}
	go p.write()
	return p
}

func (p *peer) close() {
	p.once.Do(func() {
		close(p.closed)
		_ = p.conn.Close()
	})
}

func (p *peer) write() {
	defer p.close()
	out := bufio.NewWriter(p.conn)
	encoder := json.NewEncoder(out)
	for {
		select {
		case m := <-p.queue:
			if encoder.Encode(m) != nil || len(p.queue) == 0 && out.Flush() != nil {
				return
			}
		case <-p.closed:
			return
		}
	}
}

// read hands each request to handle, in order, until the link ends.
func (p *peer) read(in io.Reader, handle func(message)) {
	defer p.close()
	lines := bufio.NewScanner(in)
	lines.Buffer(nil, maxMessage)
	for lines.Scan() {
		var m message
		if json.Unmarshal(lines.Bytes(), &m) != nil {
			return
		}
		if m.Re == 0 {
			handle(m)
		} else if reply := p.forget(m.Re); reply != nil {
			reply <- m
		}
	}
}

// post never blocks. A peer that has fallen too far behind is dropped.
func (p *peer) post(m message) {
	select {
	case p.queue <- m:
	default:
		p.close()
	}
}

func (p *peer) reply(to, m message) {
	if m.Re = to.ID; m.Re != 0 {
		p.post(m)
	}
}

// call posts a request, and returns the wait for its reply.
func (p *peer) call(m message) (wait func(until mono.Time) (message, bool)) {
	reply := make(chan message, 1)
	p.mu.Lock()
	p.lastID++
	m.ID = p.lastID
	p.pending[m.ID] = reply
	p.mu.Unlock()
	p.post(m)
	return func(until mono.Time) (message, bool) {
		timer := time.NewTimer(until.Sub(mono.Now()))
		defer timer.Stop()
		select {
		case answer := <-reply:
			return answer, true
		case <-timer.C:
		case <-p.closed:
		}
		p.forget(m.ID)
		return message{}, false
	}
}

func (p *peer) forget(id uint64) chan message {
	p.mu.Lock()
	defer p.mu.Unlock()
	reply := p.pending[id]
	delete(p.pending, id)
	return reply
}
