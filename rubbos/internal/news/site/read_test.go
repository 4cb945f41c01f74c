package site_test

import (
	"net/url"
	"strings"
)

const (
	storyLinks   = `href="/ViewStory\?story=(\d+)"`
	commentLinks = `href="/ViewComment\?story=\d+&amp;comment=(\d+)"`
	newestIDs    = "SELECT GROUP_CONCAT(id ORDER BY date DESC, id DESC) FROM "
)

func frontPage(v visit) {
	const newest = "(SELECT * FROM stories ORDER BY date DESC, id DESC LIMIT 10) s"
	v.expect(v.pages("/StoriesOfTheDay", storyLinks), newestIDs+newest)
	v.expect(v.pages("/", `By (\w+) on`), "SELECT GROUP_CONCAT(nickname ORDER BY date DESC, s.id DESC) FROM "+newest+" JOIN users u ON u.id = writer")
}

func forms(v visit) {
	v.page("/Browse", `href="/BrowseCategories"`, `href="/OlderStories"`)
	v.page("/Search", `action="/SearchInStories"`, `action="/SearchInComments"`, `action="/SearchInUsers"`)
	v.page("/Register", `action="/RegisterUser"`)
	v.page("/AuthorLogin", `action="/AuthorTask"`)
	v.expect(v.pages("/SubmitStory", `<option value="(\d+)"`), "SELECT GROUP_CONCAT(id ORDER BY id) FROM categories")
}

func browseCategories(v visit) {
	v.expect(v.pages("/BrowseCategories", `category=\d+">(\w+)<`), "SELECT GROUP_CONCAT(name ORDER BY id) FROM categories")
	for range 60 {
		v.newStory("one of several pages")
	}
	v.expect(v.pages("/BrowseStoriesInCategory?category=1", storyLinks), newestIDs+"stories WHERE category = 1")
}

func olderStories(v visit) {
	v.expect(v.pages("/OlderStories?day=2005-12-30", storyLinks), newestIDs+"stories WHERE DATE(date) = '2005-12-30'")
	v.expect(v.pages("/OlderStories?day=2005-12-25", storyLinks), newestIDs+"old_stories WHERE DATE(date) = '2005-12-25'")
	v.page("/OlderStories", "Stories of 2005-12-28", "/ViewStory", "day=2005-12-27")
	v.page("/OlderStories?day=1999-01-01", "None.")
	v.page("/OlderStories?day=9999-12-31", "None.")
}

func storyAndThread(v visit) {
	count := func(path string) string {
		return v.value("SELECT ?", len(strings.Split(v.pages(path, commentLinks), ",")))
	}
	for _, shelf := range []string{"", "old_"} {
		story, comments := v.value("SELECT MIN(id) FROM "+shelf+"stories"), shelf+"comments"
		ofStory := " FROM " + comments + " WHERE story_id = " + story
		body := v.page("/ViewStory?story="+story, v.value("SELECT title FROM "+shelf+"stories WHERE id = ?", story),
			v.value("SELECT CONCAT('>', COUNT(*), ' rated ', rating)"+ofStory+" GROUP BY rating LIMIT 1"))
		if open := strings.Contains(body, "/PostComment"); open != (shelf == "") {
			v.Errorf("a story in %sstories takes comments: %v", shelf, open)
		}
		v.expect(count("/ViewStory?story="+story), "SELECT COUNT(*)"+ofStory+" AND (parent = 0 OR parent IN (SELECT id"+ofStory+" AND parent = 0))")
		v.expect(count("/ViewComment?story="+story), "SELECT COUNT(*)"+ofStory)

		top := v.value("SELECT MIN(id)" + ofStory + " AND childs > 0")
		v.expect(count("/ViewComment?filter=2&story="+story+"&comment="+top), "WITH RECURSIVE t AS (SELECT id"+ofStory+" AND id = "+top+
			" UNION SELECT c.id FROM "+comments+" c JOIN t ON c.parent = t.id WHERE rating >= 2) SELECT COUNT(*) FROM t")
	}
}

func endlessDiscussion(v visit) {
	shown := func(path string) int { return strings.Count(v.page(path), "<blockquote>") }

	deep, parent := v.newStory("deep"), "0"
	for range 30 {
		parent = v.newComment(deep, parent)
	}
	if got := shown("/ViewComment?story=" + deep); got != 20 {
		v.Errorf("a chain of 30 replies shows %d, want 20", got)
	}
	v.exec("UPDATE comments SET parent = id, childs = 1 WHERE id = ?", parent)
	if got := shown("/ViewComment?story=" + deep + "&comment=" + parent); got != 20 {
		v.Errorf("a comment that is its own parent shows %d times, want 20", got)
	}

	wide := v.newStory("wide")
	for range 30 {
		parent = v.newComment(wide, "0")
		v.exec("INSERT INTO comments SELECT NULL, 1, ?, ?, 0, 0, '2005-12-31', 's', 't' FROM seq_1_to_30", wide, parent)
	}
	v.exec("UPDATE comments SET childs = 30 WHERE story_id = ? AND parent = 0", wide)
	if got := shown("/ViewStory?story=" + wide); got < 150 || got > 200 {
		v.Errorf("a page of a story with 930 comments shows %d, want nearly 200", got)
	}
	if got := strings.Count(v.pages("/ViewComment?story="+wide+"&comment="+parent, `(, rated 0,)`), "rated"); got != 30 {
		v.Errorf("paging through 30 replies shows %d", got)
	}
}

func searches(v visit) {
	both := func(table, column string) string {
		where := table + " WHERE " + column + " LIKE 'ba%')"
		return "SELECT CONCAT((" + newestIDs + where + ", ',', (" + newestIDs + "old_" + where + ")"
	}
	v.newStory("Bad weather")
	v.exec("UPDATE old_stories SET title = 'Bare trees' WHERE id = 5")
	v.expect(v.pages("/SearchInStories?keyword=ba", storyLinks), both("stories", "title"))
	v.expect(v.pages("/SearchInComments?keyword=ba", commentLinks), both("comments", "subject"))
	v.expect(v.pages("/SearchInUsers?keyword=ba", `<li>(\w+) \(`),
		"SELECT GROUP_CONCAT(nickname ORDER BY creation_date DESC, id DESC) FROM users WHERE nickname LIKE 'ba%'")
	v.page("/SearchInStories?keyword=bare+trees", `story=5"`)
	v.page("/SearchInUsers?keyword=nobody", "None.")
}

func wildcardsAreText(v visit) {
	for _, keyword := range []string{"%", "_", "!", `\`, "'", "?", "%s"} {
		story := v.newStory(keyword + " is text")
		if got := v.pages("/SearchInStories?keyword="+url.QueryEscape(keyword), storyLinks); got != story {
			v.Errorf("searching for %s finds stories %q, want %s", keyword, got, story)
		}
	}
}
