package rules

import (
	"cmp"
	"maps"
	"slices"
	"time"
)

func (l *ledger) Account(c Caller, brief bool) Account {
	standing := l.Attempt(c, "").standing
	if brief {
		return Account{User: l.entry.User, Lock: l.shownLock(standing.password)}
	}
	return l.account(standing)
}

// account is the account as it holds for one caller.
func (l *ledger) account(s standing) Account {
	account := Account{User: l.entry.User, Native: l.entry.Native, Lock: l.shownLock(s.password), WouldLock: l.wouldLock(s.password)}
	if l.stateless {
		return account
	}
	methods := l.policy.Methods
	account.Counters, account.Remaining = make(map[Method]int, len(methods)), make(map[Method]int, len(methods))
	if l.policy.Smart.tellsStrangers() {
		account.Strangers = &Strangers{
			Locked: l.shownLock(strangers) != nil, Counters: make(map[Method]int, len(methods)),
			Guesses: l.counter(strangers, l.policy.PasswordMethod).guesses(),
		}
	}
	for method := range methods {
		side := s.on(method, l.policy)
		account.Counters[method], account.Remaining[method] = 0, max(0, min(l.remaining(side, method), l.monthLeft(s.began, method)))
		if account.Strangers != nil {
			account.Strangers.Counters[method] = l.counter(strangers, method).Failures
		}
		for _, wait := range l.waits(side, method) {
			if wait.Trial || l.spent(side, method) || wait.Kind == StopDirectoryCount && l.endlessHold(side) != nil {
				continue
			}
			if account.Waits == nil {
				account.Waits = map[Method]time.Time{}
			}
			account.Waits[method] = latest(account.Waits[method], cmp.Or(wait.Until, l.now.Add(endlessWait)))
		}
	}
	for _, t := range l.talliesInUse() {
		if _, known := methods[t.method]; known {
			account.Counters[t.method] += t.Failures
		}
	}
	for _, failure := range slices.Backward(l.Recent) {
		account.Recent = append(account.Recent, RecentFailure(failure))
	}
	return account
}

// Status takes any side's lock for a lock.
func (l *ledger) Status(unstored Backlog, blockOn BlockFinder) Account {
	account := l.account(standing{})
	account.Lock, account.WouldLock = l.widestLock(), l.wouldLock(l.sidesInUse()...)
	account.Budgets = l.budgets()
	account.Revision = l.revision()
	all := slices.Clone(l.History)
	for _, line := range unstored.lines {
		all = all.with(line)
	}
	if account.Stops = l.stopsAnywhere(all, blockOn); l.policy.Smart == nil {
		return account
	}
	account.PageHelps = l.pageHelps(account.Stops)
	account.Familiar, account.Devices = l.familiarView(l.Familiar), l.familiarView(l.Devices)
	for _, lock := range l.failureLocks() {
		if lock.Scope() == ForSource {
			account.SourceLocks = append(account.SourceLocks, *lock)
		}
	}
	for _, line := range slices.Backward(all) {
		shown := line.view()
		shown.Shared = line.Source != "" && l.policy.Smart.placeOf(line.Source).shared
		account.History = append(account.History, shown)
	}
	account.Diagnosis = l.diagnose(all, account.Stops)
	account.Exposed, account.PasswordChanged = l.exposed(), l.entry.provenChange()
	return account
}

// budgets has the narrowest places first. Of those without failures, it has the ones where a sign-in usually counts.
func (l *ledger) budgets() (budgets []Budget) {
	if l.stateless {
		return nil
	}
	password := l.policy.PasswordMethod
	others := slices.DeleteFunc(slices.Sorted(maps.Keys(l.policy.Methods)), func(m Method) bool { return m == password })
	for _, s := range slices.Backward(l.sidesInUse()) {
		for _, method := range append([]Method{password}, others...) {
			c, place := l.counter(s, method), (&methodLock{}).view(s, method)
			usual := s == strangers && method == password || s == owners && (method != password || !l.policy.Smart.locksBySource())
			if s.Key != "" && method != password || !usual && c.Consecutive+c.guesses() == 0 {
				continue
			}
			budgets = append(budgets, Budget{
				Scope: place.Scope(), Source: place.Source, Shared: place.Shared, Method: method,
				Failures: c.Failures, Limit: l.policy.limits(method).Budget(), Remaining: l.remaining(s, method), Guesses: c.guesses(),
			})
		}
	}
	return budgets
}

func (l *ledger) familiarView(list []familiarSource) (lines []FamiliarSource) {
	for _, f := range slices.Backward(list) {
		s := f.side().joined(l.policy.Smart)
		lines = append(lines, FamiliarSource{
			Source: f.Source, Last: f.Last, LearnedAt: l.sourceTagged(f.LearnedAt), Days: f.days(), Allowed: f.Allowed,
			Locked: l.shownLock(s) != nil, Guesses: l.counter(s, l.policy.PasswordMethod).guesses(),
		})
	}
	return lines
}

func (r *record) sourceTagged(wanted string) string {
	if i := slices.IndexFunc(r.Familiar, func(f familiarSource) bool { return wanted != "" && tag(f.Source) == wanted }); i >= 0 {
		return r.Familiar[i].Source
	}
	return ""
}
