package rules

import (
	"cmp"
	"errors"
	"slices"
	"time"
)

// This file bounds what someone who has only a user's mailbox gains by the self-service page. Nothing renews
// these bounds but time, so her own sign-ins buy him nothing.

const (
	// MaxPageUnlocks bounds [SelfService.MaxUnlocks] where there is a page, since the record holds the time of each.
	MaxPageUnlocks = 10
	// maxPageFailures is how many wrong codes of further methods the page takes in 30 days.
	maxPageFailures = 10
)

// pageUse (4) is what the page has done in the last 30 days. Its lists have the oldest first.
type pageUse struct {
	Unlocks []time.Time `json:"unlocks,omitempty"`
	// Failures holds the deadline of each attempt that has failed or is open.
	Failures []time.Time `json:"failures,omitempty"`
	// Lent is the source that is familiar by mail alone until the user signs in there, and LentFailures counts what has failed there.
	Lent         string `json:"lent,omitempty"`
	LentFailures int    `json:"lent_failures,omitempty"`
}

// IsZero leaves the field out of a record.
func (p pageUse) IsZero() bool { return len(p.Unlocks)+len(p.Failures) == 0 && p.Lent == "" }

func (p pageUse) lastUnlock() time.Time {
	if len(p.Unlocks) == 0 {
		return time.Time{}
	}
	return p.Unlocks[len(p.Unlocks)-1]
}

// addUnlock gives each a later time than the one before, even on a slower clock, as that ends the codes and flows from before it.
func (p *pageUse) addUnlock(now time.Time) {
	p.Unlocks = append(p.Unlocks, latest(now, p.lastUnlock().Add(time.Millisecond)))
}

func (p *pageUse) dropUnlock() { p.Unlocks = p.Unlocks[:max(0, len(p.Unlocks)-1)] }

// Visit is an account as the page sees it, from one source.
type Visit struct {
	// Account is the help desk's.
	Account
	// Here holds the stops of that source.
	Here []Stop
	// LastUnlock is the page's, and zero if there was none in 30 days.
	LastUnlock time.Time
	// Next is the method that a flow has yet to pass, or empty.
	Next Method
}

func (l *ledger) Visit(c Caller, unstored Backlog, blockOn BlockFinder) Visit {
	here := c
	here.Flow = Flow{Kind: Login}
	v := Visit{Account: l.Status(unstored, blockOn), Here: l.Access(here, blockOn).Stops, LastUnlock: l.Page.lastUnlock()}
	if self := l.policy.SelfService; self != nil {
		passed := l.passedIn(c.Flow)
		if i := slices.IndexFunc(self.Require, func(m Method) bool { return !slices.Contains(passed, m) }); i >= 0 {
			v.Next = self.Require[i]
		}
	}
	return v
}

// pageHelps says whether the page would now lift one of the stops, and leave none that holds everywhere.
func (l *ledger) pageHelps(stops []Stop) bool {
	self, visitor := l.policy.SelfService, Caller{Flow: Flow{Page: true, After: l.Page.lastUnlock()}}
	if l.stateless || l.mayUnlock(visitor) != nil ||
		len(l.Page.Unlocks) >= self.MaxUnlocks || len(l.Page.Failures) >= maxPageFailures || l.exposed() != "" && l.policy.onlyMailProves(self.Require) {
		return false
	}
	lifted := l.liftable(visitor)
	return len(lifted) > 0 && !slices.ContainsFunc(stops, func(s Stop) bool {
		same := func(other Stop) bool {
			return other.Kind == s.Kind && other.Scope == s.Scope && other.Method == s.Method
		}
		return s.Scope == ForEveryone && !s.Trial && !slices.ContainsFunc(lifted, same)
	})
}

// passedIn counts the mailed code with which each of the page's flows begins. That is not stored, so
// that whoever has a code can't fill the record with flows.
func (l *ledger) passedIn(f Flow) []Method {
	passed := l.flow(f.Key).Passed
	if self := l.policy.SelfService; f.Page && self != nil {
		for _, method := range self.Require {
			if l.policy.limits(method).Mailed && !slices.Contains(passed, method) {
				passed = append(slices.Clip(passed), method)
			}
		}
	}
	return passed
}

