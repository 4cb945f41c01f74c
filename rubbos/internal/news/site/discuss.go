package site

// replyTarget is what a new comment answers: a recent story, or one of its comments.
type replyTarget struct {
	Story  headline
	Parent comment // the zero comment for the story itself
}

func postComment(r *request) (target replyTarget, err error) {
	story, parent := r.id("story"), r.optional("parent", 0, maxID)
	if r.invalid != nil {
		return target, r.invalid
	}
	target.Story, err = selectByID[headline](r, "open story", "SELECT "+headlineColumns+" FROM stories WHERE id = ?", story)
	if err == nil && parent != 0 {
		target.Parent, err = r.comment(recent, story, parent)
	}
	return target, err
}

func storeComment(r *request) (receipt, error) {
	subject, text := r.text("subject", titleLimit), r.text("body", bodyLimit)
	target, err := postComment(r)
	if err != nil {
		return receipt{}, err
	}
	writer, err := r.user()
	if err != nil {
		return receipt{}, err
	}
	insert := write("INSERT INTO comments (writer, story_id, parent, childs, rating, date, subject, comment)"+
		" VALUES (?, ?, ?, 0, 0, UTC_TIMESTAMP(), ?, ?)", writer.id, target.Story.ID, target.Parent.ID, subject, text)
	if target.Parent.ID == 0 {
		_, err = r.db.ExecContext(r.ctx, insert.query, insert.args...)
	} else {
		_, err = r.commit(write("UPDATE comments SET childs = childs + 1 WHERE id = ?", target.Parent.ID), insert)
	}
	return receipt{Message: "Your comment is posted.", Story: target.Story.ID}, err
}

func moderateComment(r *request) (comment, error) {
	story, id := r.id("story"), r.id("comment")
	if r.invalid != nil {
		return comment{}, r.invalid
	}
	return r.comment(recent, story, id)
}

func storeModerateLog(r *request) (receipt, error) {
	change := r.number("rating", -1, 1)
	rated, err := moderateComment(r)
	if err != nil {
		return receipt{}, err
	}
	moderator, err := r.author()
	if err != nil {
		return receipt{}, err
	}
	changed, err := r.commit(
		write("UPDATE comments SET rating = rating + ? WHERE id = ? AND rating + ? BETWEEN ? AND ?", change, rated.ID, change, lowestRating, highestRating),
		write("UPDATE users SET rating = rating + ? WHERE id = ?", change, rated.writer),
		write("INSERT INTO moderator_log (moderator_id, comment_id, rating, date) VALUES (?, ?, ?, UTC_TIMESTAMP())", moderator.id, rated.ID, change))
	if !changed {
		return receipt{Message: "The rating stays as it is.", Story: rated.Story}, err
	}
	return receipt{Message: "The rating is changed.", Story: rated.Story}, err
}
