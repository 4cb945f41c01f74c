package cachedriver_test

import (
	"database/sql"
	"strings"
	"testing"

	"github.com/dotslash-sidecar/dotslash/cachedriver"
)

func TestPrecisionSaysWhatOutlivesAWrite(t *testing.T) {
	const otherColumn, otherRow = "SELECT s FROM t WHERE id = 1", "SELECT v FROM t WHERE id = 2"
	for precision, want := range map[cachedriver.Precision][2]bool{
		cachedriver.PrecisionTable: {false, false}, cachedriver.PrecisionColumn: {true, false}, cachedriver.PrecisionRow: {true, true},
	} {
		policy := on
		policy.Precision = precision
		n := newNode(t, policy)
		conn := n.connect(viaProxy)
		for _, query := range []string{otherColumn, otherRow, readOne} {
			n.warm(conn, query)
		}
		execute(t, conn, writeOne)
		if got := [2]bool{n.isHit(conn, otherColumn), n.isHit(conn, otherRow)}; got != want {
			t.Errorf("by %s, hits on another column and another row: got %v, want %v", precision, got, want)
		}
		expect(t, conn, "11", readOne)
	}
}

const readStory = "SELECT COALESCE(SUM(n), 0) FROM c WHERE story = ?"

// contended has a comment that holder has locked, and a writer whose transaction is open.
func contended(t *testing.T, through door) (n *node, holder, writer *sql.Conn) {
	n = newNode(t, on)
	execute(t, n.root, "CREATE TABLE c (id INT PRIMARY KEY, story INT, n INT, KEY (story))", "INSERT INTO c VALUES (1, 1, 0), (2, 3, 0), (3, 3, 0), (4, 3, 0)")
	holder, writer = n.connect(direct), n.connect(through)
	n.warm(writer, readStory, 1)
	execute(t, holder, "BEGIN", "UPDATE c SET story = 2 WHERE id = 1")
	execute(t, writer, "BEGIN")
	return n, holder, writer
}

func TestAWriteStampsTheKeysThatItsRowMovedToWhileItWaited(t *testing.T) {
	eachDoor(t, func(t *testing.T, through door) {
		n, holder, writer := contended(t, through)
		reader, done := n.connect(through), make(chan string)
		n.warm(reader, readStory, 3)
		go func() { done <- ask(writer, "UPDATE c SET n = 5 WHERE id = 1") }()
		n.awaitRunning("FOR UPDATE", 1)
		n.warm(reader, readStory, 2)
		execute(t, holder, "COMMIT")
		if got := <-done; strings.HasPrefix(got, "error") {
			t.Fatal(got)
		}
		execute(t, writer, "COMMIT")
		if expect(t, reader, "5", readStory, 2); !n.isHit(reader, readStory, 3) {
			t.Error("another story went stale")
		}
	})
}

func TestADeadlockThatMeetsTheQuestionFailsTheWrite(t *testing.T) {
	eachDoor(t, func(t *testing.T, through door) {
		n, holder, writer := contended(t, through)
		write, err := writer.PrepareContext(t.Context(), "UPDATE c SET n = ? WHERE id = ?")
		must(t, err)
		defer write.Close()
		// The server gives up the transaction that has done less.
		execute(t, holder, "UPDATE c SET n = 1 WHERE id = 3", "UPDATE c SET n = 1 WHERE id = 4")
		execute(t, writer, "UPDATE c SET n = 7 WHERE id = 2")
		done := make(chan error)
		go func() { _, err := write.ExecContext(t.Context(), 5, 1); done <- err }()
		n.awaitRunning("FOR UPDATE", 1)
		execute(t, holder, "UPDATE c SET n = n + 1 WHERE id = 2", "COMMIT")
		if err := <-done; err == nil || !strings.Contains(err.Error(), "1213") {
			t.Fatalf("got %v, want a deadlock", err)
		}
		expect(t, n.root, "0", readStory, 2)
		n.warm(writer, readStory, 3) // The transaction is known to be over.
		expect(t, writer, "3", readStory, 3)
		_, err = write.ExecContext(t.Context(), 6, 1)
		must(t, err)
		expect(t, writer, "6", readStory, 2)
	})
}

func TestAnInsertThatAwaitsItsKeyLeavesFoundRowsAlone(t *testing.T) {
	eachDoor(t, func(t *testing.T, through door) {
		const absent, counted = "SELECT v FROM t WHERE id IN (1, 4) ORDER BY id", "SELECT COUNT(*) FROM t WHERE id = 4"
		n := newNode(t, on)
		reader, writer, holder, done := n.connect(through), n.connect(through), n.connect(direct), make(chan string)
		for _, query := range []string{readOne, absent, counted} {
			n.warm(reader, query)
		}
		n.warm(writer, readOne)
		execute(t, holder, "BEGIN", "SELECT * FROM t FOR UPDATE")
		go func() { done <- ask(writer, "INSERT INTO t (v) VALUES (40)") }()
		n.awaitRunning("INSERT INTO t", 1)
		if found, others := n.isHit(reader, readOne), n.isHit(reader, absent) || n.isHit(reader, counted); !found || others {
			t.Errorf("a row that is there was a hit: %t; a key that may be the new one: %t", found, others)
		}
		execute(t, holder, "COMMIT")
		<-done
		expect(t, reader, "10;40", absent)
		expect(t, reader, "1", counted)
	})
}
