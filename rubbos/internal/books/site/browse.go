package site

import (
	"math/rand/v2"

	"github.com/dotslash-sidecar/dotslash/rubbos/internal/books/dataset"
	"github.com/dotslash-sidecar/dotslash/rubbos/internal/web"
)

const (
	titleLimit = 60

	listed = "SELECT i_id, i_title, a_fname, a_lname FROM item, author"
	// recentOrders is how far back the best sellers look.
	recentOrders = "3333"
)

type promotion struct {
	ID        int
	Thumbnail string
}

func (p *promotion) Columns() []any { return []any{&p.ID, &p.Thumbnail} }

func anyItem() int { return 1 + rand.IntN(dataset.Items) }

// promotions are the five books related to one that is picked anew for each page.
func (r *request) promotions() ([]promotion, error) {
	return web.SelectAll[promotion](r.SQL, "SELECT shown.i_id, shown.i_thumbnail FROM item picked, item shown WHERE picked.i_id = ?"+
		" AND shown.i_id IN (picked.i_related1, picked.i_related2, picked.i_related3, picked.i_related4, picked.i_related5)", anyItem())
}

type lobby struct {
	Customer   name // empty for a stranger
	Subjects   []string
	Promotions []promotion
}

func searchRequest(r *request) (lobby, error) {
	promotions, err := r.promotions()
	return lobby{Subjects: dataset.Subjects(), Promotions: promotions}, err
}

func home(r *request) (lobby, error) {
	view, err := searchRequest(r)
	if err == nil && r.visit.Customer != 0 {
		view.Customer, err = web.SelectByID[name](r.SQL, "customer", "SELECT c_fname, c_lname FROM customer WHERE c_id = ?", r.visit.Customer)
	}
	return view, err
}

type title struct {
	ID     int
	Title  string
	Author name
}

func (t *title) Columns() []any { return append([]any{&t.ID, &t.Title}, t.Author.Columns()...) }

type shelf struct {
	Heading    string
	Titles     []title
	Promotions []promotion
}

func (r *request) shelf(heading, query, arg string) (view shelf, err error) {
	if r.Invalid != nil {
		return view, r.Invalid
	}
	view.Heading = heading
	if view.Promotions, err = r.promotions(); err != nil {
		return view, err
	}
	view.Titles, err = web.SelectAll[title](r.SQL, query+" LIMIT 50", arg)
	return view, err
}

func (r *request) subject() string { return r.choice("subject", dataset.Subjects()) }

func newProducts(r *request) (shelf, error) {
	subject := r.subject()
	return r.shelf("New in "+subject, listed+" WHERE i_a_id = a_id AND i_subject = ? ORDER BY i_pub_date DESC, i_title", subject)
}

func bestSellers(r *request) (shelf, error) {
	subject := r.subject()
	return r.shelf("Best sellers in "+subject, listed+", order_line WHERE i_a_id = a_id AND i_id = ol_i_id AND i_subject = ?"+
		" AND ol_o_id > (SELECT MAX(o_id) - "+recentOrders+" FROM orders)"+
		" GROUP BY i_id, i_title, a_fname, a_lname ORDER BY SUM(ol_qty) DESC, i_id", subject)
}

func searchResults(r *request) (shelf, error) {
	const where, order = listed + " WHERE i_a_id = a_id AND ", " ORDER BY i_title"
	by := r.choice("by", []string{"author", "title", "subject"})
	if by == "subject" {
		subject := r.subject()
		return r.shelf("Books in "+subject, where+"i_subject = ?"+order, subject)
	}
	column, keyword := "i_title", r.Text("keyword", titleLimit)
	if by == "author" {
		column = "a_lname"
	}
	return r.shelf("Books whose "+by+" starts with "+keyword, where+column+web.StartsWith+order, web.Prefix(keyword))
}
