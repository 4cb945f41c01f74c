package dataset

import (
	"context"
	"database/sql"
	"math/rand/v2"
	"time"

	"github.com/dotslash-sidecar/dotslash/rubbos/internal/bulk"
	"github.com/dotslash-sidecar/dotslash/rubbos/internal/prose"
)

const (
	day            = 24 * time.Hour
	mostRecentDays = 30
	waitingStories = 100
	replyShare     = 0.6
)

func categories() []string {
	return []string{
		"Books", "Databases", "Games", "Hardware", "Languages", "Law",
		"Music", "Networks", "Science", "Security", "Space", "Systems",
	}
}

type generator struct {
	Options
	random *rand.Rand
	rows   *bulk.Writer
	// The data ends on a fixed day, so that it does not depend on the clock.
	end                    time.Time
	lastStory, lastComment int
}

func newGenerator(db *sql.DB, options Options) *generator {
	if options.Progress == nil {
		options.Progress = func(string, int, int) {}
	}
	return &generator{
		Options: options,
		random:  rand.New(rand.NewPCG(options.Seed, 0)),
		rows:    bulk.NewWriter(db),
		end:     time.Date(2006, time.January, 1, 0, 0, 0, 0, time.UTC),
	}
}

func (g *generator) run(ctx context.Context) error {
	for i, name := range categories() {
		g.rows.Add("categories", i+1, name)
	}
	if err := g.repeat(ctx, "users", g.users(), g.addUser); err != nil {
		return err
	}
	if err := g.repeat(ctx, "days of stories", g.days(), g.addDay); err != nil {
		return err
	}
	return g.repeat(ctx, "submissions", waitingStories, func(id int) { g.addStory("submissions", id, g.end) })
}

// repeat calls add with each number from 1 to total.
func (g *generator) repeat(ctx context.Context, what string, total int, add func(int)) error {
	for n := 1; n <= total; n++ {
		add(n)
		if n < total && !g.rows.Full() {
			continue
		}
		if err := g.rows.Flush(ctx); err != nil {
			return err
		}
		g.Progress(what, n, total)
	}
	return nil
}

func (g *generator) addUser(id int) {
	account, access := AccountOf(id), 0
	if id <= Authors {
		access = 1
	}
	joined := g.end.Add(-time.Duration(g.days())*day - time.Duration(g.users()-id)*time.Minute)
	g.rows.Add("users", id, prose.Name(g.random), prose.Name(g.random), account.Nickname, account.Password,
		account.Nickname+"@mail.example", g.random.IntN(20), access, joined.Format(time.DateTime))
}

func (g *generator) addDay(n int) {
	age, prefix := g.days()-n+1, ""
	if age > min(mostRecentDays, g.days()/2) {
		prefix = archivePrefix
	}
	midnight, count := g.end.Add(-time.Duration(age)*day), g.between(15, 25)
	for i := range count {
		g.lastStory++
		date := midnight.Add(day * time.Duration(i) / time.Duration(count))
		g.addStory(prefix+"stories", g.lastStory, date)
		g.addComments(prefix+"comments", g.lastStory, date)
	}
}

func (g *generator) addStory(table string, id int, date time.Time) {
	g.rows.Add(table, id, prose.Title(g.random), prose.Body(g.random), date.Format(time.DateTime),
		g.between(1, g.users()), g.between(1, len(categories())))
}

func (g *generator) addComments(table string, story int, date time.Time) {
	count, first := g.between(20, 50), g.lastComment+1
	parents, children := make([]int, count), make([]int, count)
	for i := 1; i < count; i++ {
		if g.random.Float64() < replyShare {
			earlier := g.random.IntN(i)
			parents[i] = first + earlier
			children[earlier]++
		}
	}
	for i := range count {
		date = date.Add(time.Duration(g.between(1, 60)) * time.Second)
		g.rows.Add(table, first+i, g.between(1, g.users()), story, parents[i], children[i], g.between(-1, 5),
			date.Format(time.DateTime), prose.Title(g.random), prose.Body(g.random))
	}
	g.lastComment += count
}

func (g *generator) between(low, high int) int { return low + g.random.IntN(high-low+1) }
