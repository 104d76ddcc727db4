package main

import (
	"encoding/csv"
	"io"
	"regexp"
	"slices"
	"strconv"
	"time"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/report/findings"
	"github.com/factorlock/factorlock/internal/report/words"
)

// formulaStart also matches after a semicolon, at which many countries' spreadsheets begin a new cell.
var formulaStart = regexp.MustCompile(`(^|;)([\pZ"]*[-=+@＝＋－＠])`)

// printCSV keeps every cell text, in a spreadsheet and on a terminal.
func printCSV(out io.Writer, rows [][]string) error {
	for _, row := range rows {
		for i, cell := range row {
			row[i] = formulaStart.ReplaceAllString(printable(cell), "$1'$2")
		}
	}
	return csv.NewWriter(out).WriteAll(rows)
}

// reportRow has the columns of all lists, so that the report is one table.
type reportRow struct {
	list, user, source, by string
	// names is how many people or names the row stands for.
	count, names int
	detail       string
	last         time.Time
}

func reportRows(r client.Report) [][]string {
	rows := [][]string{{"list", "user", "source", "by", "count", "names", "detail", "last"}}
	add := func(row reportRow) {
		rows = append(rows, []string{row.list, row.user, row.source, row.by, unlessZero(row.count), unlessZero(row.names), row.detail, timestamp(row.last)})
	}
	for _, o := range r.OwnersRefused {
		add(reportRow{list: "owners_refused", user: o.User, source: o.Source, by: o.By, count: o.Count, detail: o.Reason + " " + o.Finding, last: o.Last})
	}
	for _, e := range r.Exposed {
		add(reportRow{list: "exposed", user: e.User, detail: string(e.Cause), last: e.Last})
	}
	for _, c := range r.Crowds {
		add(reportRow{list: "crowds", source: c.Source, by: c.By, names: c.Users, detail: c.List})
	}
	for _, s := range r.Stale {
		add(reportRow{list: "stale", user: s.User, source: s.Source, by: s.By, count: s.Count, last: s.Last})
	}
	attack := func(list string, a client.Attack) {
		detail := findings.What(a)
		if a.SignedIn > 0 {
			detail += "; got in as " + words.Count(a.SignedIn, "user")
		}
		add(reportRow{list: list, user: a.User, source: a.Source, count: a.Count, names: a.Names, detail: detail, last: a.Last})
	}
	for _, a := range r.Attacks {
		attack(map[bool]string{true: "attackers", false: "attacks"}[a.Kind == client.AttackAddress], a)
	}
	for _, a := range r.Unclear {
		attack("unclear", a)
	}
	for _, l := range r.DirectoryLocks {
		add(reportRow{list: "directory_locks", user: l.User, source: l.Source, by: l.Protocol, count: l.Count, last: l.Last})
	}
	for _, a := range r.DirectoryAttackers {
		add(reportRow{list: "directory_attackers", source: a.Source, count: a.Count, names: a.Names, last: a.Last})
	}
	for _, g := range r.Gaps {
		add(reportRow{list: "gaps", count: g.Events, detail: g.Cause + " from " + timestamp(g.From), last: g.Until})
	}
	for _, day := range r.StrangerNames.UnusualDays {
		add(reportRow{list: "unusual_days", names: day.Names, detail: day.Day})
	}
	for _, step := range slices.Concat(r.Verdict.Steps, r.Verdict.Config) {
		add(reportRow{list: "steps", detail: step})
	}
	add(reportRow{list: "verdict", detail: r.Verdict.Text, last: r.Until})
	return rows
}

func sourceRows(a client.SourceActivity) [][]string {
	rows := [][]string{{"user", "source", "sign_ins", "passed", "failures", "repeats", "refused", "first", "last", "protocol", "right_passwords", "unknown_names"}}
	for _, u := range a.Users {
		row := []string{u.User, u.Source}
		for _, n := range []int{u.SignIns, u.Passed, u.Failures, u.Repeats, u.Refused} {
			row = append(row, strconv.Itoa(n))
		}
		rows = append(rows, append(row, timestamp(u.First), timestamp(u.Last), "", strconv.Itoa(u.RightPasswords), ""))
	}
	for _, f := range a.Directory {
		rows = append(rows, []string{f.User, f.Source, "", "", strconv.Itoa(f.Count), "", "", "", timestamp(f.Last), f.Protocol, "", ""})
	}
	// A row without a user stands for the names that match nobody.
	if a.UnknownTries > 0 {
		rows = append(rows, []string{"", "", "", "", "", "", strconv.Itoa(a.UnknownTries), "", "", "", "", strconv.Itoa(a.UnknownNames)})
	}
	if a.DirectoryUnknownTries > 0 {
		rows = append(rows, []string{"", "", "", "", strconv.Itoa(a.DirectoryUnknownTries), "", "", "", "", "", "", strconv.Itoa(a.DirectoryUnknownNames)})
	}
	return rows
}

func unlessZero(n int) string {
	if n == 0 {
		return ""
	}
	return strconv.Itoa(n)
}

func timestamp(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return t.UTC().Format(time.RFC3339)
}
