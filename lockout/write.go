package lockout

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/factorlock/factorlock/lockout/internal/rules"
)

// This file gets each change stored exactly once, on a store that offers only compare-and-swap, that other
// daemons write too, and whose answers can be lost.
//
// A change reads the record, runs its rule, and swaps the result in. If someone else wrote first, it starts again.
// Changes that arrive during a swap go into the next one together, so a busy record needs few writes.
//
// A swap that gets no answer may have happened. So each write leaves a random stamp in the record, and the
// next read looks for it: if it is there, the changes are done; if not, they are applied again.

const (
	// maxStamps is how many stamps a record keeps.
	maxStamps = 8
	// maxFailedSwaps allows one more try after a swap that got no answer.
	maxFailedSwaps = 2
	// maxBlindConflicts ends a loop in which the store refuses a swap from the very value that it shows.
	maxBlindConflicts = 12
	conflictTimeout   = 15 * time.Second
)

// rule is one step of the rules on a user's record. It may run several times, of which one takes effect.
// Its error is part of the answer, and doesn't keep the record from being stored.
type rule func(rules.Ledger) error

// view makes the account that a caller is shown.
type view func(rules.Ledger) Account

func noRule(rules.Ledger) error { return nil }

// change is one caller's use of a record.
type change struct {
	rule rule
	// view, if set, makes the account to answer with.
	view view
	// binding makes the change owed if it can't be stored.
	binding bool
	// attemptID, if set, lets only the first change about that attempt be owed, so that retries crowd out nothing.
	attemptID string
	// undo is owed if the change may have been stored although its caller got an error.
	undo rule
	// repairs lets the change replace a damaged record.
	repairs bool
}

// pending is a change that is not stored yet.
type pending struct {
	change
	entry seenEntry
	// owedSince is when an owed change happened.
	owedSince time.Time
	// answer is set under the slot's mutex, when the change is done.
	answer *answer
}

type answer struct {
	account Account
	err     error
}

// write is a ledger on its way to the store.
type write struct {
	rules.Outcome
	changes []*pending
	answers []answer
	// stamp identifies the write in the record that it leaves, unless it removes the record.
	stamp string
	next  []byte
}

// batch is the work of one goroutine for everyone who waits on a record.
type batch struct {
	*subject
	slot    *slot
	waiting []*pending
}

// apply runs a rule and stores the outcome.
func (s *subject) apply(v view, r rule) (Account, error) { return s.commit(change{rule: r, view: v}) }

// commit takes no context: a write must not depend on one caller staying.
func (s *subject) commit(c change) (Account, error) {
	slot := s.engine.slots.acquire(s.ID)
	defer s.engine.slots.release(slot)
	p := &pending{change: c, entry: s.seenEntry}
	if waiting := slot.await(p); waiting != nil {
		b := batch{s, slot, waiting}
		if err := b.swapUntilStored(); err != nil {
			b.fail(b.waiting, err)
		}
		slot.endSwap()
	}
	return p.answer.account, p.answer.err
}

