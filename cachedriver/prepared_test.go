package cachedriver_test

import (
	"slices"
	"testing"

	gomysql "github.com/go-mysql-org/go-mysql/mysql"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/wire"
	"github.com/dotslash-sidecar/dotslash/internal/servers"
	"github.com/dotslash-sidecar/dotslash/internal/testbed"
)

const byID = "SELECT * FROM t WHERE id = ?"

// known leaves a statement's description and one of its results in the cache.
func (p *tape) known(text string, parameter binding) {
	s := p.dial().prepare(text)
	s.execute(parameter)
	s.execute(parameter)
	p.hits(1, func() { s.execute(parameter) })
}

func TestExecutingAgainWithoutTypes(t *testing.T) {
	sameBytes(t, func(p *tape) {
		p.known(byID, integer(1))
		s := p.dial().prepare(byID)
		p.hits(2, func() {
			s.execute(integer(1))
			s.execute(asBefore(1, 0, 0, 0))
		})
		p.hits(0, func() { s.execute(asBefore(2, 0, 0, 0)) }) // The server has yet to hear of the types.
		s.execute(null)
		// The same four bytes are another value as a string.
		s.execute(typed(gomysql.MYSQL_TYPE_STRING, 3, '0', '0', '2'))
		s.execute(typed(gomysql.MYSQL_TYPE_LONG, 3, '0', '0', '2'))
		s.execute(typed(gomysql.MYSQL_TYPE_STRING, 3, '0', '0', '2'))
		s.execute(asBefore(3, '0', '0', '3'))
		p.dial().prepare(byID).execute(asBefore(1, 0, 0, 0))
	})
}

func TestAParametersTypeShapesTheColumns(t *testing.T) {
	sameBytes(t, func(p *tape) {
		const text = "SELECT ? AS x, v FROM t"
		p.known(text, integer(1))
		for range 3 {
			s := p.dial().prepare(text)
			for _, parameter := range []binding{integer(1), integer(1), typed(gomysql.MYSQL_TYPE_STRING, 1, 'a'), integer(1), null, integer(1)} {
				s.execute(parameter)
			}
		}
	})
}

func TestLongData(t *testing.T) {
	sameBytes(t, func(p *tape) {
		const text = "SELECT id FROM t WHERE s = ?"
		whole := typed(gomysql.MYSQL_TYPE_STRING, 1, 'a')
		p.known(text, whole)
		s := p.dial().prepare(text)
		for _, piece := range []string{"a", "b"} {
			s.sendPiece(piece)
			s.sendPiece("")
			p.hits(0, func() { s.execute(sentInPieces) })
		}
		s.sendPiece("b")
		s.reset()
		p.hits(testbed.ByMake[uint64](1, 0), func() { s.execute(whole) }) // MySQL remembers how it was bound.
	})
}

func TestCursors(t *testing.T) {
	sameBytes(t, func(p *tape) {
		const text = "SELECT v FROM t WHERE id >= ? ORDER BY id"
		p.known(text, integer(1))
		s := p.dial().prepare(text)
		s.query(readOne)
		s.openCursor(integer(1))
		s.fetch(1)
		p.hits(1, func() { s.query(readOne) })
		s.fetch(1)
		if testbed.DatabaseMake() == servers.MakeMariaDB { // MySQL's own reply to this is malformed.
			s.execute(integer(1)) // This closes the cursor.
			s.fetch(1)
		}
		s.openCursor(integer(2))
		s.fetch(9)
		s.fetch(1)
	})
}

func TestColumnsChangeAfterAlter(t *testing.T) {
	sameBytes(t, func(p *tape) {
		p.known(byID, integer(1))
		early, late, other := p.dial().prepare(byID), p.dial().prepare(byID), p.dial()
		p.hits(1, func() { early.execute(integer(1)) })
		early.execute(integer(2))
		for _, change := range []string{"ADD w INT DEFAULT 7", "MODIFY v VARCHAR(9)", "DROP s"} {
			other.query("ALTER TABLE t " + change)
			p.known(byID, integer(1))
			for _, s := range []*rawStatement{early, late, early, late} {
				s.execute(integer(1))
				s.execute(integer(3))
			}
		}
		unused := p.dial().prepare(byID)
		other.query("DROP TABLE t")
		early.execute(integer(1))
		unused.execute(integer(1))
		other.prepare(byID)
	})
}

func TestBulkExecutionInvalidates(t *testing.T) {
	testbed.OnlyOn(t, servers.MakeMariaDB, "bulk execution")
	sameBytes(t, func(p *tape) {
		c := p.dial()
		c.query(readOne)
		p.hits(1, func() { c.query(readOne) })
		s := c.prepare("UPDATE t SET v = v + 1 WHERE id = ?")
		const withTypes = 128
		c.send(wire.ComBulkExecute, s.id, []byte{withTypes, 0, gomysql.MYSQL_TYPE_TINY, 0, 0, 1, 0, 2})
		if c.receive("bulk", wire.ExpectResults).Failed {
			p.t.Fatal("the bulk execution failed")
		}
		c.query(readOne)
	})
}

func TestAStatementKeepsTheSchemaAndModeThatItWasPreparedUnder(t *testing.T) {
	sameBytes(t, func(p *tape) {
		const text = "SELECT v || 0 FROM t WHERE id = ?"
		p.known(text, integer(1))
		c := p.dial()
		s := c.prepare(text)
		c.query("SET sql_mode = 'PIPES_AS_CONCAT'")
		for _, one := range []*rawStatement{s, c.prepare(text), s} {
			one.execute(integer(1))
			one.execute(integer(1))
		}
		c = p.dial()
		s = c.prepare(text)
		c.command(wire.ComInitDB, "mysql")
		s.execute(integer(2))
	})
}

func TestStatementsThatAreGone(t *testing.T) {
	sameBytes(t, func(p *tape) {
		p.known(byID, integer(1))
		c := p.dial()
		for _, forget := range []func(*rawStatement){
			(*rawStatement).close,
			func(*rawStatement) { c.command(wire.ComReset, "") },
			func(*rawStatement) { c.changeUser("admin", "admin-password") },
		} {
			s := c.prepare(byID)
			s.execute(integer(1))
			forget(s)
			s.execute(integer(1))
			s.reset()
		}
	})
}

// MariaDB's clients send both at once, and name the statement by a reserved id.
func TestPrepareAndExecuteInOneGo(t *testing.T) {
	testbed.OnlyOn(t, servers.MakeMariaDB, "an id for the last statement")
	sameBytes(t, func(p *tape) {
		p.known(byID, integer(1))
		c := p.dial()
		both := func(text string, value byte) {
			c.send(wire.ComPrepare, []byte(text))
			c.send(wire.ComExecute, slices.Repeat([]byte{0xff}, 4), []byte{0, 1, 0, 0, 0}, integer(value))
			c.receive("prepare", wire.ExpectPrepared)
			c.receive("execute", wire.ExpectResults)
		}
		p.hits(1, func() { both(byID, 1) })
		both(byID, 2)
		both("SELECT nope FROM t WHERE id = ?", 1)
		both(byID, 1)
	})
}

func TestAHitSparesTheServerThePrepareToo(t *testing.T) {
	n, v := newNodeWithValve(t, on)
	n.warm(n.connect(viaProxy), byID, 1)
	before := v.count(byID)
	expect(t, n.connect(viaProxy), "1,10,a", byID, 1)
	if sent := v.count(byID) - before; sent != 0 {
		t.Errorf("the database was asked to prepare it %d times", sent)
	}
}
