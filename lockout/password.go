package lockout

import (
	"context"
	"errors"
	"fmt"
	"time"
)

// Check tries one password for a user, at most once, as [Directory.CheckPassword] does.
type Check func(ctx context.Context, user User) (Verdict, error)

// Guess is a whole login flow of one attempt on the password method.
type Guess struct {
	Name   string
	Scope  Scope
	Origin Origin
	// Password is what is tried. Without it, repeats and sprayed passwords can't be recognised.
	Password string
	// Check tries it; nil asks the engine's own directory.
	Check Check
	// Form is set where Check can fail with the right password too, as a password change can. It holds
	// whatever else is tested. Only the same form is a repeat, and that is never answered without the directory.
	// A stranger's counts every time.
	Form string
	// Brief leaves all but the user and the lock out of the account that is returned, which saves time.
	Brief bool
	// Exempt, if set, picks the users who are checked at once, and are neither counted nor refused.
	Exempt func(User) bool
	// RememberFor lets a password pass without a bind if the engine's own directory found it right that recently,
	// is a [Voucher], and vouches for it still. Every rule applies as ever.
	RememberFor time.Duration
	// OwnName, if set, gives the name in the account of a [Success]. Guesses that share a check share one call of it.
	OwnName func(context.Context, User) (string, error)

	// ownCheck says that Check asks the engine's own directory.
	ownCheck bool
}

// Password checks the directory's password as one attempt of a flow.
func (e *Engine) Password(ctx context.Context, flowID, password string, origin Origin) (Verdict, Account, error) {
	f, err := parseFlow(flowID)
	if err != nil {
		return Verdict{}, Account{}, err
	}
	check, err := e.PasswordCheck(password)
	if err != nil {
		return Verdict{}, Account{}, err
	}
	g := &guess{Guess: Guess{Password: password, Check: check}, subject: e.subject(f.user), caller: e.callerIn(f, origin), arrived: time.Now()}
	verdict, err := g.run(ctx, e)
	return verdict, g.account, err
}

// PasswordCheck returns the check that asks the engine's own directory.
func (e *Engine) PasswordCheck(password string) (Check, error) {
	// Directories take an empty password for an anonymous bind, which succeeds.
	if password == "" {
		return nil, fmt.Errorf("%w: the password is empty", ErrInvalid)
	}
	if len(password) > maxPasswordSize {
		return nil, fmt.Errorf("%w: the password is longer than %d bytes", ErrInvalid, maxPasswordSize)
	}
	return func(ctx context.Context, user User) (Verdict, error) {
		return e.directory.CheckPassword(ctx, user, password)
	}, nil
}

// SignIn is [Engine.Try] without the password.
func (e *Engine) SignIn(ctx context.Context, name string, scope Scope, origin Origin, check Check) (Verdict, Account, error) {
	return e.try(ctx, Guess{Name: name, Scope: scope, Origin: origin, Check: check})
}

// Bind is [Engine.Try] without the password, for the name in an LDAP bind.
func (e *Engine) Bind(ctx context.Context, name string, origin Origin, exempt func(User) bool, check Check) (Verdict, error) {
	verdict, _, err := e.try(ctx, Guess{Name: name, Scope: ScopeBind, Origin: origin, Exempt: exempt, Check: check})
	return verdict, err
}

// Try signs a user in with a password alone. A right password on a clean account writes nothing, or with a smart
// policy, once a day for each source. A name that was found locked less than a second ago is refused from memory.
// Equal guesses that wait together share a look-up, and unless they bring their own, a check. Each counts as if it had come alone.
func (e *Engine) Try(ctx context.Context, guess Guess) (_ Verdict, _ Account, err error) {
	if err = checkOrigin(guess.Origin); err == nil && guess.Check == nil {
		guess.ownCheck = true
		guess.Check, err = e.PasswordCheck(guess.Password)
	}
	if err != nil {
		return Verdict{}, Account{}, err
	}
	return e.try(ctx, guess)
}

func (e *Engine) try(ctx context.Context, tried Guess) (Verdict, Account, error) {
	policy := e.policy.Load()
	if known := e.lockedCache.get(tried, policy, &e.writes, e.now); known != nil {
		return Verdict{}, known.account, e.turnedAway(known.account.User, "", tried.Password, policy.PasswordMethod, tried.Origin, known.err)
	}
	g, readAt := &guess{Guess: tried, arrived: time.Now()}, e.writes.mark()
	defer g.party.Leave()
	verdict, err := g.run(ctx, e)
	switch {
	case errors.Is(err, ErrLocked) && g.account.Lock != nil:
		// It ages from before the read, and any later write voids it.
		e.lockedCache.put(tried, &knownLock{account: g.account, err: err, policy: policy, readAt: readAt, expires: g.arrived.Add(knownLockedFor)})
	case verdict.Result == Success && g.OwnName != nil && g.account.ID != "":
		g.account.Name, err = g.ownName(ctx)
	}
	return verdict, g.account, err
}
