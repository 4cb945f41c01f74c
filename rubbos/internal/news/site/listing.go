package site

import (
	"fmt"
	"maps"
	"strconv"
)

const (
	pageSize = 25
	lastPage = 100_000
)

// shelf is the prefix of the tables that hold a story and its comments.
type shelf string

const (
	recent  shelf = ""
	archive shelf = "old_"
)

// listing is one page of rows.
type listing[Row any] struct {
	Heading string
	Rows    []Row
	More    string // the next page's URL, if there is one
}

// selectPage reads the page that the request names.
func selectPage[Row any, Pointer record[Row]](r *request, query string, args ...any) (listing[Row], error) {
	page := r.optional("page", 0, lastPage)
	if r.invalid != nil {
		return listing[Row]{}, r.invalid
	}
	// One row more than is shown tells whether there is a next page.
	rows, err := selectAll[Row, Pointer](r, query+" LIMIT ? OFFSET ?", append(args, pageSize+1, page*pageSize)...)
	if len(rows) <= pageSize {
		return listing[Row]{Rows: rows}, err
	}
	return listing[Row]{Rows: rows[:pageSize], More: r.linkToPage(page + 1)}, err
}

// selectShelves pages through the recent rows and then the archived ones. The query has %s before
// its table's name.
func selectShelves[Row any, Pointer record[Row]](r *request, query string, args ...any) (listing[Row], error) {
	if r.optional("archive", 0, 1) == 0 {
		list, err := selectPage[Row, Pointer](r, fmt.Sprintf(query, recent), args...)
		r.params.Set("archive", "1")
		if err != nil || len(list.Rows) > 0 {
			if list.More == "" {
				list.More = r.linkToPage(0)
			}
			return list, err
		}
		r.params.Del("page")
	}
	return selectPage[Row, Pointer](r, fmt.Sprintf(query, archive), args...)
}

func (r *request) linkToPage(page int) string {
	params := maps.Clone(r.params)
	params.Set("page", strconv.Itoa(page))
	return r.path + "?" + params.Encode()
}
