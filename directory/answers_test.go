package directory

import (
	"errors"
	"testing"

	"github.com/factorlock/factorlock/lockout"
)

func TestAnswers(t *testing.T) {
	windows := func(code string) Answer {
		return Answer{Code: 49, Diagnostic: "80090308: LdapErr: DSID-0C09044E, comment: AcceptSecurityContext error, data " + code + ", v4563\x00"}
	}
	bind, change := Answer.OfBind, Answer.OfChange
	for _, c := range []struct {
		read   func(Answer, Vendor) (lockout.Verdict, error)
		vendor Vendor
		answer Answer
		want   string
	}{
		{bind, ActiveDirectory, windows("52e"), "failure wrong_password"},
		{bind, ActiveDirectory, windows("532"), "exempt password_expired"},
		{bind, ActiveDirectory, windows("773"), "exempt password_must_change"},
		{bind, ActiveDirectory, windows("52f"), "exempt account_restricted"},
		{bind, ActiveDirectory, windows("775"), "locked"},
		{bind, ActiveDirectory, windows("5320"), "failure wrong_password"},
		{bind, OpenLDAP, windows("532"), "failure wrong_password"},
		{bind, OpenLDAP, Answer{Code: 49, Expired: true}, "exempt password_expired"},
		{bind, OpenLDAP, Answer{Code: 49, Locked: true}, "locked"},
		{bind, OpenLDAP, Answer{Code: 80}, "outage"},
		{bind, DS389, Answer{Code: 19}, "locked"},
		{bind, DS389, Answer{Code: 53, Diagnostic: "Account inactivated. Contact system administrator."}, "exempt account_disabled"},
		{bind, Generic, Answer{Code: 51}, "outage"},
		{bind, ActiveDirectory, windows("57"), "exempt not_tried"},
		{bind, ActiveDirectory, windows("569"), "exempt account_restricted"},
		{bind, ActiveDirectory, windows("52E"), "failure wrong_password"},
		{bind, ActiveDirectory, windows("51F"), "outage"},
		{bind, Generic, Answer{Code: 19}, "exempt account_restricted"},
		{bind, OpenLDAP, Answer{Code: 53}, "exempt account_restricted"},
		{bind, Generic, Answer{Code: 16}, "failure wrong_password"},
		{bind, DS389, Answer{Code: 49, Diagnostic: "password expired!", Expired: true}, "exempt password_expired"},
		{bind, DS389, Answer{Code: 49, Diagnostic: "Password is expired.\n", Expired: true}, "exempt account_restricted"},
		{bind, DS389, Answer{Code: 53, Diagnostic: "Too many failed logins.\n"}, "locked"},
		{bind, DS389, Answer{Code: 53, Diagnostic: "Entry permanently locked.\n"}, "locked"},
		{bind, DS389, Answer{Code: 53, Diagnostic: "Account (Kerberos principal) is expired"}, "exempt account_expired"},
		{bind, DS389, Answer{Code: 19, Diagnostic: "clear-text password is too long (max 1000 chars)!"}, "failure wrong_password"},
		{change, ActiveDirectory, Answer{Code: 19, Diagnostic: "00000005: AtrErr"}, "exempt not_tried"},
		{change, ActiveDirectory, Answer{Code: 19, Diagnostic: "00001234: AtrErr"}, "failure wrong_password"},
		{change, OpenLDAP, Answer{Code: 19, Diagnostic: "00000056: AtrErr"}, "failure wrong_password"},
		{change, OpenLDAP, Answer{Code: 19}, "exempt password_policy"},
		{change, Generic, Answer{Code: 19}, "failure wrong_password"},
		{change, DS389, Answer{Code: 53, Diagnostic: "Password generation not implemented.\n"}, "exempt not_tried"},
		{change, ActiveDirectory, Answer{Code: 19, Diagnostic: "00000056: AtrErr"}, "failure wrong_password"},
		{change, ActiveDirectory, Answer{Code: 19, Diagnostic: "0000052D: AtrErr"}, "exempt password_policy"},
		{change, ActiveDirectory, Answer{Code: 19, Diagnostic: "00000775: AtrErr"}, "locked"},
		{change, OpenLDAP, Answer{Code: 50}, "exempt not_tried"},
		{change, Generic, Answer{Code: 21}, "failure wrong_password"},
	} {
		verdict, err := c.read(c.answer, c.vendor)
		got := string(verdict.Result) + " " + verdict.Reason
		if errors.Is(err, lockout.ErrLocked) {
			got = "locked"
		} else if err != nil {
			got = "outage"
		}
		if got != c.want {
			t.Errorf("%s, %+v: got %q, want %q", c.vendor, c.answer, got, c.want)
		}
	}
}
