package config

import "time"

// Journal is the [journal] table. It has either a path or a URL.
type Journal struct {
	Path, PostgresURL string
	// FormerPath is the file that PostgreSQL has taken the place of, if that is still there.
	FormerPath        string
	Keep, KeepActions time.Duration
}

// readJournal accepts a missing folder: the daemon runs without its journal, and says so.
func readJournal(t value, c *Config) *Journal {
	const day = 24 * time.Hour
	j := &Journal{}
	path, keep := t.key("path"), t.key("keep")
	if j.PostgresURL = t.postgresURL(); j.PostgresURL == "" {
		j.Path = path.file("journal.db")
		path.failIf(j.Path == c.Store.Path || j.Path == c.Audit.Path, "is also store.path or audit.path; give the journal a file of its own")
	} else {
		j.FormerPath = path.file("journal.db")
	}
	j.Keep = keep.duration(30 * day)
	keep.failIf(j.Keep < day || j.Keep > 400*day, `is out of range; use "1d" to "400d"`)
	keepActions := t.key("keep_actions")
	j.KeepActions = keepActions.duration(j.Keep)
	keepActions.failIf(keepActions.set() && (j.KeepActions < day || j.KeepActions > 3660*day), `is out of range; use "1d" to "3660d"`)
	return j
}
