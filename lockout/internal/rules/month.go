package rules

import (
	"slices"
	"time"
)

// This file is rule 13: sign-ins don't buy guesses for ever. Each side but the owner's keeps a tally of its wrong
// passwords in the last 30 days, and is locked while that is at the limit. Only an administrator's unlock clears it.

const (
	oneDay    = 24 * time.Hour
	monthDays = 30
	month     = monthDays * oneDay
)

func (l *ledger) keepsMonth(s side, method Method) bool {
	return l.policy.Smart.capsGuesses() && s != owners && method == l.policy.PasswordMethod
}

// onMonthsSide keeps a passed factor from buying guesses at the password: they still count where the flow began.
func (a Attempt) onMonthsSide() Attempt {
	if a.side == owners {
		a.side = a.began
	}
	return a
}

func (l *ledger) monthLeft(s side, method Method) int {
	if !l.keepsMonth(s, method) {
		return MaxCount
	}
	return l.policy.Smart.GuessesPerMonth - l.counter(s, method).guesses()
}

// monthIsTaken reports whether open attempts could use up the month. One on the owner's side may have begun on any.
func (l *ledger) monthIsTaken(a Attempt) bool {
	open := l.countOpen(func(o openAttempt) bool { return o.Method == a.Method && (o.side == a.began || o.side == owners) })
	return open >= l.monthLeft(a.began, a.Method)
}

// moveTo makes t the time of the last failure, if it is later.
func (c *counter) moveTo(t time.Time) {
	if days := daysBetween(c.Last, t); days > 0 && len(c.Month) > 0 {
		c.Month = append(make([]int, min(days, monthDays+1)), c.Month...)
		c.Month = c.Month[:min(len(c.Month), monthDays+1)]
	}
	c.Last = latest(c.Last, t)
}

// daysBetween counts the changes of date, in UTC.
func daysBetween(a, b time.Time) int { return int(b.Truncate(oneDay).Sub(a.Truncate(oneDay)) / oneDay) }

func (c *counter) addGuess(at time.Time) {
	if c.moveTo(at); len(c.Month) == 0 {
		c.Month = []int{0}
	}
	c.Month[0] = addCounts(c.Month[0], 1)
}

func (c counter) guesses() (sum int) {
	for _, n := range c.Month {
		sum += n
	}
	return sum
}

// agesOut is 30 days after the latest time at which a failure of that day can have happened.
func (c *counter) agesOut(day int) time.Time {
	if day == 0 {
		return c.Last.Add(month)
	}
	return c.Last.Truncate(oneDay).Add(month - time.Duration(day-1)*oneDay)
}

func (l *ledger) ageMonth(c *counter) {
	for day := len(c.Month) - 1; day >= 0 && (c.Month[day] == 0 || !l.now.Before(c.agesOut(day))); day-- {
		c.Month = c.Month[:day]
		l.raise(trimmed)
	}
}

// monthLock is nil while the tally is under the limit. It lasts until enough failures have aged out.
func (l *ledger) monthLock(t tally) *methodLock {
	if !l.keepsMonth(t.side, t.method) {
		return nil
	}
	left := l.policy.Smart.GuessesPerMonth
	for day, n := range t.Month {
		if left -= n; left <= 0 {
			return &methodLock{Since: t.Last, Until: t.agesOut(day)}
		}
	}
	return nil
}

// shortenMonth makes room in a full record: the longest tally counts as if all of it were of its last day.
func (r *record) shortenMonth() bool {
	longest := &counter{}
	for _, t := range r.tallies("") {
		if len(t.Month) > len(longest.Month) {
			longest = t.counter
		}
	}
	if len(longest.Month) <= 1 {
		return false
	}
	longest.Month = []int{min(longest.guesses(), MaxCount)}
	return true
}

// monthPart leaves checking and merging to [countsPart].
type monthPart struct{}

func (monthPart) format(r *record) int {
	return formatIf(3, slices.ContainsFunc(r.tallies(""), func(t tally) bool { return len(t.Month) > 0 }))
}

func (monthPart) check(*record) error { return nil }

func (monthPart) expire(l *ledger) {
	for _, t := range l.allTallies() {
		if len(t.Month) > 0 && !l.keepsMonth(t.side, t.method) {
			t.Month = nil
			l.raise(trimmed)
		}
		switch {
		case t.Consecutive+len(t.Month) > 0:
		case t.Lock != nil:
			// Without a tally, a lock needs a failure to be stored.
			t.Consecutive = 1
		default:
			l.setCounter(t.side, t.method, nil)
			l.raise(trimmed)
		}
	}
}

func (monthPart) merge(_, _ *record) {}
