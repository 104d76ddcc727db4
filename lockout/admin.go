package lockout

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/factorlock/factorlock/lockout/internal/rules"
)

// Status returns a user's account.
func (e *Engine) Status(ctx context.Context, name string) (Account, error) {
	s, err := e.find(ctx, name, ScopeAll)
	if err != nil {
		return Account{}, err
	}
	return e.status(s)
}

// StatusOf is [Engine.Status] for a user who was found before, and may have been renamed since.
func (e *Engine) StatusOf(ctx context.Context, user User) (Account, error) {
	s, err := e.refresh(ctx, user)
	if err != nil {
		return Account{}, err
	}
	return e.status(s)
}

func (e *Engine) status(s *subject) (Account, error) {
	account, err := s.apply(s.helpDeskView(), noRule)
	account.User = s.User // Whose record can't be read is worth knowing.
	return account, err
}

// Access says whether the user's right password would be taken from a source, and if not, what stops it. The device is
// one of [Account.Devices], or empty. Asking changes nothing and tries no password, so a password that is blocked doesn't show.
func (e *Engine) Access(ctx context.Context, name, source, device string) (Access, error) {
	if err := checkOrigin(Origin{Source: source}); err != nil {
		return Access{}, err
	}
	if device != "" && !rules.IsDeviceName(device) {
		return Access{}, fmt.Errorf("%w: give the device as the account shows it, which begins with \"device:\"", ErrInvalid)
	}
	s, err := e.find(ctx, name, ScopeAll)
	// A failure that an outage has held up comes before any sign-in, so it comes before this too.
	if err == nil && e.slots.owes(s.ID) {
		_, err = s.apply(nil, noRule)
	}
	if err != nil {
		return Access{}, err
	}
	l, err := s.peek()
	if err != nil {
		return Access{User: s.User}, err
	}
	return l.Access(rules.NewCaller(e.policy.Load(), rules.Flow{Kind: Login, Device: device}, Origin{Source: source}), e.blockOn), nil
}

// Lock locks an account until an administrator unlocks it.
func (e *Engine) Lock(ctx context.Context, name, note string, origin Origin) (Account, error) {
	if e.stateless() {
		return Account{}, fmt.Errorf("%w, so there is nowhere to keep a lock; disable the account in the directory", ErrUnsupported)
	}
	s, err := e.findWithNote(ctx, name, note)
	if err != nil {
		return Account{}, err
	}
	return s.apply(s.helpDeskView(), func(l rules.Ledger) error { l.Lock(origin, note); return nil })
}

// Unlock sets every counter to 0, lifts every lock, the directory's too, and replaces a damaged record.
// It leaves an account that was shut in the directory as it is, and returns [ErrShut].
func (e *Engine) Unlock(ctx context.Context, name, note string, origin Origin) (Account, error) {
	s, err := e.findWithNote(ctx, name, note)
	if err != nil {
		return Account{}, err
	}
	if origin.UserID == s.ID {
		return Account{}, ErrOwnAccount
	}
	if s.isShut() {
		return Account{}, ErrShut
	}
	lifted, nativeErr := s.unlockNative(ctx)
	if nativeErr != nil && e.stateless() || errors.Is(nativeErr, ErrShut) {
		return Account{}, nativeErr
	}
	account, err := s.commit(change{repairs: true, view: s.helpDeskView(), rule: func(l rules.Ledger) error {
		l.Unlock(rules.Unlocking{Origin: origin, Note: note, Cleared: nativeErr == nil || errors.Is(nativeErr, errOtherServer), Lifted: lifted})
		return nil
	}})
	switch {
	case err != nil || nativeErr == nil:
	case errors.Is(nativeErr, errOtherServer):
		err = fmt.Errorf("the counters are cleared, but %w", nativeErr)
	case s.Native.Lock != nil:
		err = fmt.Errorf("the counters are cleared, but the directory's own lock stays: %w", nativeErr)
	case slices.ContainsFunc(account.Stops, func(s Stop) bool { return s.Kind == StopDirectoryCount }):
		err = fmt.Errorf("the counters are cleared, but the directory's own count stays, and holds passwords back: %w", nativeErr)
	case s.Native.Failures == nil:
		err = fmt.Errorf("the counters are cleared, but the directory may hold a lock of its own, which can't be seen or lifted: %w", nativeErr)
	}
	return account, err
}

// errOtherServer is no refusal: something failed.
var errOtherServer = errors.New("another server of the directory may still refuse the user")

// unlockNative clears the directory's count too, or the next budget would run into its threshold. It asks even where
// the entry shows nothing: the directory may hide a lock, or another of its servers hold one.
func (s *subject) unlockNative(ctx context.Context) (lifted *Lock, err error) {
	defer s.engine.writes.note(s.ID)
	if err = s.engine.directory.Unlock(ctx, s.Entry); errors.Is(err, ErrLocked) {
		err = fmt.Errorf("%w: %s", errOtherServer, err.Error())
	} else if err != nil {
		_ = s.refresh(ctx) // A lock that came in between may be the cause, and the caller must hear that it stays.
		return nil, err
	}
	if lifted, s.Native.Lock = s.Native.Lock, nil; s.Native.Failures != nil {
		s.Native.Failures = new(0)
	}
	return lifted, err
}

// Forget removes one of a user's familiar sources or devices, as after a stolen laptop, along with the devices that
// were learned at that source. For a day, no sign-in makes it familiar again.
func (e *Engine) Forget(ctx context.Context, name, source string, origin Origin) (Account, error) {
	if e.stateless() {
		return Account{}, ErrUnsupported
	}
	s, err := e.find(ctx, name, ScopeAll)
	if err != nil {
		return Account{}, err
	}
	return s.apply(s.helpDeskView(), func(l rules.Ledger) error { return l.Forget(source, origin) })
}

// Allow makes a source familiar to a user, and clears what failed there. Other locks stay, so an attacker gains
// nothing by it. It also takes one of the user's devices, and returns [ErrSharedSource] for a shared source.
func (e *Engine) Allow(ctx context.Context, name, source string, origin Origin) (Account, error) {
	switch {
	case e.stateless():
		return Account{}, ErrUnsupported
	case !tellsStrangers(e.policy.Load()):
		return Account{}, fmt.Errorf("%w: no source is familiar without [smart] and its familiar_for", ErrInvalid)
	case strings.TrimSpace(source) == "":
		return Account{}, fmt.Errorf("%w: the source is empty", ErrInvalid)
	}
	if err := checkText("the source", source, maxSourceSize); err != nil {
		return Account{}, err
	}
	s, err := e.find(ctx, name, ScopeAll)
	if err != nil {
		return Account{}, err
	}
	if origin.UserID == s.ID {
		return Account{}, ErrOwnAccount
	}
	return s.apply(s.helpDeskView(), func(l rules.Ledger) error { return l.Allow(source, origin) })
}

func (s *subject) helpDeskView() view {
	unstored := s.engine.backlog.of(s.User)
	return func(l rules.Ledger) Account { return l.Status(unstored, s.engine.blockOn) }
}

func tellsStrangers(p *Policy) bool { return p.Smart != nil && p.Smart.FamiliarFor > 0 }

func (e *Engine) findWithNote(ctx context.Context, name, note string) (*subject, error) {
	if err := checkText("the note", note, maxNoteSize); err != nil {
		return nil, err
	}
	return e.find(ctx, name, ScopeAll)
}
