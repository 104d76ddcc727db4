package lockout

import (
	"context"
	"errors"
	"fmt"
)

// Check tries one password for a user, at most once, as [Directory.CheckPassword] does.
type Check func(ctx context.Context, user User) (Verdict, error)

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
	origin.Source = f.source
	s, err := e.refresh(ctx, f.user)
	if err != nil {
		return Verdict{}, Account{}, e.turnedAway(s.User, e.policy.Load().PasswordMethod, origin, err)
	}
	return e.verify(ctx, s, f, origin, check)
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

// SignIn runs a whole login flow of one attempt on the password method. A right password on a clean
// account writes nothing. A name that was found locked less than a second ago is refused from memory.
func (e *Engine) SignIn(ctx context.Context, name string, scope Scope, origin Origin, check Check) (Verdict, Account, error) {
	return e.signIn(ctx, name, scope, origin, nil, check)
}

// Bind is [Engine.SignIn] for the name in an LDAP bind. A user for whom exempt is true is checked at once,
// and is neither counted nor refused.
func (e *Engine) Bind(ctx context.Context, name string, origin Origin, exempt func(User) bool, check Check) (Verdict, error) {
	verdict, _, err := e.signIn(ctx, name, ScopeBind, origin, exempt, check)
	return verdict, err
}

func (e *Engine) signIn(ctx context.Context, name string, scope Scope, origin Origin, exempt func(User) bool, check Check) (Verdict, Account, error) {
	policy := e.policy.Load()
	key := lockedKey{name: name, scope: scope}
	if known := e.knownLocked.get(key, policy, e.writer, e.now()); known != nil {
		return Verdict{}, known.account, e.turnedAway(known.account.User, policy.PasswordMethod, origin, known.err)
	}
	known := e.knownLocked.begin(policy, e.writer.Mark())
	s, err := e.find(ctx, name, scope)
	if err != nil {
		return Verdict{}, Account{}, e.turnedAway(User{}, policy.PasswordMethod, origin, err)
	}
	if exempt != nil && exempt(s.User) {
		verdict, err := check(ctx, s.User)
		return verdict, Account{}, err
	}
	verdict, account, err := e.verify(ctx, s, bindFlow, origin, check)
	if errors.Is(err, ErrLocked) && account.Lock != nil {
		known.account, known.err = account, err
		e.knownLocked.put(key, known)
	}
	return verdict, account, err
}

// verify holds the user's turn from admission until the verdict is stored, so passwords go one at a time.
func (e *Engine) verify(ctx context.Context, s *subject, f flow, origin Origin, check Check) (Verdict, Account, error) {
	method := e.policy.Load().PasswordMethod
	turn, account, err := s.admit(ctx, method, origin, func(l *ledger) error { return l.admit(f, method) }, nil)
	if err != nil {
		return Verdict{}, account, e.turnedAway(s.User, method, origin, err)
	}
	defer turn.Leave(true)

	// From here on the guess is made, and counts even if the caller hangs up.
	verdict, err := check(context.WithoutCancel(ctx), s.User)
	if errors.Is(err, ErrLocked) {
		account.Lock = &Lock{Reason: LockedByDirectory}
		account.Native.Lock = account.Lock
		err = errLockedByDirectory
	}
	if err == nil && !verdict.Result.reportable() {
		err = fmt.Errorf("the password check gave the result %q", verdict.Result)
	}
	if err != nil {
		return Verdict{}, account, e.turnedAway(s.User, method, origin, err)
	}
	account, err = s.commit(change{
		Apply:   s.edit(func(l *ledger) error { return l.conclude(f, method, verdict, origin) }),
		Binding: verdict.Result == Failure,
	})
	if err != nil {
		return Verdict{}, account, e.turnedAway(s.User, method, origin, err)
	}
	return verdict, account, nil
}
