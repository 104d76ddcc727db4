package lockout

import (
	"context"
	"sync"
	"time"

	"github.com/factorlock/factorlock/lockout/internal/rules"
)

const (
	// backlogInterval is the least time between two writes of one user's backlog.
	backlogInterval = time.Minute
	// maxBacklogUsers bounds the memory; beyond it, repeats and refusals go unnoted.
	maxBacklogUsers = 20_000
	// maxBacklogWrites bounds one round, so that a flood on many accounts doesn't become a flood of writes.
	maxBacklogWrites = 50
)

// backlog holds each user's repeats and refusals until their write is due.
type backlog struct {
	mu    sync.Mutex
	users map[string]*userBacklog
}

type userBacklog struct {
	user  User
	lines rules.Backlog
	// news says that there are lines.
	news bool
	due  time.Time
}

func (b *backlog) add(policy *Policy, event Event) {
	b.mu.Lock()
	defer b.mu.Unlock()
	waiting, known := b.users[event.User.ID]
	if !known {
		waiting = &userBacklog{user: event.User}
	}
	if lines, noted := waiting.lines.With(policy, event); noted && (known || len(b.users) < maxBacklogUsers) {
		waiting.lines, waiting.news, b.users[event.User.ID] = lines, true, waiting
	}
}

func (b *backlog) of(user User) (lines rules.Backlog) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if waiting := b.users[user.ID]; waiting != nil {
		lines = waiting.lines
	}
	return lines
}

// take removes the lines that are due, or with all set, any. Their users stay for the interval.
func (b *backlog) take(now time.Time, all bool) (taken []userBacklog) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for id, waiting := range b.users {
		switch due := all || !now.Before(waiting.due); {
		case due && !waiting.news:
			delete(b.users, id)
		case due && (all || len(taken) < maxBacklogWrites):
			taken = append(taken, *waiting)
			*waiting = userBacklog{user: waiting.user, due: now.Add(backlogInterval)}
		}
	}
	return taken
}

// publish passes an event on, and notes it for the history if the rules haven't.
func (e *Engine) publish(event Event) {
	e.observe(event)
	if policy := e.policy.Load(); event.Kind == EventAttempt && event.Reason != "" && event.User.ID != "" && policy.Smart != nil && !e.stateless() {
		e.backlog.add(policy, event)
	}
}

// FlushHistory stores the repeats and refusals that still wait for their write. Call it before exiting.
func (e *Engine) FlushHistory(ctx context.Context) { e.storeBacklog(ctx, true) }

// storeBacklog loses what it can't store: no count depends on it, and the store reports its own faults.
func (e *Engine) storeBacklog(ctx context.Context, all bool) {
	_ = inRound(ctx, e.backlog.take(e.now(), all), func(waiting userBacklog) error {
		_, err := e.subject(waiting.user).apply(nil, func(l rules.Ledger) error { l.Rewrite(waiting.lines); return nil })
		return err
	})
}
