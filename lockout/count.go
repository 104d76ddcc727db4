package lockout

import (
	"context"
	"errors"
	"slices"

	"github.com/factorlock/factorlock/lockout/internal/rules"
)

// This file keeps up with the directory's own count of failures, by which rule 14 goes.

func (e *Engine) guardsDirectory() bool {
	policy := e.policy.Load()
	return policy.Smart != nil && !policy.Trial && !e.stateless()
}

func (s *subject) countIsStale() bool {
	return s.engine.guardsDirectory() && s.engine.failedBinds.since(s.ID, s.countedAt)
}

// countAfter is the directory's count once it has given that result. When it will forget a failure is guessed from the one before.
func countAfter(c *NativeCount, result Result) *NativeCount {
	switch {
	case c == nil || len(c.Forgotten) == 0:
	case result == Success:
		return &NativeCount{Threshold: c.Threshold}
	case result == Failure:
		return &NativeCount{Threshold: c.Threshold, Forgotten: append(slices.Clip(c.Forgotten), c.Forgotten[len(c.Forgotten)-1])}
	}
	return c
}

// recount reads the entry again after a failed bind, where a guess at the count won't do. If that fails, the guess stands.
func (g *guess) recount(ctx context.Context) {
	count := g.Native.Count
	if count == nil || !g.countIsStale() {
		return
	}
	// Where the oldest failure stands in for the time of the last change, the first has only now made one. Without it,
	// a client that sends each password twice would add a repeat to the directory's count.
	lacksTime := g.ChangeInferred && g.PasswordChanged.IsZero() && g.Form == ""
	if !lacksTime && max(1, len(count.Forgotten)) < count.Threshold/2 || g.refresh(context.WithoutCancel(ctx)) != nil {
		return
	}
	if count = g.Native.Count; lacksTime && g.ChangeInferred && count != nil && len(count.Forgotten) == 1 {
		g.admission.Changed = g.PasswordChanged
	}
}

// clearCount follows a failure that was counted and stored, and nothing else: any other bind that cleared the count
// would buy direct guesses without end. It returns the account to answer with.
func (s *subject) clearCount(ctx context.Context, a rules.Attempt, v view, account Account) Account {
	e, count := s.engine, s.Native.Count
	if smart := e.policy.Load().Smart; smart == nil || !smart.ClearDirectoryCount || !e.guardsDirectory() || s.Native.Lock != nil ||
		count == nil || count.Threshold < MinGuardedThreshold || len(count.Forgotten) < count.Threshold/2 {
		return account
	}
	failure := errors.New("this directory can't clear its count")
	if clearer, can := e.directory.(CountClearer); can {
		failure = clearer.ClearCount(context.WithoutCancel(ctx), s.User)
	}
	e.failedBinds.note(s.ID)
	if failure == nil {
		s.Native.Count, s.Native.Failures = &NativeCount{Threshold: count.Threshold}, new(0)
	}
	if after, err := s.commit(change{binding: true, view: v, rule: func(l rules.Ledger) error { l.Cleared(a, failure); return nil }}); err == nil {
		return after
	}
	return account
}
