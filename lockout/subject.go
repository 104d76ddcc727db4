package lockout

import (
	"context"
	"fmt"

	"github.com/factorlock/factorlock/lockout/internal/rules"
)

// subject is the user of one request, with the freshest entry and record that the request has seen.
type subject struct {
	seenEntry
	engine *Engine
	// readAt was taken before Stored was read.
	readAt mark
	// countedAt is the like for the directory's own count.
	countedAt mark
	// opened is the last ledger of Stored. While that is unchanged, it saves decoding the record again.
	opened rules.Ledger
}

// seenEntry is the user's entry as the current caller saw it.
type seenEntry struct {
	Entry
	// lookedUp is false for work in the background, which knows only the User.
	lookedUp bool
}

func (e *Engine) subject(user User) *subject {
	return &subject{seenEntry: seenEntry{Entry: Entry{User: user}}, engine: e}
}

func (e *Engine) find(ctx context.Context, name string, scope Scope) (*subject, error) {
	if name == "" {
		return nil, fmt.Errorf("%w: the user's name is empty", ErrInvalid)
	}
	if err := checkText("the user's name", name, maxNameSize); err != nil {
		return nil, err
	}
	s := e.subject(User{})
	return s, s.read(func() (Entry, error) { return e.directory.Find(ctx, name, scope) })
}

// refresh returns a subject for the user even with an error.
func (e *Engine) refresh(ctx context.Context, user User) (*subject, error) {
	s := e.subject(user)
	return s, s.refresh(ctx)
}

func (s *subject) refresh(ctx context.Context) error {
	return s.read(func() (Entry, error) { return s.engine.directory.Refresh(ctx, s.User) })
}

// read leaves the subject as it was if there is an error.
func (s *subject) read(lookUp func() (Entry, error)) error {
	e := s.engine
	readAt, countedAt := e.writes.mark(), e.failedBinds.mark()
	entry, err := lookUp()
	if err == nil {
		*s = subject{seenEntry: seenEntry{entry, true}, engine: e, readAt: readAt, countedAt: countedAt}
	}
	return err
}

func (s *subject) isShut() bool { return s.Native.Lock != nil && s.Native.Lock.Shut }

// load makes Stored current. Unless fresh is set, a copy that is still good will do.
func (s *subject) load(fresh bool) (err error) {
	e := s.engine
	if e.stateless() {
		s.Stored = &Snapshot{}
	} else if fresh || s.Stored == nil || e.writes.since(s.ID, s.readAt) {
		s.Stored, s.readAt, s.opened = new(Snapshot), e.writes.mark(), nil
		if *s.Stored, err = e.store.Load(context.Background(), s.User); err != nil {
			s.Stored = nil
		}
	}
	return err
}

// open returns the stored record, for rules to run on.
func (s *subject) open(fresh bool) (_ rules.Ledger, err error) {
	if err := s.load(fresh); err != nil {
		return nil, err
	}
	e, policy := s.engine, s.engine.policy.Load()
	if s.opened == nil || !s.opened.Reuse(policy) {
		if s.opened, err = rules.Open(s.Stored.Record, policy, e.capacity); err != nil {
			e.observe(Event{Kind: EventUnreadable, Time: e.now(), User: s.User, Err: err})
		}
	}
	return s.opened, err
}

// peek shows the record as of now without storing anything. It misses what is owed or being written, so it only guides a request.
func (s *subject) peek() (rules.Ledger, error) {
	l, err := s.open(false)
	if err == nil {
		l.Advance(s.Entry, s.lookedUp, s.engine.now())
	}
	return l, err
}
