package lockout

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/factorlock/factorlock/internal/leaf/commit"
)

// rule is one step of the rules on a user's record. It may run several times, of which one takes effect.
type rule func(*ledger) error

type change = commit.Change[*draft, Account]

// subject is the user of one request, with the freshest record that the request has seen.
// It is where the rules meet package commit, which gets their outcome stored exactly once.
type subject struct {
	Entry
	engine *Engine
	// readAt was taken before Stored was read.
	readAt commit.Mark
}

func (e *Engine) subject(user User) *subject { return &subject{Entry: Entry{User: user}, engine: e} }

func (e *Engine) find(ctx context.Context, name string, scope Scope) (*subject, error) {
	if name == "" {
		return nil, fmt.Errorf("%w: the user's name is empty", ErrInvalid)
	}
	if err := checkText("the user's name", name, maxNameSize); err != nil {
		return nil, err
	}
	readAt := e.writer.Mark()
	entry, err := e.directory.Find(ctx, name, scope)
	return &subject{entry, e, readAt}, err
}

// refresh returns a subject for the user even with an error.
func (e *Engine) refresh(ctx context.Context, user User) (*subject, error) {
	readAt := e.writer.Mark()
	entry, err := e.directory.Refresh(ctx, user)
	if err != nil {
		return e.subject(user), err
	}
	return &subject{entry, e, readAt}, nil
}

// apply runs a rule and stores the outcome.
func (s *subject) apply(r rule) (Account, error) { return s.commit(change{Apply: s.edit(r)}) }

func (s *subject) commit(c change) (Account, error) { return s.engine.writer.Update(s, c) }

func (s *subject) edit(r rule) commit.Edit[*draft, Account] {
	entry := s.Entry
	return func(d *draft, at time.Time) (Account, error) {
		d.advance(at)
		d.nativeLock = entry.Native.Lock
		events := len(d.events)
		err := r(&d.ledger)
		d.needed = d.needed || d.changed || len(d.events) > events
		return d.account(entry), err
	}
}

func noRule(*ledger) error { return nil }

// Flush tries again to store the results that an outage held up, and returns for how many users some remain.
func (e *Engine) Flush(ctx context.Context) (int, error) {
	return e.writer.Flush(ctx, e.subject(User{}).edit(noRule))
}

func (s *subject) Key() string { return s.ID }

func (s *subject) String() string { return s.DN }

func (s *subject) Another() commit.Record[*draft] { return s.engine.subject(s.User) }

func (s *subject) Read(fresh bool) (_ []byte, err error) {
	e := s.engine
	if e.stateless() {
		return nil, nil
	}
	if fresh || s.Stored == nil || e.writer.WrittenSince(s.ID, s.readAt) {
		s.Stored, s.readAt = new(Snapshot), e.writer.Mark()
		if *s.Stored, err = e.store.Load(context.Background(), s.User); err != nil {
			s.Stored = nil
			return nil, err
		}
	}
	return s.Stored.Record, nil
}

func (s *subject) Open(stored []byte) (*draft, error) {
	e := s.engine
	r, err := decodeRecord(stored)
	if err != nil {
		e.observe(Event{Kind: EventUnreadable, Time: e.now(), User: s.User, Err: err})
		return nil, err
	}
	return &draft{ledger: ledger{record: r, policy: e.policy.Load(), stateless: e.stateless()}, engine: e, user: s.User}, nil
}

func (s *subject) Swap(next []byte) error {
	return s.engine.store.Swap(context.Background(), s.User, *s.Stored, next)
}

// draft is a ledger on its way to the store.
type draft struct {
	ledger
	engine *Engine
	user   User
	// needed is false while only time has changed the record.
	needed bool
}

func (d *draft) Stamps() []string { return d.Writes }

func (d *draft) Dirty() (dirty, needed bool) {
	return !d.stateless && (d.changed || d.lapsed), d.needed
}

func (d *draft) Encode(stamps []string) ([]byte, error) {
	d.Writes = stamps
	return d.encode(d.engine.capacity)
}

func (d *draft) Publish() {
	for _, event := range d.events {
		event.User = d.user
		d.engine.observe(event)
	}
}

// admit waits for the user's turn on a method, and then until the request has a place in the budget.
// The caller must leave the turn. undo takes the request back if it was stored without an answer.
func (s *subject) admit(ctx context.Context, method Method, origin Origin, request, undo rule) (*commit.Turn, Account, error) {
	e := s.engine
	turn, err := e.writer.Queue(ctx, s.ID, string(method), e.policy.Load().WaitTimeout)
	if err != nil {
		return nil, Account{}, asBusy(err)
	}
	var account Account
	for err == nil {
		var lastWrite string
		var withheld error
		if turn.Waited {
			if account, err = (Account{}), s.reread(ctx); err != nil {
				break
			}
		}
		c := change{Apply: s.edit(func(l *ledger) error {
			lastWrite, withheld = l.lastWrite(), l.wouldRefuse(method)
			return request(l)
		})}
		if undo != nil {
			c.Undo = s.edit(undo)
		}
		if account, err = s.commit(c); errors.Is(err, errNoTurn) {
			err = turn.Wait(ctx, lastWrite)
		} else if err == nil {
			if withheld != nil {
				e.observe(Event{Kind: EventWouldRefuse, Time: e.now(), User: s.User, Method: method, Reason: refusalReason(withheld), Origin: origin})
			}
			return turn, account, nil
		}
	}
	turn.Leave(IsRefusal(err))
	return nil, account, asBusy(err)
}

func (s *subject) reread(ctx context.Context) error {
	fresh, err := s.engine.refresh(ctx, s.User)
	if err == nil {
		*s = *fresh
	}
	return err
}

func asBusy(err error) error {
	if errors.Is(err, commit.ErrWaitedTooLong) {
		return &WaitError{Err: ErrBusy, RetryAfter: time.Second}
	}
	return err
}
