package semantic

import (
	"slices"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/rowkey"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/semantic/internal/query"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/sqltext"
)

// Outlook is what can be derived for a statement.
type Outlook struct {
	// Columns are those whose conditions can differ between it and the results that answer it.
	Columns []string
	Fixed   string // the conditions that those results must share word for word
	// Totals says that it is answered from groups, and Subquery that it asks for one number each time.
	Totals, Subquery bool
	ByKey            bool // rows of any result can answer it
	// Growing are the tables whose new rows can be merged in.
	Growing []string
}

// Explain fails with the reason, as a clause, if a cacheable statement is only ever matched exactly.
func Explain(text []byte, mode sqltext.Mode, parameters []rowkey.Value, setting Setting) (o Outlook, err error) {
	parsed, err := query.NewParser().Parse(text, mode, parameters)
	if err != nil {
		return o, err
	}
	q, err := parsed.Bind(setting, "0")
	if err != nil {
		return o, err
	}
	if q.LeavesChoice() {
		return o, query.Refusal("its LIMIT has no ORDER BY, unless just one row matches and that is held")
	}
	columns := q.Filter.Region.Columns()
	for _, like := range q.Filter.Likes {
		columns = append(columns, like.Column)
	}
	for _, column := range columns {
		o.Columns = append(o.Columns, q.ColumnName(query.Term{Column: column}))
	}
	for at, table := range q.Tables {
		if q.Grows(at) && !slices.Contains(o.Growing, table.Name.String()) {
			o.Growing = append(o.Growing, table.Name.String())
		}
	}
	slices.Sort(o.Columns)
	_, o.ByKey = listedKeys(q, q.Filter.Region)
	o.Columns, o.Fixed, o.Subquery = slices.Compact(o.Columns), q.Family.Fixed(), q.Subquery != ""
	o.Totals = q.FromGroups()
	return o, nil
}
