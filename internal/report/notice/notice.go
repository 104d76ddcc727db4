// Package notice mails a user that she is kept out, or that someone has let her in: at most one of each a day.
package notice

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"sync"

	"github.com/factorlock/factorlock/internal/config"
	"github.com/factorlock/factorlock/internal/leaf/mailer"
	"github.com/factorlock/factorlock/internal/report/fact"
	"github.com/factorlock/factorlock/internal/report/words"
	"github.com/factorlock/factorlock/lockout"
)

// Options configures a [Sender].
type Options struct {
	// Config returns the one in force.
	Config    func() *config.Config
	Mailer    *mailer.Mailer
	Addresses func(context.Context, lockout.User) ([]string, error)
	// Protected is true with any error.
	Protected func(context.Context, lockout.User) (bool, error)
	Logger    *slog.Logger
}

// Sender is safe for concurrent use.
type Sender struct {
	Options
	wake chan struct{}

	mu sync.Mutex
	// waiting holds at most two for each user of the directory, so a flood drops none and fills no memory.
	waiting map[key]lockout.Event
}

type key struct {
	userID string
	lock   bool
}

// New returns a sender that needs [Sender.Run].
func New(options Options) *Sender {
	return &Sender{Options: options, wake: make(chan struct{}, 1), waiting: map[key]lockout.Event{}}
}

// Observe never waits.
func (s *Sender) Observe(event lockout.Event) {
	cfg := s.Config()
	if cfg.Mail == nil || cfg.Policy.Trial || event.Kind == lockout.EventAttempt || event.User.ID == "" {
		return
	}
	switch main := fact.Of(&event)[0]; {
	case main.Kind == fact.Locked || event.Kind == lockout.EventWait:
		s.queue(cfg.Mail.LockNotices, key{event.User.ID, true}, event)
	case main.Kind == fact.Allowed || main.Kind == fact.Unlocked && main.Detail != lockout.UnlockByExpiry:
		s.queue(cfg.Mail.UnlockNotices, key{event.User.ID, false}, event)
	}
}

// DirectoryLock is for one that the domain controllers' logs show.
func (s *Sender) DirectoryLock(user lockout.User) {
	if cfg := s.Config(); cfg.Mail != nil && !cfg.Policy.Trial {
		s.queue(cfg.Mail.LockNotices, key{user.ID, true}, lockout.Event{User: user, Lock: &lockout.Lock{Reason: lockout.LockedByDirectory}})
	}
}

func (s *Sender) queue(wanted bool, k key, event lockout.Event) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if _, has := s.waiting[k]; wanted && !has {
		s.waiting[k] = event
		select {
		case s.wake <- struct{}{}:
		default:
		}
	}
}

// Run looks up addresses and hands the mail on, until ctx ends.
func (s *Sender) Run(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-s.wake:
		}
		s.mu.Lock()
		batch := s.waiting
		s.waiting = map[key]lockout.Event{}
		s.mu.Unlock()
		for k, event := range batch {
			if err := s.send(ctx, k, event); ctx.Err() != nil {
				return
			} else if err != nil && !errors.Is(err, mailer.ErrNoAddress) {
				s.Logger.Warn("a notice can't be sent", "user", event.User.Name, "error", err)
			}
		}
	}
}

func (s *Sender) send(ctx context.Context, k key, event lockout.Event) (err error) {
	cfg, m := s.Config(), mailer.Message{Key: "unlock " + k.userID}
	if m.To, err = s.Addresses(ctx, event.User); err != nil {
		return err
	}
	owner, site := words.Owner{Password: cfg.Policy.PasswordMethod}, words.Site{Help: config.DefaultHelp}
	if page := cfg.SelfService; page != nil {
		site.Help = page.Help
		if k.lock && s.pageHelps(ctx, cfg.Policy, event) {
			site.URL = page.URL
		}
	}
	if k.lock {
		m.Key = "lock " + k.userID
		m.Subject, m.Text = owner.LockNotice(site, event.User.Name, stopOf(event.Lock))
	} else {
		m.Subject, m.Text = owner.UnlockNotice(site, event)
	}
	return s.Mailer.SendPatiently(ctx, m)
}

// pageHelps keeps a notice from sending her to a page that would turn her away.
func (s *Sender) pageHelps(ctx context.Context, policy lockout.Policy, event lockout.Event) bool {
	self, method := policy.SelfService, event.Lock.Method
	if event.Lock.Reason == lockout.LockedByDirectory && self != nil && self.Directory {
		method = policy.PasswordMethod
	}
	if self == nil || !self.Page || !slices.Contains(self.Reset, method) {
		return false
	}
	protected, _ := s.Protected(ctx, event.User)
	return !protected
}

// stopOf keeps what a notice says of a lock.
func stopOf(lock *lockout.Lock) lockout.Stop {
	return lockout.Stop{Kind: lockout.StopFailures, Scope: lock.Scope(), Source: lock.Source, Shared: lock.Shared, Method: lock.Method, Until: lock.Until}
}
