package feed

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/directory"
	"github.com/factorlock/factorlock/internal/report/journal"
	"github.com/factorlock/factorlock/internal/report/words"
	"github.com/factorlock/factorlock/lockout"
)

// journalPatience keeps a slow journal from holding up the help desk.
const journalPatience = 5 * time.Second

// Explain returns what the domain controllers know of a user, and adds it to the account's diagnosis. A nil Feed knows nothing.
func (f *Feed) Explain(ctx context.Context, account *lockout.Account) client.DirectoryState {
	lock := account.Native.Lock
	state := client.DirectoryState{Locked: lock != nil, Failures: account.Native.Failures}
	if f == nil || f.Client.Info().Vendor != directory.ActiveDirectory {
		return state
	}
	if d := account.Diagnosis; account.Exposed != "" && d != nil {
		account.Diagnosis = &lockout.Diagnosis{Cause: d.Cause, Text: d.Text + " " + words.OldPassword}
	}
	var since time.Time
	if lock != nil {
		state.Servers, since = new(f.servers(ctx, account.User)), lock.Since
	}
	if f.Journal == nil {
		return state
	}
	patient, cancel := context.WithTimeout(ctx, journalPatience)
	defer cancel()
	trail, err := f.Journal.DirectoryTrail(patient, account.User, since)
	if errors.Is(err, context.DeadlineExceeded) {
		err = fmt.Errorf("%w: it is busy", journal.ErrUnavailable)
	}
	if err != nil {
		state.SourcesError = err.Error()
		return state
	}
	var sources []client.DirectorySource
	for _, s := range trail.Sources {
		sources = append(sources, s.DirectorySource)
		state.Sources = &sources
	}
	switch {
	case lock != nil && trail.Blamed:
		f.blame(ctx, account, suspect{trail.Sources[0], hasLocked})
	case lock == nil && trail.Blamed && account.Diagnosis == nil:
		f.blame(ctx, account, append(f.counted(ctx, account, trail), suspect{trail.Sources[0], notKnown})...)
	}
	return state
}

func (f *Feed) servers(ctx context.Context, user lockout.User) (servers []client.DirectoryServer) {
	for _, s := range f.Client.ServerCounts(ctx, user) {
		server := client.DirectoryServer{URL: s.URL, Failures: &s.Failures, LastFailure: s.Last}
		if s.Err != nil {
			server.Failures, server.Error = nil, s.Err.Error()
		}
		servers = append(servers, server)
	}
	return servers
}

// counted has the source of each domain controller's last counted failure. The logs also hold failures that none counts.
func (f *Feed) counted(ctx context.Context, account *lockout.Account, trail journal.Trail) (all []suspect) {
	if account.Native.Count == nil || !slices.ContainsFunc(trail.Sources, func(s journal.Failing) bool { return s.Count >= worthTelling }) {
		return nil
	}
	for _, server := range f.Client.ServerCounts(ctx, account.User) {
		if source, found := trail.SourceAt(server.Last); found && server.Failures > 0 {
			all = append(all, suspect{source, isCounted})
		}
	}
	return all
}

// blame tells of the first suspect of whom there is something to tell.
func (f *Feed) blame(ctx context.Context, account *lockout.Account, suspects ...suspect) {
	changed := account.PasswordChanged
	if changed.IsZero() { // The account has it only with [smart].
		entry, _ := f.Client.Users(nil).Refresh(ctx, account.User)
		changed = entry.PasswordChanged
	}
	var text string
	for _, s := range suspects {
		text = cmp.Or(text, diagnose(s, changed))
	}
	switch old := account.Diagnosis; {
	case text == "":
	case old == nil || old.Cause == lockout.CauseDirectory:
		account.Diagnosis = &lockout.Diagnosis{Cause: lockout.CauseDirectory, Text: text}
	default:
		account.Diagnosis = &lockout.Diagnosis{Cause: old.Cause, Text: old.Text + " " + text, Unsure: old.Unsure}
	}
}
