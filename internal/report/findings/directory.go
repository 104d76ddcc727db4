package findings

import (
	"slices"
	"strconv"
	"time"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/report/words"
)

// remark says what else is known of a source in the domain controllers' logs.
func remark(s client.DirectorySource) string {
	switch {
	case s.Controller:
		return "a domain controller"
	case s.Process != "":
		return "program " + strconv.Quote(s.Process)
	case s.Claimed && s.Protocol == "" && s.Source != "":
		return "the name that it gave, in the lock"
	case s.Claimed:
		return "the name that it gave"
	case s.Workstation != "":
		return "workstation " + strconv.Quote(s.Workstation)
	}
	return ""
}

func deviceCells(s client.DirectorySource) []Cell {
	return []Cell{source(s.Source), text(words.Protocol(s.Protocol)), text(remark(s)), number(s.Count), moment(s.Last)}
}

// olderNote explains rows from before the time that an answer covers.
func olderNote[T any](since time.Time, items []T, last func(T) time.Time) []string {
	if !slices.ContainsFunc(items, func(item T) bool { return last(item).Before(since) }) {
		return nil
	}
	return []string{"The imported logs reach back to before the journal began."}
}

func directoryLocksSection(r client.Report) Section {
	return withRows(Section{
		ID: "directory-locks", Title: "Locked by the directory itself", Total: r.Totals.DirectoryLocks,
		Text:    "The domain controllers logged these locks. Where no source is named, their logs have none, or the passwords came through factorlock.",
		Columns: []string{"User", "Source", "Protocol", "Remark", "Locks", "Last"},
		Notes:   olderNote(r.Since, r.DirectoryLocks, func(l client.DirectoryLock) time.Time { return l.Last }),
	}, r.DirectoryLocks, "", func(l client.DirectoryLock) []Cell {
		return append([]Cell{user(l.User, l.DN)}, deviceCells(l.DirectorySource)...)
	})
}

func directoryAttackersSection(r client.Report) Section {
	return withRows(Section{
		ID: "directory-attackers", Title: "Failing on many names at the domain controllers", Total: r.Totals.DirectoryAttackers,
		Text:    "Each is spraying, or is a server that checks many people's passwords; a log can't tell. They go around factorlock, which can't block them.",
		Columns: []string{"Source", "Remark", "Names", "Events", "Last"},
	}, r.DirectoryAttackers, "", func(a client.DirectoryAttacker) []Cell {
		return []Cell{source(a.Source), text(remark(client.DirectorySource{Claimed: a.Claimed})), number(a.Names), number(a.Count), moment(a.Last)}
	})
}

// UserSections is what the domain controllers know of one user.
func UserSections(state client.DirectoryState) (all []Section) {
	around := Section{ID: "directory-sources", Title: "Failures that went around factorlock", Columns: []string{"Source", "Protocol", "Remark", "Failures", "Last"}}
	if state.Sources != nil {
		around.Total = len(*state.Sources)
		all = append(all, withRows(around, *state.Sources, "", deviceCells))
	} else if state.SourcesError != "" && state.Locked {
		all = append(all, withRows(around, nil, "Not known: "+state.SourcesError+".", deviceCells))
	}
	if state.Servers == nil {
		return all
	}
	own := Section{ID: "directory-servers", Title: "Each domain controller's own count", Total: len(*state.Servers), Columns: []string{"Server", "Failures", "Last"}}
	for _, s := range *state.Servers {
		count := text("unknown")
		if s.Failures != nil {
			count = number(*s.Failures)
		} else {
			own.Notes = append(own.Notes, "No count from "+s.URL+": "+s.Error+".")
		}
		own.Rows = append(own.Rows, []Cell{text(s.URL), count, moment(s.LastFailure)})
	}
	return append(all, own)
}

// unlessEmpty is for the lists that most sites never have.
func unlessEmpty(sections ...Section) []Section {
	return slices.DeleteFunc(sections, func(s Section) bool { return s.Total == 0 })
}
