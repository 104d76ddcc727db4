package directory

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"time"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/internal/leaf/reason"
	"github.com/factorlock/factorlock/lockout"
)

// Active Directory gives these sub-codes only after it has found the password right.
var rightButRefused = map[string]string{
	"530": reason.Hours, "531": reason.Workstation, "532": reason.Expired,
	"533": reason.Disabled, "701": reason.AccountExpired, "773": reason.MustChange,
}

var adSubCode = regexp.MustCompile(`\bdata ([0-9a-fA-F]+)\b`)

// Answer is what a server said to a request that tried a password.
type Answer struct {
	Code       int
	Diagnostic string
	// Locked, Expired and MustChange are what the response's password policy controls say.
	Locked, Expired, MustChange bool
}

var errNativeLock = fmt.Errorf("%w by the directory's own lockout", lockout.ErrLocked)

// CheckPassword implements [lockout.Directory].
func (u *Users) CheckPassword(ctx context.Context, user lockout.User, password string) (lockout.Verdict, error) {
	if password == "" || user.DN == "" {
		return lockout.Verdict{}, fmt.Errorf("%w: a bind without a name or a password would be anonymous", lockout.ErrInvalid)
	}
	var controls []ldap.Control
	if u.info.Vendor == OpenLDAP || u.info.Vendor == DS389 {
		controls = append(controls, ldap.NewControlBeheraPasswordPolicy())
	}
	var answer Answer
	err := u.client.once(ctx, passwordConns, func(conn *conn) error {
		defer u.client.timed("bind", time.Now())
		response, err := conn.bind(user.DN, password, controls...)
		answer.Expired, answer.Locked, answer.MustChange = response.PasswordPolicy()
		if refusal, ok := errors.AsType[*ldap.Error](err); ok && isAnswer(err) {
			answer.Code, answer.Diagnostic = int(refusal.ResultCode), refusal.Err.Error()
			return nil
		}
		return err
	})
	if err != nil {
		return lockout.Verdict{}, err
	}
	verdict, err := answer.OfBind(u.info.Vendor)
	if verdict.Result == lockout.Success && verdict.Reason != "" {
		// The server lets this connection do nothing but change the password; a caller can't know that.
		verdict.Result = lockout.Exempt
	}
	return verdict, err
}

// OfBind reads the answer to a simple bind, as [lockout.Directory.CheckPassword] reports it.
func (a Answer) OfBind(vendor Vendor) (lockout.Verdict, error) {
	exempt := func(why string) (lockout.Verdict, error) {
		return lockout.Verdict{Result: lockout.Exempt, Reason: why}, nil
	}
	var subCode string
	if vendor == ActiveDirectory && a.Code == ldap.LDAPResultInvalidCredentials {
		if match := adSubCode.FindStringSubmatch(a.Diagnostic); match != nil {
			subCode = match[1]
		}
	}
	says := func(text string) bool {
		return vendor == DS389 && strings.Contains(strings.ToLower(a.Diagnostic), text)
	}
	switch {
	case a.Code == ldap.LDAPResultSuccess && a.MustChange:
		return lockout.Verdict{Result: lockout.Success, Reason: reason.MustChange}, nil
	case a.Code == ldap.LDAPResultSuccess:
		return lockout.Verdict{Result: lockout.Success}, nil
	case a.Code == ldap.LDAPResultUnwillingToPerform && says("inactivated"):
		return exempt(reason.Disabled)
	case a.Locked, subCode == "775", vendor == DS389 && a.Code == ldap.LDAPResultConstraintViolation:
		return lockout.Verdict{}, errNativeLock
	case subCode == "52f":
		// Samba gives this to members of Protected Users, whatever the password.
		return exempt(reason.Restricted)
	case rightButRefused[subCode] != "":
		return exempt(rightButRefused[subCode])
	case a.Code == ldap.LDAPResultInvalidCredentials && (a.Expired || says("password expired")):
		return exempt(reason.Expired)
	case a.Code == ldap.LDAPResultInvalidCredentials, a.Code == ldap.LDAPResultInappropriateAuthentication:
		return lockout.Verdict{Result: lockout.Failure, Reason: reason.WrongPassword}, nil
	}
	return lockout.Verdict{}, a.unexpected()
}

// OfChange reads the answer to a password change that gave the old password. Servers have many ways
// to say that it was wrong, so whatever is not known to mean something else is a failure.
func (a Answer) OfChange(vendor Vendor) (lockout.Verdict, error) {
	ad := func(code string) bool { return vendor == ActiveDirectory && strings.HasPrefix(a.Diagnostic, code) }
	failure := lockout.Verdict{Result: lockout.Failure, Reason: reason.WrongPassword}
	switch a.Code {
	case ldap.LDAPResultSuccess:
		return lockout.Verdict{Result: lockout.Success}, nil
	case ldap.LDAPResultConstraintViolation:
		if ad("00000775") {
			return lockout.Verdict{}, errNativeLock
		}
		if vendor == ActiveDirectory && !ad("0000052D") {
			return failure, nil
		}
		return lockout.Verdict{Result: lockout.Exempt, Reason: reason.Policy}, nil
	case ldap.LDAPResultProtocolError, ldap.LDAPResultStrongAuthRequired, ldap.LDAPResultConfidentialityRequired,
		ldap.LDAPResultInsufficientAccessRights, ldap.LDAPResultUnavailableCriticalExtension, ldap.LDAPResultUndefinedAttributeType,
		ldap.LDAPResultReferral, ldap.LDAPResultOperationsError:
		return lockout.Verdict{Result: lockout.Exempt, Reason: reason.NotTried}, nil
	case ldap.LDAPResultUnwillingToPerform:
		if vendor == DS389 && strings.Contains(strings.ToLower(a.Diagnostic), "not allowed to change password") {
			return lockout.Verdict{Result: lockout.Exempt, Reason: reason.Policy}, nil
		}
	case ldap.LDAPResultBusy, ldap.LDAPResultUnavailable, ldap.LDAPResultOther:
		return lockout.Verdict{}, a.unexpected()
	}
	return failure, nil
}

func (a Answer) unexpected() error {
	return fmt.Errorf("the directory did not check the password: result %d (%s) %q", a.Code, ldap.LDAPResultCodeMap[uint16(a.Code)], a.Diagnostic)
}
