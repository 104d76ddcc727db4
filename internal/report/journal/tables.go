package journal

import (
	"context"
	"fmt"
	"strings"
)

// version is raised when a table changes so that an older daemon would misread it. A further table needs none.
const version = 1

// table is created wherever it is missing. Its rows are erased once the column named by age, in seconds, is older than keep.
// Its first column must then lead an index.
type table struct{ name, columns, age string }

const (
	metaTable   = "factorlock_journal"
	eventsTable = "factorlock_journal_events"
	usersTable  = "factorlock_journal_users"
	totalsTable = "factorlock_journal_totals"
	runsTable   = "factorlock_journal_runs"
	gapsTable   = "factorlock_journal_gaps"
)

var tables = []table{
	{metaTable, `version BIGINT NOT NULL PRIMARY KEY`, ""},
	// The key is the only index: a question reads a range of days, or looks a source up in each.
	// merged is set by the second write to a row, which tells the writer that it made no new one.
	{eventsTable, `class SMALLINT, day BIGINT, source BYTEA, account BIGINT, hour SMALLINT, kind SMALLINT,
		door TEXT, method TEXT, reason TEXT, block TEXT, stranger SMALLINT,
		events BIGINT NOT NULL, first_at BIGINT NOT NULL, last_at BIGINT NOT NULL, merged SMALLINT NOT NULL DEFAULT 0,
		PRIMARY KEY (` + eventKey + `)`, ""},
	{usersTable, `account BIGINT PRIMARY KEY, id TEXT NOT NULL, name TEXT NOT NULL, dn TEXT NOT NULL, day BIGINT NOT NULL`, "day"},
	// The totals are exact, whatever was folded.
	{totalsTable, `start BIGINT, kind SMALLINT, method TEXT, scope TEXT, events BIGINT NOT NULL, PRIMARY KEY (start, kind, method, scope)`, "start"},
	// How many rows of each limit are taken.
	{"factorlock_journal_room", `start BIGINT, class SMALLINT, grain SMALLINT, taken BIGINT NOT NULL, PRIMARY KEY (start, class, grain)`, "start"},
	// start is the hour of a domain controller's event, and log tells apart the logs that can hold the same try.
	{directoryTable, `id BIGINT, start BIGINT, at_ms BIGINT NOT NULL, account BIGINT NOT NULL, kind SMALLINT NOT NULL, log BIGINT NOT NULL,
		protocol TEXT NOT NULL, source BYTEA NOT NULL, workstation TEXT NOT NULL, process TEXT NOT NULL, controller SMALLINT NOT NULL, coarse SMALLINT NOT NULL,
		PRIMARY KEY (account, kind, at_ms, id), UNIQUE (id, start)`, "start"},
	// The addresses that factorlock's own binds come from, and the time of the last event that was imported.
	{"factorlock_journal_own", `source BYTEA PRIMARY KEY, last_at BIGINT NOT NULL`, "last_at"},
	{"factorlock_journal_feed", `one SMALLINT PRIMARY KEY, last_at BIGINT NOT NULL`, "last_at"},
	// A run is the life of one daemon, with the number of its last batch.
	{runsTable, `run TEXT PRIMARY KEY, batch BIGINT NOT NULL, first_at BIGINT NOT NULL, last_at BIGINT NOT NULL, stopped SMALLINT NOT NULL`, "last_at"},
	{gapsTable, `start BIGINT, cause TEXT, events BIGINT NOT NULL, first_at BIGINT NOT NULL, last_at BIGINT NOT NULL, PRIMARY KEY (start, cause)`, "last_at"},
	{actionsTable, actionsColumns, "at"},
	// The last time on which the daemons' clocks agreed.
	{clockTable, `one SMALLINT PRIMARY KEY, agreed BIGINT NOT NULL`, ""},
	// An entry is what one engine told the others of sprays. They are erased sooner than the rest.
	{spraysTable, `number BIGINT PRIMARY KEY, run TEXT NOT NULL, written BIGINT NOT NULL, entry BYTEA NOT NULL`, ""},
}

const eventKey = "class, day, source, account, hour, kind, door, method, reason, block, stranger"

// verdict is an error that is explained already.
type verdict struct{ error }

func checkVersion(found int64) error {
	if found > version {
		return verdict{fmt.Errorf("it is from a newer factorlock (format version %d; this one reads %d); upgrade this daemon", found, version)}
	}
	return nil
}

// setUp creates what is missing, and returns its names.
func (s session) setUp(ctx context.Context) (created []string, err error) {
	for _, t := range tables {
		var exists bool
		if err := s.row(ctx, s.db.hasTable, t.name).Scan(&exists); err != nil {
			return nil, err
		}
		if !exists {
			columns := strings.ReplaceAll(t.columns, "BYTEA", s.db.bytesType)
			if err := s.exec(ctx, "CREATE TABLE "+t.name+" ("+columns+")"+s.db.tableOptions); err != nil {
				return nil, err
			}
			created = append(created, t.name)
		}
		// A newer journal is left as it is.
		if t.name == metaTable {
			err := s.exec(ctx, fmt.Sprint(`INSERT INTO factorlock_journal SELECT `, version, ` WHERE NOT EXISTS (SELECT 1 FROM factorlock_journal)`))
			if err == nil {
				err = s.takeTurn(ctx)
			}
			if err != nil {
				return nil, err
			}
		}
	}
	return created, s.noteMissing(ctx, created)
}

// takeTurn keeps other writers out until the transaction ends.
func (s session) takeTurn(ctx context.Context) error {
	var found int64
	if err := s.row(ctx, `UPDATE factorlock_journal SET version = version RETURNING version`).Scan(&found); err != nil {
		return err
	}
	return checkVersion(found)
}
