package httpapi

import (
	"errors"
	"math"
	"net/http"
	"strconv"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/lockout"
)

// kinds holds each code's status and, where it has one, the engine's error.
var kinds = map[client.Code]struct {
	status int
	cause  error
}{
	client.CodeInvalidRequest:   {http.StatusBadRequest, lockout.ErrInvalid},
	client.CodeUnknownMethod:    {http.StatusBadRequest, lockout.ErrUnknownMethod},
	client.CodeUnauthenticated:  {http.StatusUnauthorized, nil},
	client.CodeForbidden:        {http.StatusForbidden, lockout.ErrOwnAccount},
	client.CodeUnlockNotAllowed: {http.StatusForbidden, lockout.ErrUnlockNotAllowed},
	client.CodeWrongPassword:    {http.StatusForbidden, nil},
	client.CodeNotAllowed:       {http.StatusForbidden, nil},
	client.CodeUnknownUser:      {http.StatusNotFound, lockout.ErrUnknownUser},
	client.CodeUnknownFlow:      {http.StatusNotFound, lockout.ErrUnknownFlow},
	client.CodeUnknownBlock:     {http.StatusNotFound, lockout.ErrUnknownBlock},
	client.CodeUnknownSource:    {http.StatusNotFound, lockout.ErrUnknownSource},
	client.CodeNotFound:         {http.StatusNotFound, nil},
	client.CodeMethodNotAllowed: {http.StatusMethodNotAllowed, nil},
	client.CodeAttemptClosed:    {http.StatusConflict, lockout.ErrAttemptClosed},
	client.CodeChanged:          {http.StatusConflict, nil},
	client.CodeFlowExpired:      {http.StatusGone, lockout.ErrFlowExpired},
	client.CodeTooLarge:         {http.StatusRequestEntityTooLarge, nil},
	client.CodeLocked:           {http.StatusLocked, lockout.ErrLocked},
	client.CodeBackoff:          {http.StatusTooManyRequests, lockout.ErrBackoff},
	client.CodeBusy:             {http.StatusTooManyRequests, lockout.ErrBusy},
	client.CodeBlocked:          {http.StatusTooManyRequests, lockout.ErrBlocked},
	client.CodeUnsupported:      {http.StatusNotImplemented, lockout.ErrUnsupported},
	client.CodeUnavailable:      {http.StatusServiceUnavailable, nil},
}

func problem(code client.Code, detail string) *client.Error {
	status := kinds[code].status
	return &client.Error{Title: http.StatusText(status), Status: status, Code: code, Detail: detail}
}

func problemOf(err error) *client.Error {
	if known, ok := errors.AsType[*client.Error](err); ok {
		return known
	}
	p := problem(client.CodeUnavailable, err.Error())
	for code, kind := range kinds {
		if kind.cause != nil && errors.Is(err, kind.cause) {
			p = problem(code, err.Error())
		}
	}
	if errors.Is(err, lockout.ErrChanged) {
		p = problem(client.CodeChanged, err.Error())
	}
	if wait, ok := errors.AsType[*lockout.WaitError](err); ok {
		p.RetryAfter = wait.RetryAfter
	}
	return p
}

// about adds the account to a refusal.
func (c call) about(account lockout.Account, err error) error {
	if err == nil || account.ID == "" {
		return err
	}
	p := problemOf(err)
	p.Account = new(c.account(account))
	return p
}

func writeProblem(w http.ResponseWriter, p *client.Error) {
	if p.RetryAfter > 0 {
		w.Header().Set("Retry-After", strconv.FormatFloat(math.Ceil(p.RetryAfter.Seconds()), 'f', 0, 64))
	}
	writeJSON(w, p.Status, "application/problem+json", struct {
		Type string `json:"type"`
		*client.Error
	}{"about:blank", p})
}
