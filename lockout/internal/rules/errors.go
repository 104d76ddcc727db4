package rules

import (
	"errors"
	"fmt"
	"time"
)

// Refusals. The engine wraps them with the cause; test with [errors.Is].
// Any other error from the engine means that the directory or the store failed.
var (
	ErrInvalid          = errors.New("invalid request")
	ErrUnknownUser      = errors.New("unknown user")
	ErrUnknownMethod    = errors.New("unknown method")
	ErrUnknownFlow      = errors.New("unknown flow")
	ErrFlowExpired      = errors.New("the flow has expired; start a new one")
	ErrAttemptClosed    = errors.New("the attempt is closed")
	ErrLocked           = errors.New("the account is locked")
	ErrBackoff          = errors.New("the method is backing off after a failure")
	ErrBusy             = errors.New("other attempts for this user are still open")
	ErrUnlockNotAllowed = errors.New("self-service unlock is not allowed")
	ErrUnsupported      = errors.New("per-method counters are unsupported on this directory")
	ErrOwnAccount       = errors.New("nobody may unlock their own account; ask a colleague")
	ErrBlocked          = errors.New("blocked after failures on many accounts")
	ErrUnknownBlock     = errors.New("this daemon has no such block")
	ErrUnknownSource    = errors.New("that source is not familiar to this user")
)

// Each of these is an [ErrUnknownUser] that the audit log gives its own reason, since the name may well be real.
var (
	ErrOutsideBase = fmt.Errorf("%w: the name is outside directory.base_dn", ErrUnknownUser)
	ErrOtherDomain = fmt.Errorf("%w: the name belongs to another domain", ErrUnknownUser)
)

// ErrShut is the [ErrUnlockNotAllowed] for an account whose lock is [Lock.Shut].
var ErrShut = fmt.Errorf("an administrator shut this account in the directory, and only a change there opens it%.0w", ErrUnlockNotAllowed)

// ErrProtected refuses a user's action on an account that the engine's options protect.
var ErrProtected = fmt.Errorf("this account is protected, so only an admin token can change it%.0w", ErrInvalid)

// ErrSharedSource is the [ErrInvalid] for allowing a source that the policy lists as shared.
var ErrSharedSource = fmt.Errorf("%w: that source is listed as shared, so it stands for many people and allowing it would let them all guess; "+
	"allow an address of the user's own", ErrInvalid)

// WaitError is an [ErrBackoff], [ErrBusy] or [ErrBlocked] with the time after which to try again.
type WaitError struct {
	Err        error
	RetryAfter time.Duration
}

func (e *WaitError) Error() string {
	return fmt.Sprintf("%v; try again in %v", e.Err, e.RetryAfter.Round(time.Millisecond))
}

func (e *WaitError) Unwrap() error { return e.Err }

// IsRefusal tells a decision of the rules from a fault of the directory or the store.
func IsRefusal(err error) bool {
	for _, refusal := range []error{
		ErrLocked, ErrUnknownUser, ErrBackoff, ErrBusy, ErrInvalid, ErrUnknownMethod, ErrUnknownFlow,
		ErrFlowExpired, ErrAttemptClosed, ErrUnlockNotAllowed, ErrUnsupported, ErrOwnAccount,
		ErrBlocked, ErrUnknownBlock, ErrUnknownSource,
	} {
		if errors.Is(err, refusal) {
			return true
		}
	}
	return false
}
