package cachedriver_test

import (
	"encoding/binary"
	"fmt"
	"net"
	"strings"
	"testing"

	gomysql "github.com/go-mysql-org/go-mysql/mysql"

	"github.com/dotslash-sidecar/dotslash/cachedriver"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/wire"
	"github.com/dotslash-sidecar/dotslash/internal/servers"
	"github.com/dotslash-sidecar/dotslash/internal/testbed"
)

func TestClientsOfEachDialectSideBySide(t *testing.T) {
	sameBytes(t, func(p *tape) {
		for round := range uint64(2) {
			for _, dialect := range dialects {
				c := p.dialWith(dialect)
				p.hits(3*round, func() {
					c.query(readOne, "SELECT v FROM t WHERE id = 9", "SELECT SQL_CALC_FOUND_ROWS v FROM t LIMIT 1")
				})
				p.hits(1, func() { c.query("SELECT FOUND_ROWS()") })
			}
		}
		for _, dialect := range dialects {
			p.dialWith(dialect).query("UPDATE t SET v = v") // Whether rows count as found or as changed.
		}
	})
}

func TestStatusFlagsOnAHitAreTheConnectionsOwn(t *testing.T) {
	untilWrite := on
	untilWrite.InTransactions = cachedriver.InTransactionsUntilWrite
	sameBytesUnder(t, untilWrite, func(p *tape) {
		const other = "SELECT s FROM t"
		outside, inside := p.dial(), p.dial()
		outside.query(readOne)
		for _, begin := range []string{"BEGIN", "START TRANSACTION READ ONLY"} {
			inside.query(begin)
			p.hits(1, func() { inside.query(readOne) })
			inside.query(other, "COMMIT")
			p.hits(1, func() { outside.query(other) })
		}
	})
}

func TestSeveralResults(t *testing.T) {
	sameBytes(t, func(p *tape) {
		c, reader := p.dial(), p.dial()
		c.query("CREATE PROCEDURE p(OUT x INT) BEGIN SELECT v FROM t; UPDATE t SET v = v + 1; SELECT s FROM t; SET x = 4; END")
		for _, write := range []func(){
			func() { c.query("CALL p(@x)") },
			func() { c.prepare("CALL p(?)").execute(null) },
			func() { c.try(readOne + "; UPDATE t SET v = v + 1; SELECT nope; UPDATE t SET v = 0") },
		} {
			reader.query(readOne)
			p.hits(1, func() { reader.query(readOne) })
			write()
			reader.query(readOne)
		}
	})
}

func TestPipelinedCommands(t *testing.T) {
	sameBytes(t, func(p *tape) {
		c := p.dial()
		texts := []string{readOne, readOne, writeOne, readOne, readOne, "SELECT nope", readOne, "SELECT ROW_COUNT()"}
		var all wire.Writer
		for _, text := range texts {
			all.Seq = 0
			all.Packet(append([]byte{byte(wire.ComQuery)}, text...))
		}
		p.hits(testbed.ByMake[uint64](2, 3), func() { // On MariaDB the read after an error must clear it.
			_, err := c.conn.Write(all.Bytes())
			must(p.t, err)
			for _, text := range texts {
				c.receive(text, wire.ExpectResults)
			}
		})
	})
}

func TestLoadDataLocal(t *testing.T) {
	sameBytes(t, func(p *tape) {
		const count = "SELECT COUNT(*) FROM t"
		c := p.dial()
		c.file = []byte(strings.Repeat("7\n", 20_000))
		c.query(count)
		p.hits(1, func() { c.query(count) })
		c.query("LOAD DATA LOCAL INFILE 'rows' INTO TABLE t (v)", count)
	})
}

func TestCommandsOnTheConnection(t *testing.T) {
	execute(t, open(t, "mysql", shared.DSN("")), "CREATE USER IF NOT EXISTS guest@'%' IDENTIFIED BY 'guest'")
	sameBytes(t, func(p *tape) {
		const shaped = "SELECT v / 3, s FROM t"
		c := p.dial()
		c.query("CREATE TABLE pub (x INT)", "GRANT SELECT ON pub TO guest@'%'", "SET div_precision_increment = 1", shaped)
		p.hits(1, func() { c.query(shaped) })
		c.command(wire.ComReset, "")
		c.query(shaped)
		c.command(wire.ComInitDB, "absent")
		c.query(shaped)
		c.command(wire.ComPing, "")
		p.hits(1, func() { c.query(shaped) })
		c.command(wire.ComInitDB, "information_schema")
		c.try(shaped)
		c.changeUser("guest", "guest")
		c.try(shaped)
		c.changeUser("admin", "admin-password")
		c.query(shaped)
		p.hits(1, func() { c.query(shaped) })
		c.send(wire.ComFieldList, []byte("t\x00"))
		c.receive("field list", wire.ExpectRows)
		c.command(wire.ComSetOption, "\x01\x00")
		c.try(readOne + ";" + readOne)
		c.command(0x63, "")
	})
}

