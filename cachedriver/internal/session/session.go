// Package session is one client's connection: it relays the login, follows the connection's state,
// and takes each statement through classify, lookup, fetch and deliver. Both doors run it.
package session

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"hash"
	"io"
	"net"
	"runtime/debug"
	"sync"
	"sync/atomic"
	"time"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/engine"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/hangup"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/journal"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/login"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/mono"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/server"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/sqltext"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/stamps"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/store"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/wire"
)

const (
	clientBuffer = 4 << 10
	serverBuffer = 16 << 10
	loginLimit   = time.Minute
	farewellTime = 100 * time.Millisecond

	// DriverAttribute marks a connection that has been through the driver's cache already.
	DriverAttribute = "dotslash_driver"
)

// Door is the way by which a session's client came.
type Door uint8

// The doors.
const (
	Proxy  Door = iota
	Driver      // in the app's own process
	Tunnel      // from a rescuer, which has a cache of its own
)

// Config is what sessions of one kind share.
type Config struct {
	Engine  *engine.Engine
	Door    Door
	Login   login.Options
	Hangups *hangup.Watcher
	// Complain logs a cause that may repeat for every client.
	Complain func(message string, cause error)
}

var (
	errQuit       = errors.New("the client quit")
	errServerGone = errors.New("the database closed the connection")
)

// Session is run by one goroutine. Its other exported methods are for any.
type Session struct {
	config *Config
	engine *engine.Engine
	client *wire.Conn
	server upstream
	relay  login.Relay
	// caches is false where somebody else's cache has seen the statements, and metered where it counted them.
	caches, metered bool

	state      state
	profile    *engine.Profile // nil until a read needs it
	verified   bool            // the profile is this connection's own, not presumed
	held       stamps.Set      // opened by writes that have not committed
	announced  stamps.Set      // those of them that the pact's members hold
	changes    journal.Changes // all of them, by table
	additions  additions
	debt       debt
	proofs     proofs
	statements statements
	abandoned  *fill // still running, though its client has had a stale answer
	orphan     orphan
	lower      lower
	asksNoKeys bool // it may not read them, or its isolation level would not keep them

	request request
	scanner sqltext.Scanner
	hash    hash.Hash
	key     store.Key
	scratch []byte
	flush   func() error

	idle, awaiting bool
	unconsumed     int // bytes of the command being served that are still in the client's buffer
	// The sockets under any TLS.
	clientSocket, serverSocket       net.Conn
	draining, serverGone, clientGone atomic.Bool
	aborted                          chan struct{}
	abort                            sync.Once
	freshSince                       atomic.Int64  // counts from mono.Never
	tag                              atomic.Uint64 // a journal.Tag
}

// New joins a client to a connection that has just been made to the server.
func New(config *Config, client, database net.Conn) *Session {
	s := &Session{
		config: config, engine: config.Engine, hash: sha256.New(), aborted: make(chan struct{}),
		client: wire.NewConn(client, clientBuffer), clientSocket: client, serverSocket: database,
	}
	s.server.Conn = wire.NewConn(database, serverBuffer)
	s.relay = login.Relay{Options: config.Login, Client: s.client, Server: s.server.Conn}
	s.flush = s.client.Out.Flush
	return s
}

// Run serves the client until either side ends the connection, and closes both.
func (s *Session) Run() {
	defer s.close()
	defer func() {
		if fault := recover(); fault != nil { // One connection's fault must not end the others.
			s.config.Complain("a database connection ended in a fault", fmt.Errorf("%v\n%s", fault, debug.Stack()))
		}
	}()
	if err := s.logIn(); err != nil {
		return
	}
	defer s.config.Hangups.Watch(s.serverSocket, func() { s.signal(&s.serverGone, s.clientSocket) })()
	defer s.config.Hangups.Watch(s.clientSocket, func() { s.signal(&s.clientGone, s.serverSocket) })()
	for {
		if err := s.serveCommand(); err != nil {
			s.end(err)
			return
		}
	}
}

