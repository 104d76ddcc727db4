package lockout

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"

	"github.com/factorlock/factorlock/internal/leaf/spray"
	"github.com/factorlock/factorlock/lockout/internal/rules"
)

// Erasure asks to erase someone whose entry is gone.
type Erasure struct {
	// Name is the account name, DN or ID that she had.
	Name string
	// Known holds those of that name who are remembered outside the store.
	Known []User
	// ActedAs, if set, gives the [Origin.By] under which a user acted on others.
	ActedAs func(User) string
	Note    string
	Origin  Origin
}

// Erased is someone whose record is gone.
type Erased struct {
	User
	// NameIsFree is false if her name now means another entry. What is known by that name alone then stays.
	NameIsFree bool
}

var errStillThere = fmt.Errorf("%w: that user is still in the directory, and erasing would lift her locks; delete the entry first", ErrInvalid)

// Erase removes the record of everyone who had the name and is no longer in the directory, and takes that name out of
// the records that she acted on. It reads the whole store. With an error, it returns those who were erased before it.
func (e *Engine) Erase(ctx context.Context, r Erasure) (erased []Erased, _ error) {
	if err := cmp.Or(checkText("the user's name", r.Name, maxNameSize), checkNote(r.Note, r.Origin)); err != nil {
		return nil, err
	}
	gone, err := e.departedAs(ctx, r)
	if err != nil {
		return nil, err
	}
	if slices.ContainsFunc(gone, func(user User) bool { return mentions(r.Note, user.Name) }) {
		return nil, fmt.Errorf("%w: the note is kept, so it must not hold her name; give a ticket's number", ErrInvalid)
	}
	for _, user := range gone {
		_, err := e.directory.Find(ctx, user.Name, ScopeAll)
		free := errors.Is(err, ErrUnknownUser)
		if free {
			err = e.eraseActor(ctx, user, r)
		}
		if err == nil {
			err = e.eraseRecord(ctx, user)
		}
		if err != nil {
			return erased, err
		}
		e.observe(Event{Kind: EventErase, Time: e.now(), User: user, Origin: r.Origin, Note: r.Note})
		erased = append(erased, Erased{user, free})
	}
	return erased, nil
}

func mentions(text, name string) bool {
	words := func(s string) string {
		return " " + strings.Join(strings.FieldsFunc(strings.ToLower(s), func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) }), " ") + " "
	}
	return text != "" && strings.Contains(words(text), words(name))
}

func (e *Engine) departedAs(ctx context.Context, r Erasure) (gone []User, _ error) {
	named := slices.Clone(r.Known)
	err := e.scanAll(ctx, func(user User, _ []byte) {
		if user.ID == r.Name || strings.EqualFold(user.Name, r.Name) || strings.EqualFold(user.DN, r.Name) {
			named = append(named, user)
		}
	})
	if err != nil {
		return nil, err
	}
	for _, user := range named {
		if _, err := e.directory.Refresh(ctx, user); err != nil && !errors.Is(err, ErrUnknownUser) {
			return nil, err
		} else if err != nil && !slices.ContainsFunc(gone, func(other User) bool { return other.ID == user.ID }) {
			gone = append(gone, user)
		}
	}
	if len(gone) > 0 {
		return gone, nil
	}
	if _, err = e.find(ctx, r.Name, ScopeAll); err == nil || len(named) > 0 {
		return nil, errStillThere
	} else if errors.Is(err, ErrUnknownUser) {
		err = fmt.Errorf("%w: nothing is kept under that account name, DN or ID", ErrUnknownUser)
	}
	return nil, err
}

func (e *Engine) scanAll(ctx context.Context, visit func(User, []byte)) error {
	if e.stateless() {
		return nil
	}
	return e.store.Scan(ctx, func(user User, record []byte) error { visit(user, record); return nil })
}

func (e *Engine) eraseActor(ctx context.Context, actor User, r Erasure) error {
	if r.ActedAs == nil {
		return nil
	}
	by := r.ActedAs(actor)
	var actedOn []User
	// A record may hold the name cut short or escaped, so only its start is looked for.
	start, _, _ := strings.Cut(by, ":")
	err := e.scanAll(ctx, func(user User, record []byte) {
		if user.ID != actor.ID && bytes.Contains(record, []byte(`"by":"`+start)) {
			actedOn = append(actedOn, user)
		}
	})
	for _, user := range actedOn {
		_, failed := e.subject(user).apply(nil, func(l rules.Ledger) error { return l.Act(Action{Kind: EventErase, Source: by}) })
		if failed != nil && !errors.Is(failed, ErrUnknownUser) && !errors.Is(failed, ErrDamagedRecord) {
			return failed
		}
	}
	return err
}

// eraseRecord reads no record, so a damaged one goes too.
func (e *Engine) eraseRecord(ctx context.Context, user User) error {
	e.forgive(user)
	e.backlog.mu.Lock()
	delete(e.backlog.users, user.ID)
	e.backlog.mu.Unlock()
	defer e.writes.note(user.ID)
	for conflicts := 0; !e.stateless(); conflicts++ {
		stored, err := e.store.Load(ctx, user)
		if errors.Is(err, ErrUnknownUser) || err == nil && stored.Record == nil {
			break // A record in the entry has gone with it.
		}
		if err == nil {
			err = e.store.Swap(ctx, user, stored, nil)
		}
		if !errors.Is(err, ErrConflict) || conflicts >= maxBlindConflicts {
			return err
		}
	}
	return nil
}

// SprayEntryWithout returns an entry of the [SprayLog] without what it says of the user.
func (e *Engine) SprayEntryWithout(user User, entry []byte) []byte {
	return e.sprays.Load().Without(spray.User(user), entry)
}
