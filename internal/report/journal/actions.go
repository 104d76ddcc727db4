package journal

import (
	"context"
	"math/rand/v2"
	"sync/atomic"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/lockout"
)

// What people do is never folded, and has its own time to be kept. So each row holds its user's name.
const (
	actionsTable   = "factorlock_journal_actions"
	actionsColumns = `at_ms BIGINT, id BIGINT, at BIGINT NOT NULL, kind TEXT NOT NULL, account BIGINT NOT NULL, user_id TEXT NOT NULL, name TEXT NOT NULL, dn TEXT NOT NULL,
		target BYTEA NOT NULL, actor BIGINT NOT NULL, door TEXT NOT NULL, login TEXT NOT NULL, source TEXT NOT NULL, note BYTEA NOT NULL, PRIMARY KEY (at_ms, id)`
	// listingRun begins the name of each run that writes them, which tells it from an earlier release's.
	listingRun = "actions-"
	// maxPendingActions has room for an unlock of everyone at a large site.
	maxPendingActions = 100_000
	nameRoom          = 1024
)

// actionIDs orders the actions of one millisecond, and keeps those of two daemons apart.
var actionIDs = func() *atomic.Int64 {
	ids := new(atomic.Int64)
	ids.Store(rand.Int64N(1 << 62))
	return ids
}()

type action struct {
	client.Action
	id, account, actor int64
}

// actionOf reports whether a person brought the event about.
func actionOf(event *lockout.Event) (a action, found bool) {
	a.Note = event.Note
	switch kind, reason := event.Kind, event.Reason; {
	case kind == lockout.EventLock && reason == string(lockout.LockedByAdmin), kind == lockout.EventUnlock && reason == lockout.UnlockByAdmin, kind == lockout.EventErase:
		a.Kind = string(kind)
	case kind == lockout.EventUnlock && reason == lockout.UnlockBySelf:
		a.Kind = "self_unlock"
	case kind == lockout.EventAllow, kind == lockout.EventForget && reason == "":
		a.Kind, a.Target, a.Note = string(kind), event.Note, event.Comment
	case kind == lockout.EventUnblock:
		a.Kind, a.Target = "lift", event.Block.Source
	default:
		return a, false
	}
	a.id, a.Time, a.By, a.Login, a.Source = actionIDs.Add(1), event.Time, event.Origin.By, event.Origin.Login, event.Origin.Source
	if event.User.ID != "" {
		a.account = accountOf(event.User)
	}
	if event.Kind != lockout.EventErase {
		a.User = client.User(event.User)
	}
	if id := event.Origin.UserID; id != "" {
		a.actor = accountOf(lockout.User{ID: id})
	}
	return a, true
}

// observeAction has it written at once, since another daemon may be asked for it next.
func (j *Journal) observeAction(event *lockout.Event) {
	a, found := actionOf(event)
	if !found {
		return
	}
	j.mu.Lock()
	if b := j.pending; len(b.actions) < maxPendingActions {
		b.actions = append(b.actions, a)
	} else {
		lost := gapKey{b.from.Unix(), GapDropped}
		b.gaps[lost] = b.gaps[lost].plus(tally{1, a.Time.Unix(), a.Time.Unix()})
		j.dropped.Add(1)
	}
	j.mu.Unlock()
	j.hurry()
}

func (w *write) storeActions(ctx context.Context) error {
	_, err := w.insert(ctx, actionsTable, "VALUES ON CONFLICT DO NOTHING", len(w.actions), func(i int) []any {
		a := w.actions[i]
		return []any{
			a.Time.UnixMilli(), a.id, a.Time.Unix(), a.Kind, a.account, storable(a.User.ID, nameRoom), storable(a.User.Name, nameRoom), storable(a.User.DN, nameRoom),
			append([]byte{}, a.Target...), a.actor, storable(a.By, nameRoom), storable(a.Login, nameRoom), storable(a.Source, nameRoom), append([]byte{}, a.Note...),
		}
	})
	return err
}
