package cachedriver_test

import (
	"bytes"
	"crypto/rsa"
	"crypto/x509"
	"encoding/binary"
	"encoding/pem"
	"fmt"
	"io"
	"net"
	"slices"
	"strings"
	"testing"
	"time"

	gomysql "github.com/go-mysql-org/go-mysql/mysql"

	"github.com/dotslash-sidecar/dotslash/cachedriver"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/wire"
	"github.com/dotslash-sidecar/dotslash/internal/servers"
	"github.com/dotslash-sidecar/dotslash/internal/testbed"
)

const (
	capFoundRows    wire.Capabilities = 1 << 1
	capTransactions wire.Capabilities = 1 << 13
	capMultiResults wire.Capabilities = 3 << 17
	capBulk         wire.Capabilities = 1 << 34
	capTypeNames    wire.Capabilities = 1 << 35

	usualCaps = wire.CapProtocol41 | wire.CapSecureConnection | wire.CapConnectWithDB | wire.CapPluginAuth | wire.CapLocalFiles |
		wire.CapMultiStatements | capTransactions | capMultiResults | capBulk
	utf8mb4 = 45
)

// dialects are the options that change the form of a reply.
// MySQL offers neither CapCacheMetadata nor capTypeNames, and is spoken to without.
var dialects = []wire.Capabilities{
	0,
	wire.CapDeprecateEOF | wire.CapSessionTrack | capFoundRows,
	wire.CapCacheMetadata | capTypeNames | wire.CapSessionTrack,
	wire.CapCacheMetadata | wire.CapDeprecateEOF,
}

// tape records every byte that the raw clients of one node receive.
type tape struct {
	*node
	address string
	dialect wire.Capabilities
	replies []recorded
}

type recorded struct{ command, reply string }

// sameBytes plays a script in each dialect, straight to the database and then through the proxy with
// caching off and on, and compares every packet.
func sameBytes(t *testing.T, script func(*tape)) {
	sameBytesUnder(t, on, script)
}

func sameBytesUnder(t *testing.T, policy cachedriver.Policy, script func(*tape)) {
	for _, dialect := range dialects {
		play := func(t *testing.T, through door, policy cachedriver.Policy, options ...option) []recorded {
			p := &tape{node: newNode(t, policy, options...), address: shared.Addr, dialect: dialect}
			if through == viaProxy {
				p.address = p.proxy
			}
			script(p)
			return p.replies
		}
		t.Run(fmt.Sprintf("%#x", uint64(dialect)), func(t *testing.T) {
			want := play(t, direct, cachedriver.Policy{})
			t.Run("off", func(t *testing.T) { compare(t, play(t, viaProxy, cachedriver.Policy{}), want) })
			t.Run("memory", func(t *testing.T) { compare(t, play(t, viaProxy, policy), want) })
			t.Run("memcached", func(t *testing.T) { compare(t, play(t, viaProxy, policy, inMemcached), want) })
		})
	}
}

func compare(t *testing.T, got, want []recorded) {
	for i := range want {
		if got[i] != want[i] {
			t.Fatalf("reply %d, to %.100q:\n got %.600q\nwant %.600q", i, want[i].command, got[i].reply, want[i].reply)
		}
	}
}

// hits runs steps, and where caching is on, requires this many of them to be hits.
func (p *tape) hits(want uint64, steps func()) {
	p.t.Helper()
	before := p.Stats()
	steps()
	if after := p.Stats(); after.Hits+after.Misses+after.Bypasses > 0 && after.Hits-before.Hits != want {
		p.t.Errorf("want %d hits\nbefore %+v\n after %+v", want, before, after)
	}
}

type rawClient struct {
	*tape
	conn  net.Conn
	caps  wire.Capabilities
	id    uint32
	nonce []byte
	seq   byte
	file  []byte // for LOAD DATA LOCAL
	// lastSize is that of the latest reply.
	lastSize int
}

func (p *tape) dial() *rawClient { return p.dialWith(p.dialect) }