// withinPageBounds is for an attempt that the budget admits, beside that many open ones.
func (l *ledger) withinPageBounds(a Attempt, open int) error {
	switch {
	// The page never spends a method's last try, which would lock the account for everyone.
	case a.Flow.Page && (len(l.Page.Failures) >= maxPageFailures || l.remaining(a.side, a.Method)-open <= 1):
		return ErrNoTryLeft
	case l.isLent(a) && open > 0 && l.Page.LentFailures+open >= l.lentBudget() && !l.policy.Trial:
		return ErrNoTurn
	}
	return nil
}

// sparePageFailure follows an attempt that has closed without failing.
func (l *ledger) sparePageFailure(open openAttempt) {
	if i := slices.IndexFunc(l.Page.Failures, open.Deadline.Equal); i >= 0 && open.Unlock {
		l.Page.Failures = slices.Delete(l.Page.Failures, i, i+1)
	}
}

// lendPlace makes a source familiar on the word of a mailbox. If it stayed so, each would bring its own month of guesses.
// So there is one at a time, and it goes again before its failures lock anything.
func (l *ledger) lendPlace(p place, passed []Method) {
	source, _ := l.familiarLines(p)
	if !p.personal() || source != nil && p.name != l.Page.Lent {
		return
	}
	l.endLoan()
	l.learn(p, passed)
	if source, _ = l.familiarLines(p); source != nil {
		l.Page.Lent = p.name
	}
}

func (l *ledger) isLent(a Attempt) bool {
	return l.Page.Lent != "" && a.place.name == l.Page.Lent && !a.Flow.Page
}

func (l *ledger) lentBudget() int { return max(1, l.policy.limits(l.policy.PasswordMethod).Budget()-1) }

func (l *ledger) failedOnLoan(a Attempt) {
	if l.isLent(a) {
		if l.Page.LentFailures++; l.Page.LentFailures >= l.lentBudget() {
			l.endLoan()
		}
	}
}

// keepPlace follows a completed flow. More than mail makes the source hers like any other.
func (l *ledger) keepPlace(p place, passed []Method) {
	if l.Page.Lent != "" && p.name == l.Page.Lent && slices.ContainsFunc(passed, func(m Method) bool { return !l.policy.limits(m).Mailed }) {
		l.Page.Lent, l.Page.LentFailures, l.state = "", 0, changed
	}
}

func (l *ledger) endLoan() {
	if l.Page.Lent != "" {
		l.unlearn(l.Page.Lent)
		l.Page.Lent, l.Page.LentFailures = "", 0
	}
}

type pagePart struct{}

func (pagePart) format(r *record) int { return formatIf(4, !r.Page.IsZero()) }

func (pagePart) check(r *record) error {
	if p := r.Page; p.LentFailures < 0 || p.LentFailures > MaxCount || max(len(p.Unlocks), len(p.Failures)) > MaxPageUnlocks+maxPageFailures {
		return errors.New("its use of the self-service page is impossible")
	}
	return nil
}

// expire drops it all once there is no page, so that the releases without one can read the record again.
func (pagePart) expire(l *ledger) {
	if l.Page.IsZero() {
		return
	}
	self := l.policy.SelfService
	old := func(t time.Time) bool { return self == nil || !self.Page || l.now.Sub(t) >= month }
	drop(l, &l.Page.Unlocks, lapsed, old)
	drop(l, &l.Page.Failures, lapsed, old)
	switch line := lineOf(l.Familiar, l.Page.Lent); {
	case l.Page.Lent == "":
	case line == nil || line.Allowed:
		l.Page.Lent, l.Page.LentFailures = "", 0
		l.raise(lapsed)
	case len(l.Page.Unlocks) == 0:
		l.endLoan()
	}
}

func (pagePart) merge(into, from *record) {
	union := func(a, b []time.Time, most int) []time.Time {
		all := slices.Clone(a)
		for _, t := range b {
			if !slices.ContainsFunc(a, t.Equal) {
				all = append(all, t)
			}
		}
		slices.SortFunc(all, time.Time.Compare)
		return keepLast(all, most)
	}
	ours, theirs := &into.Page, from.Page
	ours.Unlocks, ours.Failures = union(ours.Unlocks, theirs.Unlocks, MaxPageUnlocks), union(ours.Failures, theirs.Failures, maxPageFailures)
	ours.Lent, ours.LentFailures = cmp.Or(ours.Lent, theirs.Lent), max(ours.LentFailures, theirs.LentFailures)
}
