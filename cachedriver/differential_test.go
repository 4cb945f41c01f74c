package cachedriver_test

import (
	"context"
	"database/sql"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/dotslash-sidecar/dotslash/cachedriver"
	"github.com/dotslash-sidecar/dotslash/internal/servers"
	"github.com/dotslash-sidecar/dotslash/internal/testbed"
)

// A story is a case from testdata/cases, whose README gives the format.
type story struct {
	name       string
	untilWrite bool
	only       servers.Make // if the other make lacks what it is about
	lines      []string
}

var stepLine = regexp.MustCompile(`^(\w+)([-+=!?]*): (.*)$`)

func loadStories(t *testing.T) (stories []story) {
	files, err := filepath.Glob("testdata/cases/*.txt")
	must(t, err)
	for _, file := range files {
		text, err := os.ReadFile(file)
		must(t, err)
		for line := range strings.Lines(string(text)) {
			switch line = forThisMake(strings.TrimSpace(line)); {
			case line == "" || line[0] == '#':
			case strings.HasPrefix(line, "== "):
				stories = append(stories, story{name: line[3:]})
			case line == "until-write":
				stories[len(stories)-1].untilWrite = true
			case strings.HasPrefix(line, "only "):
				stories[len(stories)-1].only = knownMake(t, line[len("only "):])
			default:
				stories[len(stories)-1].lines = append(stories[len(stories)-1].lines, line)
			}
		}
	}
	if len(stories) == 0 {
		t.Fatal("no cases")
	}
	return stories
}

func knownMake(t *testing.T, name string) servers.Make {
	named := servers.Make(name)
	if named != servers.MakeMariaDB && named != servers.MakeMySQL {
		t.Fatalf("not a make: %s", name)
	}
	return named
}

// forThisMake is empty for a line that is marked for the other make.
func forThisMake(line string) string {
	if other := testbed.ByMake(servers.MakeMySQL, servers.MakeMariaDB); strings.HasPrefix(line, "["+string(other)+"] ") {
		return ""
	}
	return strings.TrimPrefix(line, "["+string(testbed.DatabaseMake())+"] ")
}

type route struct {
	name    string
	through door
	options []option
	// precise routes know which tables and columns a write changes.
	precise bool
}

var routes = []route{
	{"proxy", viaProxy, nil, true},
	{"proxy with memcached", viaProxy, []option{inMemcached}, true},
	{"driver", viaDriver, nil, true},
	{"driver with memcached", viaDriver, []option{inMemcached}, true},
	{"proxy without schema_dsn", viaProxy, []option{withoutSchemaDSN}, false},
}

func TestEveryCaseGivesTheDatabasesAnswers(t *testing.T) {
	execute(t, open(t, "mysql", shared.DSN("")), "CREATE USER IF NOT EXISTS guest@'%' IDENTIFIED BY 'guest'")
	for _, s := range loadStories(t) {
		t.Run(s.name, func(t *testing.T) {
			if s.only != "" {
				testbed.OnlyOn(t, s.only, "this")
			}
			want := s.play(t, route{through: direct})
			s.checkSyntax(t, want)
			for _, r := range routes {
				t.Run(r.name, func(t *testing.T) {
					for i, got := range s.play(t, r) {
						if got != want[i] {
							t.Errorf("%s\n got %.300s\nwant %.300s", s.lines[i], got, want[i])
						}
					}
				})
			}
		})
	}
}

// checkSyntax catches a case that shows nothing, since this server does not know its words.
func (s story) checkSyntax(t *testing.T, answers []string) {
	for i, answer := range answers {
		if strings.Contains(answer, "Error 1064") && !strings.Contains(s.lines[i], "/* malformed */") {
			t.Errorf("%s: %s", s.lines[i], answer)
		}
	}
}

type player struct {
	*node
	route
	conns    map[string]*sql.Conn
	pools    []*sql.DB
	previous string
	hits     uint64 // that the marks call for
}

// play returns an answer for each line.
func (s story) play(t *testing.T, r route) (answers []string) {
	policy := on
	if s.untilWrite {
		policy.InTransactions = cachedriver.InTransactionsUntilWrite
	}
	p := &player{node: newNode(t, policy, r.options...), route: r, conns: map[string]*sql.Conn{}}
	for _, line := range s.lines {
		answer := p.step(strings.NewReplacer("$DB", p.schema, "${DB}", p.schema).Replace(line))
		answers = append(answers, strings.ReplaceAll(answer, p.schema, "$DB"))
	}
	for _, conn := range p.conns {
		_ = conn.Close()
	}
	for _, pool := range p.pools {
		_ = pool.Close()
	}
	if r.through != direct && !t.Failed() {
		p.awaitStats("a hit for each mark", func(stats cachedriver.Stats) bool { return stats.Hits >= p.hits })
	}
	return answers
}

func (p *player) step(line string) string {
	if words := strings.Fields(line); words[0] == "open" {
		p.openConn(words[1], words[2:])
		return ""
	}
	match := stepLine.FindStringSubmatch(line)
	if match == nil {
		p.t.Fatalf("not a step: %s", line)
	}
	name, marks, statement := match[1], match[2], match[3]
	if p.conns[name] == nil {
		p.openConn(name, nil)
	}
	before := p.Stats()
	answer := run(p.conns[name], statement, strings.Contains(marks, "?"))
	p.checkMarks(line, marks, before)
	previous := p.previous
	if p.previous = answer; !strings.Contains(marks, "!") {
		if strings.Contains(statement, "/* varies */") {
			return ""
		}
		return answer
	}
	if answer == previous {
		p.t.Errorf("%s gave the same answer again: %s", line, answer)
	}
	return ""
}

func (p *player) checkMarks(line, marks string, before cachedriver.Stats) {
	wantHit := strings.Contains(marks, "+") || strings.Contains(marks, "=") && p.precise
	if wantHit {
		p.hits++
	}
	after := p.Stats()
	if hit := after.Hits > before.Hits; p.through == viaProxy && (wantHit && !hit || strings.Contains(marks, "-") && hit) {
		p.t.Errorf("%s: hit is %t\nbefore %+v\n after %+v", line, hit, before, after)
	}
}

func (p *player) openConn(name string, settings []string) {
	account, parameters := "admin:admin-password", []string(nil)
	for _, setting := range settings {
		switch key, value, _ := strings.Cut(setting, "="); key {
		case "user":
			account = value + ":" + value
		case "multi":
			parameters = append(parameters, "multiStatements=true")
		default:
			parameters = append(parameters, setting)
		}
	}
	pool := p.openAs(account, p.through, parameters...)
	p.pools = append(p.pools, pool)
	p.conns[name] = connect(p.t, pool)
}

// run prepares the statement if asked to. Its arguments follow " <- ".
func run(conn *sql.Conn, statement string, prepared bool) string {
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	statement, list, hasArguments := strings.Cut(statement, " <- ")
	if !prepared && !hasArguments {
		rows, err := conn.QueryContext(ctx, statement)
		return render(rows, err, true)
	}
	var arguments []any
	for argument := range strings.FieldsSeq(list) {
		arguments = append(arguments, argument)
	}
	stmt, err := conn.PrepareContext(ctx, statement)
	if err != nil {
		return render(nil, err, true)
	}
	defer stmt.Close()
	rows, err := stmt.QueryContext(ctx, arguments...)
	return render(rows, err, true)
}
