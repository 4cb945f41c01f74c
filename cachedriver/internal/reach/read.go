package reach

import (
	"slices"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/catalog"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/stamps"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/statement"
)

// Sources is what an answer depends on.
type Sources struct {
	Marks []Mark
	// AnyWrite says that Marks may lack something.
	AnyWrite bool
	// Obstacle, if set, is a table that makes the answer uncacheable.
	Obstacle statement.Name
	// Effects come from stored code in views.
	Effects statement.Effect

	lookup Lookup
	steps  int
}

// Cacheable reports whether every table's changes can be followed.
func (s *Sources) Cacheable() bool { return s.Obstacle == statement.Name{} }

// Slots are the stamps that make the answer stale.
func (s *Sources) Slots() stamps.Set {
	if s.AnyWrite {
		return stamps.Set{stamps.AnyWrite}
	}
	return slots(s.Marks)
}

// TableSlots are the Slots without their columns.
func (s *Sources) TableSlots() stamps.Set {
	coarse := Sources{AnyWrite: s.AnyWrite}
	for _, mark := range s.Marks {
		if mark.Aspect == Column {
			mark = Mark{Table: mark.Table, Aspect: AnyColumn}
		}
		coarse.Marks = append(coarse.Marks, mark)
	}
	return coarse.Slots()
}

// OfRead finds the sources of a statement that runs in a schema.
func OfRead(reads *statement.Reads, schema string, lookup Lookup) Sources {
	s := Sources{lookup: lookup}
	s.read(reads, schema)
	return s
}

func (s *Sources) read(reads *statement.Reads, schema string) {
	for _, written := range reads.Tables {
		name := written.In(schema)
		table := s.describe(name)
		switch {
		case table == nil || table.Kind == catalog.Foreign:
			s.Obstacle = name
		case table.Kind == catalog.Missing:
			if written.Schema != "" || !slices.Contains(reads.Aliases, written.Table) {
				s.Obstacle = name
			}
		case table.Kind == catalog.View:
			s.Effects |= table.Effects
			s.read(&table.Definition, name.Schema)
		default:
			s.base(name, table, reads)
		}
		if table != nil && table.Volatile {
			s.Obstacle = name
		}
	}
}

func (s *Sources) describe(name statement.Name) *catalog.Table {
	if s.steps++; s.steps > maxSteps || name.Schema == "" || catalog.IsSystem(name.Schema) {
		return nil
	}
	return s.lookup(name)
}

func (s *Sources) base(name statement.Name, table *catalog.Table, reads *statement.Reads) {
	s.AnyWrite = s.AnyWrite || !table.Complete
	s.Marks = append(s.Marks, Mark{Table: name, Aspect: Rows})
	if reads.AllColumns {
		s.Marks = append(s.Marks, Mark{Table: name, Aspect: AnyColumn})
	} else {
		for _, column := range columnsThatMatter(table, reads) {
			s.Marks = append(s.Marks, Mark{name, Column, column})
		}
	}
	s.ancestors(table)
}

// ancestors looks for cascades from the child's side, where they are visible to whoever sees the child.
func (s *Sources) ancestors(table *catalog.Table) {
	for _, name := range table.Parents {
		mark := Mark{Table: name, Aspect: Keys}
		if slices.Contains(s.Marks, mark) {
			continue
		}
		s.Marks = append(s.Marks, mark)
		if parent := s.describe(name); parent != nil && parent.Complete {
			s.ancestors(parent)
		} else {
			s.AnyWrite = true
		}
	}
}

// columnsThatMatter are those that the statement names, and those that may decide the order of its rows.
func columnsThatMatter(table *catalog.Table, reads *statement.Reads) []string {
	named := slices.DeleteFunc(slices.Clone(table.Columns), func(column string) bool { return !reads.Mentions(column) })
	clustering := clusteringColumns(table)
	columns := slices.Concat(named, clustering)
	covered := !slices.ContainsFunc(named, func(column string) bool { return !slices.Contains(clustering, column) })
	for _, index := range table.Indexes {
		if covered || reads.Mentions(index.Name) || slices.ContainsFunc(index.Columns, reads.Mentions) {
			columns = append(columns, index.Columns...)
		}
	}
	slices.Sort(columns)
	return slices.Compact(columns)
}

// clusteringColumns order the rows on disk: the primary key, or failing that some unique one.
func clusteringColumns(table *catalog.Table) (columns []string) {
	if primary := table.Primary(); primary != nil {
		return primary
	}
	for _, index := range table.Indexes {
		if index.Unique {
			columns = append(columns, index.Columns...)
		}
	}
	return columns
}
