package httpapi

import (
	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/report/view"
	"github.com/factorlock/factorlock/lockout"
)

// account is what every role may see.
func (c call) account(a lockout.Account) client.Account {
	account := client.Account{
		ID: a.ID, Name: a.Name, DN: a.DN, Locked: a.Lock != nil, Lock: c.lock(a.Lock), WouldLock: c.lock(a.WouldLock),
		Counters: byID(a.Counters), Remaining: byID(a.Remaining), BackoffUntil: byID(a.Waits),
		Directory: client.DirectoryState{Locked: a.Native.Lock != nil, Failures: a.Native.Failures},
	}
	for _, f := range a.Recent {
		account.RecentFailures = append(account.RecentFailures, client.RecentFailure{Method: string(f.Method), At: f.At, By: f.By, Source: f.Source})
	}
	if s := a.Strangers; s != nil {
		account.Strangers = &client.Strangers{Locked: s.Locked, Counters: byID(s.Counters), Guesses: s.Guesses}
	}
	return account
}

// helpDeskAccount adds what only the help desk may see.
func (c call) helpDeskAccount(a lockout.Account) client.Account {
	account := c.account(a)
	account.Stops, account.Budgets = view.Stops(a.Stops), view.Budgets(a.Budgets)
	account.Revision = a.Revision
	if d := a.Diagnosis; d != nil {
		account.Diagnosis = &client.Diagnosis{Cause: client.Cause(d.Cause), Text: d.Text, Unsure: d.Unsure}
	}
	if smart := c.Engine.Policy().Smart; smart != nil && a.Strangers != nil {
		account.GuessesPerMonth = smart.GuessesPerMonth
	}
	account.Exposed, account.PasswordChanged = client.Cause(a.Exposed), view.Time(a.PasswordChanged)
	account.Familiar, account.Devices = familiarLines(a.Familiar), familiarLines(a.Devices)
	for _, lock := range a.SourceLocks {
		account.SourceLocks = append(account.SourceLocks, *c.lock(&lock))
	}
	account.History = view.History(a.History)
	return account
}

func familiarLines(list []lockout.FamiliarSource) (lines []client.FamiliarSource) {
	for _, f := range list {
		lines = append(lines, client.FamiliarSource{Source: f.Source, Last: f.Last, LearnedAt: f.LearnedAt, Days: f.Days, Locked: f.Locked, Allowed: f.Allowed, Guesses: f.Guesses})
	}
	return lines
}

func (c call) lock(l *lockout.Lock) *client.Lock {
	if l == nil {
		return nil
	}
	lock := &client.Lock{
		Reason: string(l.Reason), Method: string(l.Method), Since: view.Time(l.Since), Until: view.Time(l.Until), By: l.By, Note: l.Note,
		Source: l.Source, Shared: l.Shared, DirectoryCount: l.DirectoryCount, Shut: l.Shut,
	}
	if c.Engine.Policy().Smart != nil {
		lock.Scope = client.Scope(l.Scope())
	}
	return lock
}

func byID[V any](values map[lockout.Method]V) map[string]V {
	if values == nil {
		return nil
	}
	converted := make(map[string]V, len(values))
	for method, value := range values {
		converted[string(method)] = value
	}
	return converted
}