func (p *tape) dialWith(dialect wire.Capabilities) *rawClient {
	p.t.Helper()
	conn, err := net.Dial("tcp", p.address)
	must(p.t, err)
	p.t.Cleanup(func() { _ = conn.Close() })
	c := &rawClient{tape: p, conn: conn, caps: usualCaps | dialect}
	payload, _ := c.packet()
	greeting, err := wire.ParseGreeting(payload)
	must(p.t, err)
	c.caps &= greeting.Caps
	c.id, c.nonce = binary.LittleEndian.Uint32(payload[len(greeting.Version)+2:]), greeting.Nonce
	login := make([]byte, wire.LoginHeaderSize)
	binary.LittleEndian.PutUint32(login, uint32(c.caps))
	binary.LittleEndian.PutUint32(login[28:], uint32(c.caps>>32))
	login[7], login[8] = 0x40, utf8mb4
	c.write(c.seq+1, slices.Concat(login, c.credentials(servers.AdminUser, servers.AdminPassword), []byte("mysql_native_password\x00")))
	c.finishLogin("login", servers.AdminPassword)
	return c
}

func (c *rawClient) credentials(user, password string) []byte {
	return slices.Concat([]byte(user+"\x00\x14"), gomysql.CalcNativePassword(c.nonce, []byte(password)), []byte(c.schema+"\x00"))
}

func (c *rawClient) finishLogin(what, password string) {
	for {
		switch payload, framed := c.packet(); payload[0] {
		case wire.MarkEOF:
			c.switchPlugin(payload, password)
		case wire.MarkMoreData:
			c.continueSHA2(payload[1:], password)
		default:
			if testbed.DatabaseMake() == servers.MakeMySQL {
				framed[wire.HeaderSize-1] = 0 // The number of rounds depends on who has logged in before.
			}
			c.record(what, framed)
			return
		}
	}
}

func (c *rawClient) switchPlugin(request []byte, password string) {
	var plugin string
	if plugin, c.nonce = wire.ParseAuthSwitch(request); plugin == gomysql.AUTH_CACHING_SHA2_PASSWORD {
		c.write(c.seq+1, gomysql.CalcCachingSha2Password(c.nonce, []byte(password)))
	} else {
		c.write(c.seq+1, gomysql.CalcNativePassword(c.nonce, []byte(password)))
	}
}

func (c *rawClient) continueSHA2(data []byte, password string) {
	const wantsKey = 2
	if block, _ := pem.Decode(data); block != nil {
		key, err := x509.ParsePKIXPublicKey(block.Bytes)
		must(c.t, err)
		sealed, err := gomysql.EncryptPassword(password, c.nonce, key.(*rsa.PublicKey))
		must(c.t, err)
		c.write(c.seq+1, sealed)
	} else if data[0] == gomysql.CACHE_SHA2_FULL_AUTH {
		c.write(c.seq+1, []byte{wantsKey})
	}
}

func (c *rawClient) changeUser(user, password string) {
	c.send(wire.ComChangeUser, c.credentials(user, password), []byte("\x2d\x00mysql_native_password\x00"))
	c.finishLogin("change to "+user, password)
}

func (c *rawClient) record(command string, reply []byte) {
	neutral := strings.NewReplacer(c.schema, "$DB")
	c.replies = append(c.replies, recorded{neutral.Replace(command), neutral.Replace(string(reply))})
}

func (c *rawClient) write(seq byte, payload []byte) {
	c.t.Helper()
	for more := true; more; seq++ {
		size := min(len(payload), wire.MaxFrame)
		_, err := c.conn.Write(append([]byte{byte(size), byte(size >> 8), byte(size >> 16), seq}, payload[:size]...))
		must(c.t, err)
		payload, more, c.seq = payload[size:], size == wire.MaxFrame, seq
	}
}

// packet returns the payload of a packet's first frame, and all its frames.
func (c *rawClient) packet() (payload, framed []byte) {
	c.t.Helper()
	must(c.t, c.conn.SetReadDeadline(time.Now().Add(patience)))
	for {
		var header [wire.HeaderSize]byte
		_, err := io.ReadFull(c.conn, header[:])
		must(c.t, err)
		body := make([]byte, binary.LittleEndian.Uint32(header[:])&wire.MaxFrame)
		_, err = io.ReadFull(c.conn, body)
		must(c.t, err)
		if c.seq, framed = header[3], slices.Concat(framed, header[:], body); payload == nil {
			payload = body
		}
		if len(body) < wire.MaxFrame {
			return payload, framed
		}
	}
}

