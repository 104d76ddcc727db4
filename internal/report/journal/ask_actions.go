package journal

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/lockout"
)

// GapOldDaemon is a time in which a daemon ran that lists no actions.
const GapOldDaemon = "old_daemon"

// ConsoleDoor begins the [lockout.Origin.By] of a member of the help desk, whose name follows.
const ConsoleDoor = "console:"

// Actions returns one page of what people have done, the newest first. The query's user is matched by the name or DN
// of the time, and also by the ID of whoever has that name now, if current gives one.
func (j *Journal) Actions(ctx context.Context, query client.ActionQuery, current lockout.User) (page client.Actions, _ error) {
	now, limit := j.Now(), cmp.Or(query.Limit, 100)
	page = client.Actions{Since: later(query.Since, now.Add(-j.keepActions())).UTC().Truncate(time.Second), Actions: []client.Action{}, Gaps: []client.Gap{}}
	where, args := "at_ms >= ?", []any{page.Since.UnixMilli()}
	if query.After != "" {
		var at, id int64
		if _, err := fmt.Sscanf(string(query.After)+";", "%d.%d;", &at, &id); err != nil {
			return page, fmt.Errorf("%w: after must be the next of a page", lockout.ErrInvalid)
		}
		where, args = where+" AND (at_ms, id) < (?, ?)", append(args, at, id)
	}
	if name := storable(query.User, nameRoom); name != "" {
		where, args = where+" AND (LOWER(?) IN (LOWER(name), LOWER(dn), LOWER(user_id)) OR account = ?)", append(args, name, accountOf(current))
	}
	if by := storable(query.By, nameRoom); by != "" {
		where, args = where+" AND (LOWER(door) IN (LOWER(?), LOWER(?)) OR LOWER(login) = LOWER(?))", append(args, by, ConsoleDoor+by, by)
	}
	if limit < 1 || limit > MaxListed {
		return page, fmt.Errorf("%w: limit must be 1 to %d", lockout.ErrInvalid, MaxListed)
	}
	err := j.ask(ctx, j.quick, query.Since, func(ctx context.Context, q question) error {
		var a client.Action
		var at, id int64
		var last client.Cursor
		err := q.each(ctx, fmt.Sprintf(`SELECT at_ms, id, kind, user_id, name, dn, target, door, login, source, note FROM %s WHERE %s ORDER BY at_ms DESC, id DESC LIMIT %d`,
			actionsTable, where, limit+1), args, []any{&at, &id, &a.Kind, &a.User.ID, &a.User.Name, &a.User.DN, &a.Target, &a.By, &a.Login, &a.Source, &a.Note}, func() {
			if a.Time = time.UnixMilli(at).UTC(); len(page.Actions) == limit {
				page.Next = last
			} else {
				page.Actions, last = append(page.Actions, a), client.Cursor(fmt.Sprintf("%d.%d", at, id))
			}
		})
		if q.since = page.Since; err == nil {
			page.Gaps, err = q.actionGaps(ctx, j.unwritten())
		}
		return err
	})
	return page, err
}

// unwritten is a gap while this daemon holds actions that it can't write.
func (j *Journal) unwritten() []client.Gap {
	if j.fault.Load() == nil {
		return nil
	}
	return []client.Gap{{Cause: GapSilent, From: later(j.started, time.Unix(j.written.Load(), 0)).UTC()}}
}

func (q question) actionGaps(ctx context.Context, known []client.Gap) ([]client.Gap, error) {
	all, _, err := q.gaps(ctx)
	if err != nil {
		return nil, err
	}
	old := client.Gap{Cause: GapOldDaemon}
	err = q.row(ctx, `SELECT COALESCE(MIN(first_at), 0), COALESCE(MAX(last_at), 0) FROM `+runsTable+` WHERE last_at >= ? AND run NOT LIKE ?`,
		q.since.Unix(), listingRun+"%").Scan(seconds{&old.From}, seconds{&old.Until})
	if old.From = later(old.From, q.since); old.Until.Unix() > 0 {
		known = append(known, old)
	}
	gaps := append(append([]client.Gap{}, known...), slices.DeleteFunc(all.Items, func(g client.Gap) bool { return g.Cause == GapFolded })...)
	slices.SortStableFunc(gaps, func(a, b client.Gap) int { return b.From.Compare(a.From) })
	return gaps, err
}

func (j *Journal) keepActions() time.Duration { return cmp.Or(j.options.KeepActions, j.options.Keep) }
