package findings

import (
	"fmt"
	"time"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/report/journal"
	"github.com/factorlock/factorlock/internal/report/words"
)

// SourceSections is the answer to a search by source.
func SourceSections(a client.SourceActivity) []Section {
	none := "No user did."
	if a.DirectoryTotal+a.DirectoryUnknownTries > 0 {
		none = "No user did through factorlock."
	} else if a.UnknownTries > 0 {
		none = "Only names that match nobody were tried."
	}
	users := withRows(Section{
		ID: "users", Title: "Who signed in or failed from there", Total: a.Total,
		Columns: []string{"User", "Source", "Sign-ins", "Failures", "Repeats", "Refused", "Right passwords", "Last"},
	}, a.Users, none, func(u client.SourceUser) []Cell {
		return []Cell{user(u.User, u.DN), source(u.Source), number(u.SignIns), number(u.Failures), number(u.Repeats), number(u.Refused), number(u.RightPasswords), moment(u.Last)}
	})
	users.Notes = nobodiesNote(a.UnknownNames, a.UnknownTries)
	if a.Gaps > 0 {
		users.Notes = append(users.Notes, fmt.Sprintf("The journal has %s in this time, so it may miss some. The report lists its gaps.", words.Count(a.Gaps, "gap")))
	}
	if a.DirectoryTotal+a.DirectoryUnknownTries == 0 {
		return from(a.Offset, users)
	}
	logged := withRows(Section{
		ID: "directory", Title: "Who failed from there at the domain controllers", Total: a.DirectoryTotal,
		Columns: []string{"User", "Source", "Protocol", "Remark", "Events", "Last"},
		Notes:   olderNote(a.Since, a.Directory, func(f client.DirectoryFailure) time.Time { return f.Last }),
	}, a.Directory, "Only names that match nobody were tried.", func(f client.DirectoryFailure) []Cell {
		return append([]Cell{user(f.User, f.DN)}, deviceCells(f.DirectorySource)...)
	})
	logged.Notes = append(logged.Notes, nobodiesNote(a.DirectoryUnknownNames, a.DirectoryUnknownTries)...)
	return from(a.Offset, users, logged)
}

func nobodiesNote(names, tries int) []string {
	if tries == 0 {
		return nil
	}
	return []string{fmt.Sprintf("Names that match nobody: at least %d, in %s.", max(1, names), words.Count(tries, "attempt"))}
}

// TargetsSection lists the accounts of a block.
func TargetsSection(targets journal.List[journal.Target], offset int) Section {
	page, total := targets.Page(offset)
	return from(offset, withRows(Section{
		ID: "targets", Title: "Its accounts", Total: total, Columns: []string{"User", "Password", "Failed before the block", "Attempts since", "Last"},
		Notes: []string{"Names that match nobody are not kept."},
	}, page, "The journal has no real account for it. Names that match nobody are not kept.", func(t journal.Target) []Cell {
		var opened Cell
		if t.Opened {
			opened = Cell{Text: "exposed", IsAlarm: true}
		}
		return []Cell{user(t.User, t.DN), opened, number(t.Failed), number(t.Stopped), moment(t.Last)}
	}))[0]
}
