package findings

import (
	"fmt"
	"strconv"
	"time"

	"github.com/factorlock/factorlock/internal/report/words"
)

// Section is one part of a page or a printed report. Only its cells hold text that someone else chose.
type Section struct {
	ID, Title string
	// Text comes before the table, and Notes after it.
	Text    string
	Columns []string
	Rows    [][]Cell
	// Total also counts the rows that are left off, of which Offset come before these.
	Total, Offset int
	Notes         []string
}

// Cell holds a text or a time, or nothing where that is not known.
type Cell struct {
	Text string
	Time time.Time
	// DN is set for a user's name, and IsSource for a source.
	DN       string
	IsSource bool
	// Password is set for a sprayed password's label.
	Password string
	// IsAlarm makes it stand out.
	IsAlarm bool
}

// Next is the offset of the rows that follow, or 0 if none do.
func (s Section) Next() int {
	if next := s.Offset + len(s.Rows); len(s.Rows) > 0 && next < s.Total {
		return next
	}
	return 0
}

// Extent says which rows these are, unless they are all.
func (s Section) Extent() string {
	switch {
	case len(s.Rows) == s.Total:
		return ""
	case len(s.Rows) == 0:
		return fmt.Sprintf("This page has none of its %s.", words.Count(s.Total, "row"))
	}
	return fmt.Sprintf("These are rows %d to %d of %d.", s.Offset+1, s.Offset+len(s.Rows), s.Total)
}

func from(offset int, sections ...Section) []Section {
	for i := range sections {
		sections[i].Offset = offset
	}
	return sections
}

func text(s string) Cell        { return Cell{Text: s} }
func number(n int) Cell         { return Cell{Text: strconv.Itoa(n)} }
func moment(t time.Time) Cell   { return Cell{Time: t} }
func user(name, dn string) Cell { return Cell{Text: name, DN: dn} }
func source(s string) Cell      { return Cell{Text: s, IsSource: true} }

// withRows fills the table. An empty one leaves only the title and the text ifEmpty.
func withRows[T any](s Section, items []T, ifEmpty string, row func(T) []Cell) Section {
	if len(items) == 0 && s.Total > 0 {
		return Section{ID: s.ID, Title: s.Title, Total: s.Total}
	} else if len(items) == 0 {
		return Section{ID: s.ID, Title: s.Title, Text: ifEmpty}
	}
	for _, item := range items {
		s.Rows = append(s.Rows, row(item))
	}
	return s
}
