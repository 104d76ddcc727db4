package directory

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/internal/leaf/reason"
	"github.com/factorlock/factorlock/lockout"
)

// BindName returns the name by which to bind as a user. That is the DN, unless it is too long for Windows.
func (c *Client) BindName(ctx context.Context, user lockout.User) (string, error) {
	return c.dialect.bindName(c, ctx, user)
}

// CheckPassword implements [lockout.Directory].
func (u *Users) CheckPassword(ctx context.Context, user lockout.User, password string) (lockout.Verdict, error) {
	if password == "" || user.DN == "" {
		return lockout.Verdict{}, fmt.Errorf("%w: a bind without a name or a password would be anonymous", lockout.ErrInvalid)
	}
	if u.client.TakesNoPassword(user) {
		return Answer{}.verdict(reason.Restricted)
	}
	name, err := u.client.BindName(ctx, user)
	if err != nil {
		return lockout.Verdict{}, err
	}
	var answer Answer
	err = u.client.once(ctx, passwordConns, func(conn *conn) error {
		defer u.client.timed("bind", time.Now())
		response, err := conn.bind(name, password, u.dialect.bindControls...)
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
