package scenarios

import (
	"bytes"
	"fmt"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/dotslash-sidecar/dotslash/internal/testbed"
)

const (
	secret = "reader-password"
	script = `<?php header('App: replica');
echo (new mysqli('127.0.0.1', 'reader', '` + secret + `', 'news', 3307))->query('SELECT value FROM facts')->fetch_column();`
)

// withSandbox lets the node run PHP replicas, by the command that we ship.
func (n *node) withSandbox() *node {
	n.t.Helper()
	command, err := filepath.Abs(filepath.Join(moduleRoot, "deploy/php-fpm-replica"))
	must(n.t, err)
	return n.with(settings{"sandbox.command": command})
}

// withScript offers trusted rescuers a PHP script that does what the app's /row does.
func (n *node) withScript(db *facts) *node {
	n.t.Helper()
	root := testbed.ShortDir(n.t)
	must(n.t, os.WriteFile(filepath.Join(root, "index.php"), []byte(script), 0o644))
	return n.database(db.Database, "reader").with(settings{"replica.directories": root})
}

func (n *node) awaitScriptAt(rescuer *node) {
	n.t.Helper()
	rescuer.await("its replica answers", status.servesReplica)
	eventually(n.t, "the replica reads the database", func() bool {
		a := n.ask(n.t.Context(), rescuer, "GET /row")
		return a.header.Get("App") == "replica" && a.body == "1"
	})
}

// holdsScript searches the node's state directory.
func (n *node) holdsScript() (found bool) {
	must(n.t, filepath.WalkDir(filepath.Join(n.dir, "state"), func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Type().IsRegular() {
			text, _ := os.ReadFile(path) // It may be gone already.
			found = found || bytes.Contains(text, []byte(secret))
		}
		return err
	}))
	return found
}

// descendants lists the processes below one, which for a node are its replicas'.
func descendants(pid string) (pids []string) {
	lists, _ := filepath.Glob("/proc/" + pid + "/task/*/children") // The pattern is sound.
	for _, list := range lists {
		text, _ := os.ReadFile(list) // The thread may have ended.
		for child := range strings.FieldsSeq(string(text)) {
			pids = append(append(pids, child), descendants(child)...)
		}
	}
	return pids
}

func runs(pid string) bool {
	command, _ := os.ReadFile("/proc/" + pid + "/cmdline") // It is empty or missing once the process has ended.
	return len(command) > 0
}

func TestTheOriginsDeathStopsReplicas(t *testing.T) {
	c := newCommunity(t, 2)
	origin, rescuer := c.site("news").withScript(startFacts(t)), c.node("blog").withSandbox()
	rescuer.trust(origin).run()
	origin.trust(rescuer).run().chores(overloaded)
	origin.awaitScriptAt(rescuer)
	replica := descendants(fmt.Sprint(rescuer.PID()))
	if len(replica) == 0 {
		t.Fatal("the replica has no process")
	}

	// A machine that dies closes no connection.
	cutOff.strike(origin)
	origin.Kill()
	died := time.Now()
	eventually(t, "the replica's processes have ended", func() bool { return !slices.ContainsFunc(replica, runs) })
	rescuer.await("the lease has expired", status.unleased)
	within(t, "the replica had stopped and the lease expired", died, form(15*time.Second, 10*time.Second))

	cutOff.mend(origin)
	origin.run().awaitScriptAt(rescuer)
}

func TestOnlyTrustedNodesGetFilesAndSQL(t *testing.T) {
	c := newCommunity(t, 5)
	db := startFacts(t)
	origin := c.site("news").withScript(db).with(settings{"replica.ahead": "true"})
	trusted, member := c.node("trusted").withSandbox().trust(origin), c.node("member").withSandbox().trust(origin)
	standby := c.node("standby").standBy(origin)
	otherKey := c.node("stranger").withSandbox().trust(origin).with(settings{"peers.key_file": newKeyFile(t)})
	for _, n := range []*node{trusted, member, standby, otherKey} {
		n.run()
	}
	// The stranger's fingerprint is listed, which must not make up for the key.
	origin.trust(trusted, otherKey).with(settings{"peers.static": otherKey.ip}).run().chores(2)
	origin.awaitSteering(trusted, member, standby)
	origin.awaitScriptAt(trusted)
	if !trusted.holdsScript() {
		t.Fatal("the search misses a copy that is there")
	}

	throughout(t, form(3*time.Second, 30*time.Second), func() {
		for _, n := range []*node{member, standby} {
			if a := origin.ask(t.Context(), n, "GET /row"); a.header.Get("App") != origin.name {
				t.Errorf("%s is no mere proxy: %v", n.name, a)
			}
		}
		if a := get(standby.host, "http://"+appAddr+"/row"); a.status != http.StatusInternalServerError {
			t.Errorf("an untrusted standby that knows the password got %v", a)
		}
	})
	for _, n := range []*node{member, standby, otherKey} {
		if s := n.status(); n.holdsScript() || slices.ContainsFunc(s.Origins, func(l lease) bool { return n == otherKey || l.Serving != "proxy" || l.Queries.Database > 0 }) {
			t.Errorf("%s got files, SQL or a lease that it should not have: %+v", n.name, s)
		}
	}
}
