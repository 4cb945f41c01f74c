package site_test

import (
	"net/http"
	"net/url"
	"strings"
	"sync"
)

const (
	markup        = `<script>alert("é'\")</script>`
	escapedMarkup = `&lt;script&gt;alert(&#34;é&#39;\&#34;)&lt;/script&gt;`
)

func register(v visit) {
	v.page("/RegisterUser?firstname=a&lastname=b&email=c&password=d&nickname="+url.QueryEscape(markup), "Welcome, "+escapedMarkup)
	v.expect("a b c d 0", "SELECT CONCAT_WS(' ', firstname, lastname, email, password, access) FROM users WHERE nickname = ?", markup)
	v.page("/SearchInUsers?keyword="+url.QueryEscape(markup), "start with "+escapedMarkup, "<li>"+escapedMarkup)
}

func postComment(v visit) {
	story := v.newStory("to discuss")
	v.page("/PostComment?story="+story, "to discuss", `name="story" value="`+story+`"`, `name="parent" value="0"`)
	v.page("/StoreComment?story=" + story + "&subject=first&body=" + url.QueryEscape(markup) + as(reader))
	parent := v.value("SELECT id FROM comments WHERE story_id = ? AND writer = ? AND comment = ?", story, reader, markup)

	v.page("/PostComment?story="+story+"&parent="+parent, escapedMarkup, `name="parent" value="`+parent+`"`)
	longest := strings.Repeat("😀", 16_000)
	v.page("/StoreComment?story=" + story + "&parent=" + parent + "&subject=second&body=" + url.QueryEscape(longest) + as(reader))
	v.page("/ViewStory?story="+story, "2 rated 0", "first", "replies: 1", escapedMarkup, "second", longest)
}

func moderate(v visit) {
	story := v.newStory("to moderate")
	comment := v.newComment(story, "0")
	target := "story=" + story + "&comment=" + comment
	raised := v.value("SELECT rating + 1 FROM users WHERE id = 900")
	v.page("/ModerateComment?"+target, "rated 4", `action="/StoreModerateLog"`)
	v.page("/StoreModerateLog?rating=1&"+target+as(author), "is changed")
	v.page("/StoreModerateLog?rating=1&"+target+as(author), "stays as it is")
	v.expect("5", "SELECT rating FROM comments WHERE id = ?", comment)
	v.expect(raised, "SELECT rating FROM users WHERE id = 900")
	v.page("/StoreModerateLog?rating=-1&"+target+as(author), "is changed")
	v.expect("1,-1", "SELECT GROUP_CONCAT(rating ORDER BY id) FROM moderator_log WHERE comment_id = ? AND moderator_id = ?", comment, author)
}

func (v visit) submit(title string) string {
	v.page("/StoreStory?category=2&body=news&title="+url.QueryEscape(title)+as(reader), "waiting for review")
	return v.value("SELECT id FROM submissions WHERE title = ? AND category = 2 AND writer = ?", title, reader)
}

func submitAndReview(v visit) {
	v.exec("DELETE FROM submissions")
	good, bad := v.submit(markup), v.submit("to reject")
	v.page("/AuthorTask?"+as(author), "/ReviewStories?")
	v.page("/ReviewStories?"+as(author), escapedMarkup, "/AcceptStory?submission="+good, "/RejectStory?submission="+bad)
	v.page("/AcceptStory?submission="+good+as(author), "is published")
	v.page("/RejectStory?submission="+bad+as(author), "is rejected")
	v.page("/AcceptStory?submission="+bad+as(author), "not waiting")
	v.page("/ReviewStories?"+as(author), "Nothing is waiting")
	v.page("/StoriesOfTheDay", escapedMarkup)
	v.expect("0", "SELECT COUNT(*) FROM stories WHERE title = 'to reject'")
}

func acceptedOnlyOnce(v visit) {
	submission := v.submit("contested")
	var authors sync.WaitGroup
	for id := range 8 {
		authors.Go(func() {
			if status, body := v.request(http.MethodGet, "/AcceptStory?submission="+submission+as(author+id)); status != http.StatusOK {
				v.Errorf("got %d: %s", status, body)
			}
		})
	}
	authors.Wait()
	v.expect("1", "SELECT COUNT(*) FROM stories WHERE title = 'contested'")
}
