package site

import "strings"

// With an escape character of our own, the pattern means the same under every sql_mode.
const startsWith = " LIKE ? ESCAPE '!'"

// prefix is the pattern for what starts with the request's keyword.
func (r *request) prefix() (pattern, keyword string) {
	keyword = r.text("keyword", titleLimit)
	return strings.NewReplacer("!", "!!", "%", "!%", "_", "!_").Replace(keyword) + "%", keyword
}

func searchInStories(r *request) (listing[headline], error) {
	pattern, keyword := r.prefix()
	list, err := selectShelves[headline](r, "SELECT "+headlineColumns+" FROM %sstories WHERE title"+startsWith+newestFirst, pattern)
	list.Heading = "Stories that start with " + keyword
	return list, err
}

type commentHeadline struct {
	headline
	Story int
}

func (h *commentHeadline) columns() []any { return append(h.headline.columns(), &h.Story) }

func searchInComments(r *request) (listing[commentHeadline], error) {
	pattern, keyword := r.prefix()
	list, err := selectShelves[commentHeadline](r, "SELECT id, subject, date, story_id FROM %scomments WHERE subject"+startsWith+newestFirst, pattern)
	list.Heading = "Comments that start with " + keyword
	return list, err
}

type profile struct {
	Nickname, FirstName, LastName string
	Rating                        int
	Joined                        timestamp
}

func (p *profile) columns() []any {
	return []any{&p.Nickname, &p.FirstName, &p.LastName, &p.Rating, &p.Joined}
}

func searchInUsers(r *request) (listing[profile], error) {
	pattern, keyword := r.prefix()
	list, err := selectPage[profile](r, "SELECT nickname, firstname, lastname, rating, creation_date FROM users WHERE nickname"+
		startsWith+" ORDER BY creation_date DESC, id DESC", pattern)
	list.Heading = "Users who start with " + keyword
	return list, err
}
