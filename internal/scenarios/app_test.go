package scenarios

import (
	"crypto/rand"
	"database/sql"
	"fmt"
	"io"
	"net/http"
	"os"
	"strconv"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	_ "github.com/go-sql-driver/mysql"
)

const (
	appAddr = "127.0.0.1:8000"
	// A page costs pageCost of CPU time on any machine, and a node measures its app against appCores.
	pageCost    = 4 * time.Millisecond
	appCores    = 0.05
	appCapacity = appCores * float64(time.Second/pageCost) // pages a second

	pageTTL   = 3 * time.Second
	largeSize = 50_000
	ranPrefix = "ran "
)

// app is a small site. It logs the id of each request as it arrives.
type app struct {
	name   string
	db     *sql.DB
	owed   atomic.Int64 // the CPU time that the process should have used by now
	chores atomic.Int64 // CPU time a second, beside pages

	mu        sync.Mutex
	busyUntil time.Time
}

func serveApp(name string) error {
	db, err := sql.Open("mysql", factsDSN)
	if err != nil {
		return err
	}
	a := &app{name: name, db: db}
	go a.burn()
	return http.ListenAndServe(appAddr, a)
}

// burn makes the process use what it owes. Serving counts towards that, so its true cost does not show.
func (a *app) burn() {
	last := time.Now()
	for now := range time.Tick(25 * time.Millisecond) {
		a.owed.Add(int64(float64(a.chores.Load()) * now.Sub(last).Seconds()))
		last = now
		for cpuTime() < time.Duration(a.owed.Load()) {
		}
		if unowed := cpuTime() - time.Duration(a.owed.Load()); unowed > 2*pageCost {
			a.owed.Add(int64(unowed - 2*pageCost))
		}
	}
}

// render takes a page's turn on appCores, so that pages beyond appCapacity wait in line.
func (a *app) render() {
	a.mu.Lock()
	if now := time.Now(); now.After(a.busyUntil) {
		a.busyUntil = now
	}
	a.busyUntil = a.busyUntil.Add(time.Duration(float64(pageCost) / appCores))
	done := a.busyUntil
	a.mu.Unlock()
	time.Sleep(time.Until(done))
	a.owed.Add(int64(pageCost))
}

func cpuTime() time.Duration {
	var usage syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &usage) // It fails only for bad arguments.
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

func (a *app) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if id := r.Header.Get(idHeader); id != "" {
		fmt.Fprintln(os.Stdout, ranPrefix+id)
	}
	header := w.Header()
	header.Set("App", a.name)
	header.Set("App-URL", r.Header.Get("X-Forwarded-Proto")+"://"+r.Host+r.URL.Path)
	header.Set("Cache-Control", "no-store")
	switch r.URL.Path {
	case "/private":
		a.render()
	case "/page":
		a.render()
		header.Set("Cache-Control", fmt.Sprint("max-age=", pageTTL.Seconds()))
		fmt.Fprint(w, time.Now().UnixNano())
	case "/expiring":
		now := time.Now()
		header.Del("Cache-Control")
		header.Set("Date", now.UTC().Format(http.TimeFormat))
		header.Set("Expires", now.Add(pageTTL).UTC().Format(http.TimeFormat))
		fmt.Fprint(w, now.UnixNano())
	case "/lasting":
		header.Set("Cache-Control", "max-age=3600")
	case "/large":
		header.Set("Cache-Control", "max-age=3600")
		_, _ = io.CopyN(w, rand.Reader, largeSize) // The visitor notices a short one.
	case "/slow":
		time.Sleep(3 * time.Second)
	case "/row":
		a.row(w, r)
	case "/chores":
		level, _ := strconv.ParseFloat(r.URL.RawQuery, 64)
		a.chores.Store(int64(level * appCores * float64(time.Second)))
	}
}

func (a *app) row(w http.ResponseWriter, r *http.Request) {
	var value string
	if err := a.db.QueryRowContext(r.Context(), "SELECT value FROM facts").Scan(&value); err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
		return
	}
	fmt.Fprint(w, value)
}
