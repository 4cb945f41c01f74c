package cachedriver_test

import (
	"testing"

	"github.com/dotslash-sidecar/dotslash/cachedriver"
	"github.com/dotslash-sidecar/dotslash/internal/testbed"
)

// These tests are of what a connection takes on without a statement of its own saying so.

func TestATriggerThatRanWhileInactiveStillCounts(t *testing.T) {
	eachDoor(t, func(t *testing.T, through door) {
		n := newNode(t, cachedriver.Policy{})
		execute(t, n.root, "CREATE TABLE u (v INT)", "CREATE TABLE plain (v INT)",
			"CREATE TRIGGER g BEFORE INSERT ON u FOR EACH ROW CREATE TEMPORARY TABLE t SELECT 1 AS id, NEW.v AS v")
		hidden, other := n.connect(through), n.connect(through)
		execute(t, hidden, "INSERT INTO u VALUES (777)")
		execute(t, other, "INSERT INTO plain VALUES (1)")
		n.SetPolicy(on)
		n.warm(other, "SELECT v FROM plain")
		expect(t, hidden, "777", readOne)
		n.warm(other, readOne)
		expect(t, other, "10", readOne)
		expect(t, hidden, "777", readOne)
	})
}

func TestWhatTheServerGivesAtLogin(t *testing.T) {
	database := testbed.Database(t)
	newSite := func(t *testing.T) *node {
		n := newNodeOn(t, database, on)
		execute(t, n.root, "CREATE USER IF NOT EXISTS app IDENTIFIED BY 'app'", "GRANT SELECT, UPDATE, CREATE TEMPORARY TABLES ON "+n.schema+".* TO app")
		return n
	}
	t.Run("defaults", func(t *testing.T) {
		query := testbed.ByMake(`SELECT CONCAT(s, '\n', s) REGEXP 'a.a' FROM t WHERE id = 1`, "SELECT _utf8mb4'a ' = _utf8mb4'a' FROM t WHERE id = 1")
		n := newSite(t)
		older := n.connect(viaProxy)
		execute(t, n.root, testbed.ByMake("SET GLOBAL default_regex_flags = 'DOTALL'", "SET GLOBAL default_collation_for_utf8mb4 = utf8mb4_general_ci"))
		n.warm(n.connect(viaProxy), query)
		expect(t, older, "0", query)
	})
	t.Run("an init_connect that only sets", func(t *testing.T) {
		n := newSite(t)
		execute(t, n.root, "SET GLOBAL init_connect = 'SET NAMES utf8mb4; SET collation_connection = utf8mb4_bin'")
		n.warm(connect(t, n.openAs("app:app", viaProxy)), readOne)
	})
	t.Run("an init_connect that does more", func(t *testing.T) {
		n := newSite(t)
		execute(t, n.root, "SET GLOBAL init_connect = 'CREATE TEMPORARY TABLE t SELECT 1 AS id, 0 AS v'")
		a, b := connect(t, n.openAs("app:app", viaProxy)), connect(t, n.openAs("app:app", viaProxy))
		execute(t, a, "UPDATE t SET v = 777")
		expect(t, a, "777", readOne)
		expect(t, b, "0", readOne)
	})
}
