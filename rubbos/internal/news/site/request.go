package site

import (
	"context"
	"database/sql"
	"math"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"unicode/utf8"
)

// The longest texts, in characters, that the columns hold.
const (
	nameLimit  = 40
	titleLimit = 100
	bodyLimit  = 16_000
)

const maxID = math.MaxInt32

// request is one visit to a page. Its parameter readers return zero for a bad parameter and keep
// the first complaint in invalid, so that a page reads them all and checks once.
type request struct {
	ctx     context.Context
	db      *sql.DB
	path    string
	params  url.Values
	invalid error
}

func newRequest(r *http.Request, db *sql.DB) (*request, error) {
	params, err := url.ParseQuery(r.URL.RawQuery)
	if err != nil {
		return nil, refuse(http.StatusBadRequest, "The query string is malformed: %v.", err)
	}
	// A page that was begun is finished, as in PHP. Cancelling a query would cost its connection.
	return &request{ctx: context.WithoutCancel(r.Context()), db: db, path: r.URL.Path, params: params}, nil
}

func (r *request) complain(format string, args ...any) {
	if r.invalid == nil {
		r.invalid = refuse(http.StatusBadRequest, format, args...)
	}
}

func (r *request) id(name string) int { return r.number(name, 1, maxID) }

func (r *request) number(name string, low, high int) int {
	n, err := strconv.Atoi(r.params.Get(name))
	if err != nil || n < low || n > high {
		r.complain("%s must be a whole number from %d to %d.", name, low, high)
		return 0
	}
	return n
}

// optional reads a number that is low if absent.
func (r *request) optional(name string, low, high int) int {
	if !r.params.Has(name) {
		return low
	}
	return r.number(name, low, high)
}

func (r *request) text(name string, limit int) string {
	text := r.params.Get(name)
	if strings.TrimSpace(text) == "" || !utf8.ValidString(text) || utf8.RuneCountInString(text) > limit {
		r.complain("%s must be from 1 to %d characters of UTF-8.", name, limit)
		return ""
	}
	return text
}
