package journal

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/factorlock/factorlock/internal/leaf/postgres"
	"github.com/factorlock/factorlock/lockout"
)

// rewriteLimit is how long each table may be kept from the daemons, whose events wait in memory meanwhile.
const rewriteLimit = 30 * time.Second

// Named lists the users who are remembered under an account name, a DN or an ID.
func (j *Journal) Named(ctx context.Context, name string) (users []lockout.User, _ error) {
	// What is still in memory would otherwise be written after the erasing.
	if err := j.Flush(ctx); err != nil {
		return nil, err
	}
	err := j.ask(ctx, j.quick, time.Time{}, func(ctx context.Context, q question) error {
		var user lockout.User
		return q.each(ctx, `SELECT id, name, dn FROM (SELECT id, name, dn FROM `+usersTable+` UNION SELECT user_id, name, dn FROM `+actionsTable+`) known
			WHERE id <> '' AND LOWER(?) IN (LOWER(id), LOWER(name), LOWER(dn))`, []any{storable(name, nameRoom)}, []any{&user.ID, &user.Name, &user.DN},
			func() { users = append(users, user) })
	})
	return users, err
}

// Redactor is the engine, which alone has the key to what the journal holds as digests.
type Redactor interface {
	NameTag(name string) uint32
	SprayEntryWithout(user lockout.User, entry []byte) []byte
}

// EraseUser removes a user's rows, and her name and address from what she did to others. The totals stay.
// The rows that [Journal.Named] finds go last, so that it can be run again after an error.
func (j *Journal) EraseUser(ctx context.Context, user lockout.Erased, engine Redactor) error {
	if err := j.Flush(ctx); err != nil {
		return err
	}
	// Her devices go on trying after her entry has gone, and those tries are under the tag of her name.
	account := accountOf(user.User)
	hers := "account IN " + listOf(account, -int64(engine.NameTag(user.Name)))
	var door, login any // Nothing equals NULL.
	if user.NameIsFree {
		door, login = storable(ConsoleDoor+user.Name, maxText), storable(user.Name, nameRoom)
	}
	for c := range classCount {
		for d := int64(-1); ; {
			var next int64
			err := j.changeNow(ctx, func(s session) error {
				if err := s.row(ctx, `SELECT COALESCE(MIN(day), -1) FROM `+eventsTable+` WHERE class = ? AND day > ?`, c, d).Scan(&next); err != nil {
					return err
				}
				return s.exec(ctx, `DELETE FROM `+eventsTable+` WHERE class = ? AND day = ? AND (`+hers+` OR door = ?)`, c, next, door)
			})
			if err != nil {
				return err
			}
			if d = next; d < 0 {
				break
			}
		}
	}
	return j.changeNow(ctx, func(s session) error {
		delete(j.named, account)
		err := s.redactSprays(ctx, func(entry []byte) []byte { return engine.SprayEntryWithout(user.User, entry) })
		exec := func(statement string, args ...any) {
			if err == nil {
				err = s.exec(ctx, statement, args...)
			}
		}
		exec(`DELETE FROM ` + directoryTable + ` WHERE ` + hers)
		exec(`UPDATE `+actionsTable+` SET door = ?, source = '' WHERE actor = ?`, ConsoleDoor+erasedName, account)
		exec(`UPDATE `+actionsTable+` SET login = ?, source = '' WHERE login = ?`, erasedName, login)
		exec(`DELETE FROM `+actionsTable+` WHERE account = ? AND kind <> ?`, account, string(lockout.EventErase))
		exec(`DELETE FROM `+usersTable+` WHERE account = ?`, account)
		return err
	})
}

const erasedName = "(erased)"

func (s session) redactSprays(ctx context.Context, redact func([]byte) []byte) error {
	var number int64
	var entry []byte
	changed := map[int64][]byte{}
	err := s.each(ctx, `SELECT number, entry FROM `+spraysTable, nil, []any{&number, &entry}, func() {
		if rest := redact(entry); !bytes.Equal(rest, entry) {
			changed[number] = append([]byte{}, rest...)
		}
	})
	for number, rest := range changed {
		if err == nil {
			err = s.exec(ctx, `UPDATE `+spraysTable+` SET entry = ? WHERE number = ?`, rest, number)
		}
	}
	return err
}

// leaveOutErased keeps a batch that waited while another daemon erased someone from bringing her back.
func (w *write) leaveOutErased(ctx context.Context) error {
	if len(w.users)+len(w.actions) == 0 {
		return nil
	}
	var account int64
	return w.each(ctx, `SELECT account FROM `+actionsTable+` WHERE at_ms >= ? AND kind = ?`, []any{w.from.Add(-time.Minute).UnixMilli(), string(lockout.EventErase)},
		[]any{&account}, func() {
			for _, rows := range w.rows {
				maps.DeleteFunc(rows, func(k key, _ tally) bool { return k.account == account })
			}
			w.actions = slices.DeleteFunc(w.actions, func(a action) bool { return a.account == account && a.Kind != string(lockout.EventErase) })
		})
}

// Scrub rewrites the database's files, so that they hold nothing of the rows that were erased.
func (j *Journal) Scrub(ctx context.Context) error {
	if j.options.PostgresURL != "" {
		return j.scrubPostgres(ctx)
	}
	return j.inTurn(ctx, func(db *database) error {
		if freeSpace(filepath.Dir(j.options.Path)) < 3*fileSize(j.options.Path) {
			return verdict{errors.New("its disk lacks the room to rewrite it; make room, and run VACUUM on it")}
		}
		if err := db.session().exec(ctx, `VACUUM`); err != nil {
			return err
		}
		var busy, frames, moved int
		err := db.session().row(ctx, `PRAGMA wal_checkpoint(truncate)`).Scan(&busy, &frames, &moved)
		if err == nil && busy != 0 {
			err = verdict{errors.New("it is being read, so its old pages are overwritten only later")}
		}
		return err
	})
}

func fileSize(path string) int64 {
	info, err := os.Stat(path)
	if err != nil {
		return 0
	}
	return info.Size()
}

func (j *Journal) scrubPostgres(ctx context.Context) error {
	config, err := postgresUse.ParseURL(j.options.PostgresURL)
	if err != nil {
		return err
	}
	conn, err := pgx.ConnectConfig(ctx, config.ConnConfig)
	if err != nil {
		return postgresUse.Explain(err)
	}
	defer func() { _ = conn.Close(ctx) }()
	for _, table := range []string{usersTable, actionsTable, spraysTable, directoryTable, eventsTable} {
		if err := postgres.Rewrite(ctx, conn, table, rewriteLimit); err != nil {
			return fmt.Errorf("%w; run VACUUM FULL on the tables named factorlock_journal*", err)
		}
	}
	return nil
}