func (b *batch) swapUntilStored() error {
	e, started := b.engine, time.Now()
	var failed, conflicts, blind int
	var swapErr error
	var previous []byte
	// A request's own copy serves only that request.
	for fresh := len(b.waiting) > 1 || len(b.slot.unanswered) > 0; ; fresh = true {
		l, err := b.openOrRepair(fresh)
		if err != nil {
			return err
		}
		stored := b.Stored.Record
		if b.settleUnanswered(l.Outcome().Stamps, stored); len(b.waiting) == 0 {
			return nil
		}
		if blind++; conflicts == 0 || !bytes.Equal(previous, stored) {
			blind = 0
		}
		if blind >= maxBlindConflicts {
			return errors.New("the store refuses to replace the record that it shows; check that the service account may read it")
		}
		w, err := b.run(l)
		if err != nil {
			return err
		}
		// After a failed swap, what only time did can wait. Whoever stores it publishes it.
		if putOff := failed > 0 && w.Due && !w.Urgent; putOff || w.stamp == "" || w.next == nil && stored == nil {
			b.deliver(w, !putOff)
			return nil
		}
		if failed >= maxFailedSwaps {
			return swapErr
		}

		swapErr, previous = e.store.Swap(context.Background(), b.User, *b.Stored, w.next), stored
		e.writes.note(b.ID)
		switch {
		case swapErr == nil:
			b.slot.unanswered = nil
			b.deliver(w, true)
			e.lines.Changed(b.ID)
			return nil
		case errors.Is(swapErr, ErrConflict):
			if conflicts++; time.Since(started) > conflictTimeout {
				return fmt.Errorf("gave up after %d conflicting writes to one record", conflicts)
			}
			time.Sleep(rand.N(time.Duration(min(conflicts*conflicts, 20)) * 500 * time.Microsecond))
		default:
			failed++
			b.slot.unanswered = lastWrites(append(b.slot.unanswered, w))
		}
	}
}

// openOrRepair shows a damaged record as empty only to the changes that repair it.
func (b *batch) openOrRepair(fresh bool) (rules.Ledger, error) {
	l, err := b.open(fresh)
	repairs := func(p *pending) bool { return p.repairs }
	if !errors.Is(err, ErrDamagedRecord) || !slices.ContainsFunc(b.waiting, repairs) {
		return l, err
	}
	b.fail(slices.DeleteFunc(slices.Clone(b.waiting), repairs), err)
	b.waiting = slices.DeleteFunc(b.waiting, func(p *pending) bool { return !p.repairs })
	return rules.Open(nil, b.engine.policy.Load(), b.engine.capacity)
}

// run applies what is owed, each as of its own time, and then the waiting changes. The write has a stamp if there is anything to store.
func (b *batch) run(l rules.Ledger) (_ *write, err error) {
	b.slot.mu.Lock()
	w := &write{changes: slices.Concat(b.slot.owed, b.waiting)}
	b.slot.mu.Unlock()
	now := b.engine.now()
	for _, p := range w.changes {
		l.Advance(p.entry.Entry, p.entry.lookedUp, cmp.Or(p.owedSince, now))
		a := answer{err: p.rule(l)}
		if p.view != nil {
			a.account = p.view(l)
		}
		w.answers = append(w.answers, a)
	}
	if w.Outcome = l.Outcome(); w.Due {
		w.stamp = idEncoding.EncodeToString(randomBytes(6))
		w.next, err = l.Seal(lastWrites(append(w.Stamps, w.stamp)))
	}
	return w, err
}

// deliver answers those who still wait for a write that is now done.
func (b *batch) deliver(w *write, publish bool) {
	if publish {
		for _, event := range w.Events {
			event.User = b.User
			b.engine.publish(event)
		}
	}
	b.slot.mu.Lock()
	defer b.slot.mu.Unlock()
	b.slot.owed = slices.DeleteFunc(b.slot.owed, func(p *pending) bool { return slices.Contains(w.changes, p) })
	b.waiting = slices.DeleteFunc(b.waiting, func(p *pending) bool {
		i := slices.Index(w.changes, p)
		if i >= 0 {
			p.answer = &w.answers[i]
		}
		return i >= 0
	})
	b.slot.moved.Broadcast()
}

// settleUnanswered finds out whether a write that got no answer was applied, so that nothing counts twice.
func (b *batch) settleUnanswered(stamps []string, stored []byte) {
	b.slot.unanswered = slices.DeleteFunc(b.slot.unanswered, func(w *write) bool {
		landed := slices.Contains(stamps, w.stamp) || w.next == nil && stored == nil
		if landed {
			// It may have landed after a look-up that is still in use.
			b.engine.writes.note(b.ID)
			b.deliver(w, true)
			b.engine.lines.Changed(b.ID)
		}
		return landed
	})
}

func lastWrites[T any](list []T) []T { return list[max(0, len(list)-maxStamps):] }
