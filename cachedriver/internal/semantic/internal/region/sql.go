package region

import (
	"strings"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/datum"
)

// Conditions, joined by AND, admit just the region's rows.
func (r Region) Conditions(name func(Column) string) []string {
	if len(r) == 1 {
		return r[0].conditions(name)
	}
	var boxes []string
	for _, b := range r {
		if len(b) == 0 {
			return nil
		}
		boxes = append(boxes, strings.Join(b.conditions(name), " AND "))
	}
	return []string{anyOf(boxes)}
}

func anyOf(conditions []string) string {
	switch len(conditions) {
	case 0:
		return "0 = 1"
	case 1:
		return conditions[0]
	}
	return "(" + strings.Join(conditions, " OR ") + ")"
}

func (b box) conditions(name func(Column) string) (conditions []string) {
	for _, side := range b {
		conditions = append(conditions, side.Set.condition(name(side.Column)))
	}
	return conditions
}

func (s Set) condition(column string) string {
	var points, choices []string
	for _, i := range s {
		if i.low.key == datum.Null {
			choices, i.low = append(choices, column+" IS NULL"), aboveNull
		}
		if i.isPoint() {
			points = append(points, i.low.literal)
		} else if i.low.key < i.high.key {
			choices = append(choices, i.condition(column))
		}
	}
	if len(points) == 1 {
		choices = append(choices, column+" = "+points[0])
	} else if len(points) > 1 {
		choices = append(choices, column+" IN ("+strings.Join(points, ", ")+")")
	}
	return anyOf(choices)
}

func (i interval) condition(column string) string {
	from, to := column+" >= "+i.low.literal, column+" < "+i.high.literal
	if i.low.after {
		from = column + " > " + i.low.literal
	}
	if i.high.after {
		to = column + " <= " + i.high.literal
	}
	switch {
	case i.low == aboveNull && i.high == top:
		return column + " IS NOT NULL"
	case i.low == aboveNull:
		return to
	case i.high == top:
		return from
	}
	return from + " AND " + to
}
