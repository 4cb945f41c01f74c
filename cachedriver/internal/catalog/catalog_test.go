package catalog

import (
	"context"
	"log/slog"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/mono"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/stamps"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/statement"
)

var stories = statement.Name{Schema: "news", Table: "stories"}

// slowDatabase answers each request when it is let.
type slowDatabase struct {
	let   chan struct{}
	asked atomic.Int32
}

func (d *slowDatabase) Describe(context.Context, Request) (Answer, error) {
	d.asked.Add(1)
	<-d.let
	return Answer{Table: &Table{Kind: Base}}, nil
}

func newCatalog(source Source) *Catalog {
	return New(source, new(stamps.Table), slog.New(slog.DiscardHandler))
}

func relay(c *Catalog) Source { return Relayed{c, func() bool { return true }} }

func TestManyRescuersShareOneReading(t *testing.T) {
	database := &slowDatabase{let: make(chan struct{})}
	origin := relay(newCatalog(database))
	time.AfterFunc(100*time.Millisecond, func() { close(database.let) })
	var rescuers sync.WaitGroup
	for range 15 {
		rescuers.Go(func() {
			if answer, err := origin.Describe(t.Context(), Request{stories, time.Hour}); answer.Table == nil {
				t.Errorf("no description: %v", err)
			}
		})
	}
	if rescuers.Wait(); database.asked.Load() != 1 {
		t.Errorf("the database was asked %d times", database.asked.Load())
	}
}

func TestARelayedDescriptionKeepsItsAgeAndIsNewerThanTheAskersDDL(t *testing.T) {
	database := &slowDatabase{let: make(chan struct{})}
	close(database.let)
	origin := newCatalog(database)
	origin.Lookup(stories, time.Hour)
	read := mono.Now()
	driver := newCatalog(relay(origin))
	driver.Lookup(stories, time.Hour)
	if known, ok := driver.current(key{Name: stories}, time.Hour); !ok || known.began > read || database.asked.Load() != 1 {
		t.Fatalf("read by %v, dated %v, with %d readings", read, known.began, database.asked.Load())
	}
	driver.stamps.Touch(stamps.Set{stamps.Schema}, mono.Now())
	if driver.Lookup(stories, time.Hour) == nil || database.asked.Load() != 2 {
		t.Errorf("%d readings after DDL that the origin did not see", database.asked.Load())
	}
}

func TestAWriteWaitsForASlowSourceOnlyIfThatIsWorthIt(t *testing.T) {
	for _, worthIt := range []bool{false, true} {
		database := &slowDatabase{let: make(chan struct{})}
		c := newCatalog(database)
		answer := sync.OnceFunc(func() { close(database.let) })
		c.WorthWaiting = func() bool { // It is asked once the usual patience has run out.
			if worthIt {
				answer()
			}
			return worthIt
		}
		if described := c.Recall(stories, time.Hour) != nil; described != worthIt {
			t.Errorf("worth it: %v, described: %v", worthIt, described)
		}
		answer()
	}
}
