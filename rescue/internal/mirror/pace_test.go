package mirror

import (
	"fmt"
	"log/slog"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

func TestAnIdleSessionLastsAndStillHearsOfAChange(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		app := t.TempDir()
		source := NewSource(Spec{Directories: []string{app}, MaxSize: roomy}, slog.New(slog.DiscardHandler))
		s := connect(t, source, open(t, t.TempDir(), roomy))
		s.exact(t)
		s.sent.Store(0)
		time.Sleep(time.Minute)
		if sent := s.sent.Load(); sent > 61*5 {
			t.Errorf("an idle minute took %d bytes, which is more than heartbeats", sent)
		}
		synctest.Wait()
		write(t, app+"/new", "new")
		began := time.Now()
		s.exact(t)
		if took := time.Since(began); took > 2*rescanEvery {
			t.Errorf("the change took %v", took)
		}
	})
}

func TestCallersShareAScanAndScansRest(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		source := sourceOf(t.TempDir())
		asked := time.Now()
		time.Sleep(time.Millisecond)
		first, err := source.listingSince(t.Context(), asked)
		must(t, err)
		before := source.last
		if !before.rest.After(before.began) {
			t.Fatal("the scan earned no rest")
		}
		_, err = source.listingSince(t.Context(), asked)
		if must(t, err); source.last != before {
			t.Error("a second caller caused a second scan")
		}
		again, err := source.listingSince(t.Context(), time.Now())
		if must(t, err); !source.last.began.Equal(before.rest) {
			t.Errorf("the next scan began at %v, and the rest ended at %v", source.last.began, before.rest)
		}
		if again != first {
			t.Error("an unchanged tree looks new to followers")
		}
	})
}

func TestFollowersShareCompression(t *testing.T) {
	app := t.TempDir()
	write(t, app+"/a", "as listed")
	source := sourceOf(app)
	connect(t, source, open(t, t.TempDir(), roomy)).exact(t)
	// The listed content is then to be had from memory alone.
	spoil := func() { write(t, app+"/a", "overwritten") }
	_, got := connectBy(t, source, open(t, t.TempDir(), roomy), &tap{onWant: spoil}).next(t)
	if !strings.Contains(got[app+"/a"], fmt.Sprintf("%x", hashOf("as listed"))) {
		t.Errorf("the file was read again: %v", got)
	}
}