func (c *rawClient) send(command wire.Command, parts ...[]byte) {
	c.write(0, append([]byte{byte(command)}, bytes.Join(parts, nil)...))
}

func (c *rawClient) receive(what string, expect wire.Expect) wire.Follower {
	c.t.Helper()
	var all []byte
	reply := wire.Follow(expect, c.caps)
	for !reply.Done() {
		payload, framed := c.packet()
		part, err := reply.Step(wire.Head{Len: len(payload), Data: payload})
		must(c.t, err)
		if all = append(all, framed...); part == wire.PartInFile {
			c.write(c.seq+1, c.file)
			c.write(c.seq+1, nil)
		}
	}
	if expect == wire.ExpectPrepared && !reply.Failed {
		clear(all[wire.HeaderSize+1:][:4]) // A statement's id is the server's to choose.
	}
	if reply.Code == gomysql.ER_UNKNOWN_STMT_HANDLER || reply.Code == gomysql.ER_STMT_HAS_NO_OPEN_CURSOR {
		all = all[wire.HeaderSize:][:3] // Its text quotes one.
	}
	c.lastSize = len(all)
	c.record(what, all)
	return reply
}

// query runs statements that must succeed.
func (c *rawClient) query(statements ...string) {
	c.t.Helper()
	for _, text := range statements {
		if reply := c.try(text); reply.Failed {
			c.t.Fatalf("%.100s: %q", text, c.replies[len(c.replies)-1].reply)
		}
	}
}

func (c *rawClient) try(text string) wire.Follower {
	c.t.Helper()
	c.send(wire.ComQuery, []byte(text))
	return c.receive(text, wire.ExpectResults)
}

func (c *rawClient) command(command wire.Command, argument string) {
	c.t.Helper()
	c.send(command, []byte(argument))
	c.receive(fmt.Sprintf("command %d %s", command, argument), wire.ExpectOne)
}

type rawStatement struct {
	*rawClient
	text string
	id   []byte
}

func (c *rawClient) prepare(text string) *rawStatement {
	c.t.Helper()
	c.send(wire.ComPrepare, []byte(text))
	reply := c.receive("prepare "+text, wire.ExpectPrepared)
	return &rawStatement{c, text, binary.LittleEndian.AppendUint32(nil, uint32(reply.ID))}
}

// A binding is the part of a COM_STMT_EXECUTE that gives one parameter.
type binding []byte

var (
	null         = binding{1, 1, gomysql.MYSQL_TYPE_LONG, 0}
	sentInPieces = binding{0, 1, gomysql.MYSQL_TYPE_STRING, 0}
)

func typed(kind byte, value ...byte) binding { return append(binding{0, 1, kind, 0}, value...) }
func integer(value byte) binding             { return typed(gomysql.MYSQL_TYPE_LONG, value, 0, 0, 0) }

// asBefore gives a value of the type that was bound last.
func asBefore(value ...byte) binding { return append(binding{0, 0}, value...) }

func (s *rawStatement) execute(parameter binding) {
	s.t.Helper()
	s.send(wire.ComExecute, s.id, []byte{0, 1, 0, 0, 0}, parameter)
	s.receive(fmt.Sprintf("execute %s %.40x", s.text, parameter), wire.ExpectResults)
}

func (s *rawStatement) openCursor(parameter binding) {
	s.send(wire.ComExecute, s.id, []byte{1, 1, 0, 0, 0}, parameter)
	s.receive("open "+s.text, wire.ExpectCursor)
}

func (s *rawStatement) fetch(rows byte) {
	s.send(wire.ComFetch, s.id, []byte{rows, 0, 0, 0})
	s.receive("fetch "+s.text, wire.ExpectRows)
}

func (s *rawStatement) sendPiece(piece string) {
	s.send(wire.ComSendLongData, s.id, []byte("\x00\x00"+piece))
}

func (s *rawStatement) reset() {
	s.send(wire.ComResetStatement, s.id)
	s.receive("reset "+s.text, wire.ExpectOne)
}

func (s *rawStatement) close() { s.send(wire.ComCloseStatement, s.id) }
