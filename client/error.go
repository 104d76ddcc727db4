package client

import (
	"errors"
	"time"
)

// Code names a kind of [Error].
type Code string

// The codes.
const (
	CodeInvalidRequest   Code = "invalid_request"
	CodeUnknownMethod    Code = "unknown_method"
	CodeUnauthenticated  Code = "unauthenticated"
	CodeForbidden        Code = "forbidden"
	CodeUnlockNotAllowed Code = "unlock_not_allowed"
	CodeWrongPassword    Code = "wrong_password"
	CodeNotAllowed       Code = "not_allowed"
	CodeUnknownUser      Code = "unknown_user"
	CodeUnknownFlow      Code = "unknown_flow"
	CodeUnknownBlock     Code = "unknown_block"
	CodeUnknownSource    Code = "unknown_source"
	CodeNotFound         Code = "not_found"
	CodeMethodNotAllowed Code = "method_not_allowed"
	CodeAttemptClosed    Code = "attempt_closed"
	CodeChanged          Code = "changed"
	CodeFlowExpired      Code = "flow_expired"
	CodeTooLarge         Code = "too_large"
	CodeLocked           Code = "locked"
	CodeBackoff          Code = "backoff"
	CodeBusy             Code = "busy"
	CodeBlocked          Code = "blocked"
	CodeUnsupported      Code = "unsupported"
	CodeUnavailable      Code = "unavailable"
)

// Error is a refusal by the daemon: an RFC 9457 problem. Its text is not for the person signing in.
type Error struct {
	Title  string `json:"title"`
	Status int    `json:"status"`
	Code   Code   `json:"code"`
	Detail string `json:"detail"`
	// Account is set where the user is known and the record could be read.
	Account *Account `json:"account,omitempty"`
	// RetryAfter comes with [CodeBackoff], [CodeBusy] and [CodeBlocked].
	RetryAfter time.Duration `json:"-"`
	// Reason comes with [CodeWrongPassword] and [CodeNotAllowed], and is as in a [Verdict].
	Reason string `json:"reason,omitempty"`
}

func (e *Error) Error() string { return e.Detail }

// CodeOf returns the code of an [Error] in err's chain, or "" if there is none.
func CodeOf(err error) Code {
	if problem, ok := errors.AsType[*Error](err); ok {
		return problem.Code
	}
	return ""
}