// onBoth plays a costly script in one dialect only.
func onBoth(t *testing.T, script func(*tape)) {
	straight, proxied := &tape{node: newNode(t, on), address: shared.Addr}, &tape{node: newNode(t, on)}
	proxied.address = proxied.proxy
	script(straight)
	script(proxied)
	compare(t, proxied.replies, straight.replies)
}

func TestAFailedChangeOfUserGainsNothing(t *testing.T) {
	testbed.OnlyOn(t, servers.MakeMariaDB, "connections that outlive a failed change of user")
	execute(t, open(t, "mysql", shared.DSN("")), "CREATE USER IF NOT EXISTS guest@'%' IDENTIFIED BY 'guest'")
	onBoth(t, func(p *tape) {
		c := p.dial()
		c.query("CREATE TABLE pub (x INT)", "GRANT SELECT ON pub TO guest@'%'", readOne)
		p.hits(1, func() { c.query(readOne) })
		c.changeUser("guest", "guest")
		c.changeUser("admin", "wrong")
		if !c.try(readOne).Failed {
			t.Error("the guest read the table")
		}
	})
}

func TestPacketsAroundTheFrameSize(t *testing.T) {
	onBoth(t, func(p *tape) {
		c := p.dial()
		const opening, closing = "SELECT LENGTH('", "') AS n FROM t"
		const text = "SELECT LENGTH(?) FROM t"
		p.known(text, typed(gomysql.MYSQL_TYPE_STRING, 1, 'a'))
		for _, size := range []int{wire.MaxFrame - 1, wire.MaxFrame, wire.MaxFrame + 1} {
			c.query(opening + strings.Repeat("a", size-1-len(opening+closing)) + closing)
			c.query(fmt.Sprintf("SELECT REPEAT('b', %d) FROM t WHERE id = 1", size-4))
		}
		// After a hit we owe the server the types, which makes the packet two bytes longer.
		p.known(text, typed(gomysql.MYSQL_TYPE_STRING, 1, 'a'))
		for _, size := range []int{wire.MaxFrame - 2, wire.MaxFrame - 1, wire.MaxFrame} {
			s := p.dial().prepare(text)
			s.execute(typed(gomysql.MYSQL_TYPE_STRING, 1, 'a'))
			value := make([]byte, size-12-9)
			s.execute(asBefore(append(binary.LittleEndian.AppendUint64([]byte{0xfe}, uint64(len(value))), value...)...))
		}
	})
}

func TestKill(t *testing.T) {
	n := newNode(t, on)
	p := &tape{node: n, address: n.proxy}
	victim, killer := p.dial(), n.connect(viaProxy)
	const sleep = "SELECT COUNT(*) FROM t WHERE SLEEP(60) = 0"
	victim.send(wire.ComQuery, []byte(sleep))
	n.awaitRunning("SLEEP", 1)
	execute(t, killer, fmt.Sprint("KILL QUERY ", victim.id)) // The greeting gave the server's own id.
	if reply := victim.receive(sleep, wire.ExpectResults); reply.Code != gomysql.ER_QUERY_INTERRUPTED {
		t.Errorf("the query ended with %+v", reply)
	}
	eachDoor(t, func(t *testing.T, through door) {
		conn := n.connect(through)
		n.warm(conn, readOne)
		execute(t, n.connect(through), "KILL "+ask(conn, "SELECT CONNECTION_ID()"))
		expectError(t, conn, "")
	})
}

func TestCapabilitiesThatWeCannotFollowAreNotOffered(t *testing.T) {
	offered := func(address string) wire.Capabilities {
		conn, err := net.Dial("tcp", address)
		must(t, err)
		defer conn.Close()
		payload, err := wire.NewConn(conn, 0).Receive(wire.MaxLogin)
		must(t, err)
		greeting, err := wire.ParseGreeting(payload)
		must(t, err)
		return greeting.Caps
	}
	if server, ours := offered(shared.Addr), offered(newNode(t, on).proxy); !server.Has(wire.CapCompress) || ours.Has(wire.CapCompress) || ours&^server != 0 {
		t.Errorf("the server offers %#x, and we %#x", server, ours)
	}
}

func TestAClientThatInsistsOnCompressionIsTold(t *testing.T) {
	socket, err := net.Dial("tcp", newNode(t, on).proxy)
	must(t, err)
	defer socket.Close()
	conn := wire.NewConn(socket, 0)
	_, err = conn.Receive(wire.MaxLogin)
	must(t, err)
	login := wire.PlainLogin().Payload(false)
	login[0] |= byte(wire.CapCompress)
	must(t, conn.Send(login))
	if answer, err := conn.Receive(wire.MaxLogin); err != nil || !strings.Contains(string(answer), "MYSQLI_CLIENT_COMPRESS") {
		t.Errorf("got %q, %v", answer, err)
	}
}
