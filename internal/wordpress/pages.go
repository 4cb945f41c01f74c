package wordpress

import "net/http"

// PostPath is the post that Server.Comment writes to.
const PostPath = "/story-1/"

// postID is that post's id, as the first one installed.
const postID = "1"

// Page is an address on the site, and what a sound answer looks like.
type Page struct {
	Path     string
	Status   int
	Contains string // text that only the database holds
}

// Pages have the same bytes on every visit, until something is written.
func Pages() []Page {
	return []Page{
		{"/", http.StatusOK, "Story 12"},
		{"/page/2/", http.StatusOK, "Story 7"},
		{PostPath, http.StatusOK, "Reply 3 to story 1"},
		{"/story-2/", http.StatusOK, "Story 2 tells of crowds, cafés and 🚀"},
		{"/about/", http.StatusOK, "About tells"},
		{"/category/news/", http.StatusOK, "Story 10"},
		{"/tag/special/", http.StatusOK, "Story 9"},
		{"/author/editor/", http.StatusOK, "Story 11"},
		{"/2020/03/", http.StatusOK, "Story 8"},
		{"/?s=story+3", http.StatusOK, "Story 3"},
		{"/?s=unheard-of", http.StatusOK, "Test site"},
		{"/feed/", http.StatusOK, "Story 12"},
		{"/comments/feed/", http.StatusOK, "Reply 3 to story 12"},
		{"/wp-json/wp/v2/posts", http.StatusOK, "Story 12"},
		{"/no-such-page/", http.StatusNotFound, "Test site"},
	}
}
