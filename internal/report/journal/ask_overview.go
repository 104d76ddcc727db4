package journal

import (
	"context"
	"fmt"
	"time"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/lockout"
)

// Counts are exact, however much a flood has folded.
type Counts struct {
	// SignIns counts completed flows too, and TrialSignIns those of them in a trial run. Passed is for each step of a flow.
	SignIns, TrialSignIns, Passed int
	// Refused includes names that match nobody, and Blocked: the tries that a block stopped.
	Failures, Repeats, Refused, Blocked, Errors int
	// Locks were enforced, and WouldLock were not.
	Locks, WouldLock    Locks
	Blocks, SelfUnlocks int
}

// Locks counts the locks that failures set, by whom they hold for.
type Locks struct{ Everyone, Strangers, Source int }

func (c *Counts) add(k kind, scope lockout.LockScope, n int) {
	switch k {
	case kindSignIn:
		c.SignIns += n
	case kindTrialSignIn:
		c.TrialSignIns += n
	case kindPassed:
		c.Passed += n
	case kindFailure:
		c.Failures += n
	case kindRepeat:
		c.Repeats += n
	case kindRefused:
		c.Refused += n
	case kindBlocked:
		c.Refused, c.Blocked = c.Refused+n, c.Blocked+n
	case kindError:
		c.Errors += n
	case kindLock:
		c.Locks.add(scope, n)
	case kindWouldLock:
		c.WouldLock.add(scope, n)
	case kindBlock:
		c.Blocks += n
	case kindUnlock:
		if scope == lockout.UnlockBySelf {
			c.SelfUnlocks += n
		}
	}
}

func (l *Locks) add(scope lockout.LockScope, n int) {
	switch scope {
	case lockout.ForStrangers:
		l.Strangers += n
	case lockout.ForSource:
		l.Source += n
	default:
		l.Everyone += n
	}
}

// Overview is what every daemon saw, step by step.
type Overview struct {
	Total Counts
	// Slots has the oldest first. The last one holds the present hour, and ends with it.
	Slots []Slot
	Gaps  List[client.Gap]
}

// Slot is one step of an [Overview].
type Slot struct {
	Start time.Time
	Total Counts
	// Methods leaves out those with nothing to count.
	Methods map[lockout.Method]Counts
}

// Overview covers a number of slots, such as 24 of an hour or 30 of a day. The step is in whole hours.
func (j *Journal) Overview(ctx context.Context, slots int, step time.Duration) (Overview, error) {
	o, err := newOverview(j.Now(), slots, step)
	if err != nil {
		return o, err
	}
	err = j.ask(ctx, j.quick, o.Slots[0].Start, func(ctx context.Context, q question) (err error) {
		if o.Gaps, _, err = q.gaps(ctx); err != nil {
			return err
		}
		return q.totals(ctx, func(t totalKey, n int) { o.add(t, n, step) })
	})
	return o, err
}

func newOverview(now time.Time, slots int, step time.Duration) (o Overview, _ error) {
	if slots < 1 || slots > MaxListed || step < time.Hour || step%time.Hour != 0 {
		return o, fmt.Errorf("%w: an overview has 1 to %d slots of whole hours", lockout.ErrInvalid, MaxListed)
	}
	start := now.UTC().Truncate(time.Hour).Add(time.Hour - time.Duration(slots)*step)
	for i := range slots {
		o.Slots = append(o.Slots, Slot{Start: start.Add(time.Duration(i) * step), Methods: map[lockout.Method]Counts{}})
	}
	return o, nil
}

func (o *Overview) add(t totalKey, n int, step time.Duration) {
	after := time.Unix(t.start, 0).Sub(o.Slots[0].Start)
	if after < 0 {
		return
	}
	slot := &o.Slots[min(int(after/step), len(o.Slots)-1)]
	scope, method := lockout.LockScope(t.scope), lockout.Method(t.method)
	o.Total.add(t.kind, scope, n)
	slot.Total.add(t.kind, scope, n)
	counts := slot.Methods[method]
	if counts.add(t.kind, scope, n); method != "" && counts != (Counts{}) {
		slot.Methods[method] = counts
	}
}

// totals begins with the hour in which the question does.
func (q question) totals(ctx context.Context, visit func(totalKey, int)) error {
	var t totalKey
	var n int
	return q.each(ctx, `SELECT start, kind, method, scope, events FROM factorlock_journal_totals WHERE start >= ? ORDER BY start`,
		[]any{q.since.Truncate(time.Hour).Unix()}, []any{&t.start, &t.kind, &t.method, &t.scope, &n}, func() { visit(t, n) })
}
