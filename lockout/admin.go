package lockout

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/factorlock/factorlock/internal/leaf/address"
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
	if errors.Is(err, ErrDamagedRecord) {
		// An unlock takes such a record for an empty one.
		empty, _ := rules.Open(nil, e.policy.Load(), e.capacity)
		empty.Advance(s.Entry, true, e.now())
		account.Revision = s.helpDeskView()(empty).Revision
	}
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
	source, mistyped := address.Typed(source)
	if mistyped != nil && !slices.ContainsFunc(s.helpDeskView()(l).History, func(h HistoryLine) bool { return h.Source == source && h.Method != "" }) {
		return Access{}, fmt.Errorf("%w: %w", ErrInvalid, mistyped)
	}
	return l.Access(rules.NewCaller(e.policy.Load(), rules.Flow{Kind: Login, Device: device}, Origin{Source: source}), e.blockOn), nil
}

// Lock locks an account until an administrator unlocks it.
func (e *Engine) Lock(ctx context.Context, name, note string, origin Origin) (Account, error) {
	return e.Act(ctx, name, Action{Kind: EventLock, Note: note, Origin: origin})
}

// Unlock sets every counter to 0, lifts every lock, the directory's too, and replaces a damaged record.
// It leaves an account that was shut in the directory as it is, and returns [ErrShut].
func (e *Engine) Unlock(ctx context.Context, name, note string, origin Origin) (Account, error) {
	return e.Act(ctx, name, Action{Kind: EventUnlock, Note: note, Origin: origin})
}

// Forget removes one of a user's familiar sources or devices, as after a stolen laptop, along with the devices that
// were learned at that source. For a day, no sign-in makes it familiar again. A lock that it had stays.
func (e *Engine) Forget(ctx context.Context, name, source string, origin Origin) (Account, error) {
	return e.Act(ctx, name, Action{Kind: EventForget, Source: source, Origin: origin})
}

// Allow makes a source familiar to a user, and clears what failed there. Other locks stay, so an attacker gains
// nothing by it. It also takes one of the user's devices, and returns [ErrSharedSource] for a shared source.
func (e *Engine) Allow(ctx context.Context, name, source string, origin Origin) (Account, error) {
	return e.Act(ctx, name, Action{Kind: EventAllow, Source: source, Origin: origin})
}

// Act is [Engine.Lock], [Engine.Unlock], [Engine.Allow] or [Engine.Forget], with all that an [Action] can say.
func (e *Engine) Act(ctx context.Context, name string, a Action) (Account, error) {
	if err := e.checkAction(a); err != nil {
		return Account{}, err
	}
	s, err := e.find(ctx, name, ScopeAll)
	if err != nil {
		return Account{}, err
	}
	if a.Origin.UserID == s.ID && (a.Kind == EventUnlock || a.Kind == EventAllow) {
		return Account{}, ErrOwnAccount
	}
	if err := e.MayChange(ctx, s.User, a.Origin); err != nil {
		return Account{}, err
	}
	if a.Kind == EventUnlock {
		return s.unlock(ctx, a)
	}
	return s.apply(s.helpDeskView(), func(l rules.Ledger) error { return l.Act(a) })
}

func (e *Engine) checkAction(a Action) error {
	switch {
	case !slices.Contains([]EventKind{EventLock, EventUnlock, EventAllow, EventForget}, a.Kind):
		return fmt.Errorf("%w: %.40q is no action", ErrInvalid, a.Kind)
	case a.Kind == EventLock && e.stateless():
		return fmt.Errorf("%w, so there is nowhere to keep a lock; disable the account in the directory", ErrUnsupported)
	case a.Kind != EventUnlock && e.stateless():
		return ErrUnsupported
	case a.Kind != EventAllow:
		return checkNote(a.Note, a.Origin)
	case !tellsStrangers(e.policy.Load()):
		return fmt.Errorf("%w: no source is familiar without [smart] and its familiar_for", ErrInvalid)
	case strings.TrimSpace(a.Source) == "":
		return fmt.Errorf("%w: the source is empty", ErrInvalid)
	}
	return cmp.Or(checkText("the source", a.Source, maxSourceSize), checkNote(a.Note, a.Origin))
}

func checkNote(note string, origin Origin) error {
	return cmp.Or(checkText("the note", note, maxNoteSize), checkText("the login name", origin.Login, maxSourceSize))
}

// MayChange returns [ErrProtected] if [Options.Protected] keeps the caller from changing the account.
func (e *Engine) MayChange(ctx context.Context, user User, origin Origin) error {
	if origin.UserID == "" || e.protected == nil {
		return nil
	}
	switch protected, err := e.protected(ctx, user); {
	case err != nil:
		return fmt.Errorf("%w, as its groups can't be read (%s)", ErrProtected, err.Error())
	case protected:
		return ErrProtected
	}
	return nil
}

func (s *subject) unlock(ctx context.Context, a Action) (Account, error) {
	if s.isShut() {
		return Account{}, ErrShut
	}
	// The directory goes first, and must be left alone by an unlock that will be refused.
	if a.Revision != "" {
		if account, err := s.apply(s.helpDeskView(), func(l rules.Ledger) error { return l.Act(a) }); err != nil && !errors.Is(err, ErrDamagedRecord) {
			return account, err
		}
	}
	lifted, nativeErr := s.unlockNative(ctx)
	if nativeErr != nil && s.engine.stateless() || errors.Is(nativeErr, ErrShut) {
		return Account{}, nativeErr
	}
	account, err := s.commit(change{repairs: true, view: s.helpDeskView(), rule: func(l rules.Ledger) error {
		return l.Unlock(rules.Unlocking{Action: a, Cleared: nativeErr == nil || errors.Is(nativeErr, errOtherServer), Lifted: lifted})
	}})
	if err != nil && lifted != nil && !errors.Is(err, ErrChanged) {
		return account, fmt.Errorf("the directory's own lock is lifted, but the counters may stay: %w", err)
	}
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

func (s *subject) helpDeskView() view {
	unstored := s.engine.backlog.of(s.User)
	return func(l rules.Ledger) Account { return l.Status(unstored, s.engine.blockOn) }
}

func tellsStrangers(p *Policy) bool { return p.Smart != nil && p.Smart.FamiliarFor > 0 }
