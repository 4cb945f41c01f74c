package main

import (
	"reflect"
	"strings"
	"testing"

	"github.com/dotslash-sidecar/dotslash/internal/wordpress"
)

// selectsDuring counts by the database's own counter, the sidecar's own reads included.
func (d *database) selectsDuring(work func()) int {
	d.t.Helper()
	count := func() (selects int) {
		if err := d.direct.QueryRow("SHOW GLOBAL STATUS LIKE 'Com_select'").Scan(new(string), &selects); err != nil {
			d.t.Fatal(err)
		}
		return selects
	}
	before := count()
	work()
	return count() - before
}

func tour(t *testing.T, visitor wordpress.Client) (responses []wordpress.Response) {
	t.Helper()
	for _, page := range wordpress.Pages() {
		response := visitor.Get(t, page.Path)
		if response.Status != page.Status || !strings.Contains(response.Body, page.Contains) {
			t.Fatalf("%s: status %d, or no %q in\n%s", page.Path, response.Status, page.Contains, response.Body)
		}
		responses = append(responses, response)
	}
	return responses
}

func TestWordPressWithOnlyItsDatabaseHostChanged(t *testing.T) {
	t.Parallel()
	db, proxyAddr := startDatabase(t), freeAddr(t)
	site := wordpress.Install(t, db.Database)
	direct, proxied := site.Serve(t, db.Addr).Client, site.Serve(t, proxyAddr).Client
	n := db.behind(newNode(t, loopback{}, "blog")).with(settings{"mysql.listen": proxyAddr, "http.upstream": proxied.Addr}).run()

	var want []wordpress.Response
	same := func(when string, visitor wordpress.Client) {
		t.Helper()
		for i, got := range tour(t, visitor) {
			if !reflect.DeepEqual(got, want[i]) {
				t.Fatalf("%s, %s differs:\n%+v\nwant\n%+v", when, wordpress.Pages()[i].Path, got, want[i])
			}
		}
	}
	alone := db.selectsDuring(func() { want = tour(t, direct) })
	same("with caching off", proxied)
	dotslash(t, "mode", "on", "--only", "queries", "--admin", n.admin)
	same("cold", proxied)
	warm := db.selectsDuring(func() { same("warm", proxied) })
	t.Logf("%d pages send the database %d SELECTs directly, and %d through the warm cache", len(want), alone, warm)
	if hits := n.status().Queries.Hits; warm*10 > alone || hits < alone-warm || alone == 0 {
		t.Errorf("want 90%% fewer, and as many hits; there were %d", hits)
	}

	const comment = "Seen without waiting for the TTL"
	front := wordpress.Client{Addr: n.addr}
	same("through the front", front)
	front.Comment(t, comment)
	if page := front.Get(t, wordpress.PostPath).Body; !strings.Contains(page, comment) || page != direct.Get(t, wordpress.PostPath).Body {
		t.Errorf("after a comment the post is\n%s", page)
	}
	want = tour(t, direct)
	same("after a comment", proxied)
}