func (s *Session) logIn() error {
	began := mono.Now()
	limit := time.AfterFunc(loginLimit, s.Close)
	defer limit.Stop()
	s.client.OnInterrupt, s.server.OnInterrupt = s.clientInterrupted, s.serverInterrupted
	lastID := s.engine.Restarts.LastID()
	accepted, err := s.relay.Login()
	if refusal := new(wire.Error); errors.As(err, &refusal) {
		s.config.Complain("refused a database login", refusal)
	}
	if err != nil {
		return err
	}
	s.server.caps, s.server.version = s.relay.Caps, server.ParseVersion(s.relay.Greeting.Version)
	s.metered = s.config.Door == Driver || !accepted.HasAttribute(DriverAttribute)
	s.caches = s.metered && s.config.Door != Tunnel
	s.server.killsSeen = s.engine.Kills.Load()
	s.startAs(accepted, began)
	s.engine.Restarts.Greeted(s.relay.Greeting.ConnectionID, lastID)
	if err := s.checkForRestart(); err != nil {
		return err
	}
	return s.flush()
}

// Drain ends the session once it is between transactions.
func (s *Session) Drain() { s.signal(&s.draining, s.clientSocket) }

// Abandon says that a client which is not on a socket has gone.
func (s *Session) Abandon() {
	s.abort.Do(func() { close(s.aborted) })
	s.signal(&s.clientGone, s.serverSocket)
}

// Close ends the session at once.
func (s *Session) Close() {
	s.abort.Do(func() { close(s.aborted) })
	_, _ = s.clientSocket.Close(), s.serverSocket.Close()
}

// Lost reports whether the next command can only fail.
func (s *Session) Lost() bool {
	return s.serverGone.Load() && s.engine.Policy(mono.Now()).StaleIfError == 0
}

// WantFresh makes the reads that follow see only data read since a moment, or mono.Never for any.
func (s *Session) WantFresh(since mono.Time) { s.freshSince.Store(int64(since - mono.Never)) }

// signal sets a flag and wakes the session if it is reading from conn.
func (s *Session) signal(flag *atomic.Bool, conn net.Conn) {
	flag.Store(true)
	_ = conn.SetReadDeadline(time.Unix(1, 0)) // A closed connection has woken it already.
}

func (s *Session) clientInterrupted() error {
	if !s.idle || s.client.In.Buffered() > 0 {
		return nil
	}
	return s.checkIdle()
}

// checkIdle ends a session that has no reason to wait for another command.
func (s *Session) checkIdle() error {
	if s.serverGone.Load() && !s.outlivesServer() {
		return errServerGone
	}
	if s.draining.Load() && !s.state.inTransaction() && !s.state.locked && s.client.In.Buffered() == 0 {
		s.server.quit()
		return errQuit
	}
	return nil
}

// serverInterrupted passes the client's hang-up on, so that the server can give up a wait for a lock
// as it would without us. We still wait for the answer: a write counts until it ends.
func (s *Session) serverInterrupted() error {
	if s.awaiting && s.clientGone.Load() && s.client.In.Buffered() == s.unconsumed && (s.config.Door == Driver || hangup.Exhausted(s.clientSocket)) {
		s.closeWrite()
	}
	return nil
}

func (s *Session) closeWrite() bool {
	half, ok := s.serverSocket.(interface{ CloseWrite() error })
	return ok && half.CloseWrite() == nil
}

// end passes on the server's last words, or waits for a write whose client has gone.
func (s *Session) end(cause error) {
	if !errors.Is(cause, errQuit) && (s.serverGone.Load() || hangup.Exhausted(s.serverSocket)) {
		s.engine.Restarts.HungUp()
	}
	if errors.Is(cause, errQuit) || s.abandoned != nil {
		return
	}
	s.server.BeforeWait = nil
	if s.awaiting && len(s.held) > 0 {
		_, _ = s.flush(), s.clientSocket.Close()
		if s.awaiting = false; s.closeWrite() {
			_, _ = io.Copy(io.Discard, s.server.Conn)
		}
		return
	}
	if errors.Is(cause, errServerGone) || s.server.Out.Flush() != nil {
		limit := time.AfterFunc(farewellTime, s.Close)
		defer limit.Stop()
		if s.server.settle() == nil {
			_ = s.server.In.Forward(s.client.Out)
		}
		_ = s.flush()
	}
}

func (s *Session) close() {
	s.Close()
	s.endWrites(nil, true)
}
