package e2e

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"net"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/directory"
	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/internal/leaf/ldapwire"
	"github.com/factorlock/factorlock/internal/leaf/tied"
	"github.com/factorlock/factorlock/testenv"
)

// between returns the URL of a relay to the directory, whose traffic is up to pass.
func (l *lab) between(pass func(conn, server net.Conn)) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(l, err)
	l.Cleanup(func() { _ = listener.Close() })
	serve := func(conn net.Conn) {
		defer func() { _ = conn.Close() }()
		if server, err := net.Dial("tcp", l.relay.Addr()); err == nil {
			pass(conn, server)
			_ = server.Close()
		}
	}
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			go serve(conn)
		}
	}()
	return "ldap://" + listener.Addr().String()
}

// answerWith restarts the daemon behind a relay that answers requests in the server's place, where answer gives a result.
func (l *lab) answerWith(answer func(request ldapwire.Message) *ldapwire.Result) {
	url := l.between(func(conn, server net.Conn) {
		go func() { _, _ = io.Copy(conn, server) }()
		for requests := bufio.NewReader(conn); ; {
			frame, err := ldapwire.ReadFrame(requests, 1<<20)
			if err != nil {
				return
			}
			request, _ := ldapwire.ParseMessage(frame)
			to := server
			if result := answer(request); result != nil {
				tag := request.Op.Tag + 1
				if request.Op.Tag == ldapwire.OpSearch {
					tag = ldapwire.OpSearchDone
				}
				op := ldapwire.Encode(tag, ldapwire.EncodeInt(ldapwire.TagEnumerated, result.Code), ldapwire.EncodeText(""), ldapwire.EncodeText(result.Diagnostic))
				to, frame = conn, ldapwire.EncodeMessage(request.ID, op, nil)
			}
			_, _ = to.Write(frame)
		}
	})
	l.config.URLs = []string{url}
	l.daemon = daemontest.Start(l, l.config)
}

// passwordIn returns the password of a bind as the lab's user.
func (l *lab) passwordIn(request ldapwire.Message) string {
	fields := request.Op.Read()
	if _, name := fields.Any(), fields.Any(); request.Op.Tag != ldapwire.OpBind || !strings.EqualFold(string(name.Body), l.dn) {
		return ""
	}
	return string(fields.Any().Body)
}

// wantUncountedRefusals wants both passwords to get, at each door, one answer that tells nothing.
func (l *lab) wantUncountedRefusals(reason string) {
	l.Helper()
	conn := l.dial(l.daemon.Proxy)
	invented := conn.Bind(l.server.UserDN("nobody"), wrong)
	for _, password := range []string{right, wrong, right, wrong} {
		result, err := conn.SimpleBind(ldap.NewSimpleBindRequest(l.dn, password, []ldap.Control{ldap.NewControlBeheraPasswordPolicy()}))
		if codeOf(err) != invalid || fmt.Sprint(err) != fmt.Sprint(invented) || len(result.Controls) > 0 {
			l.Errorf("got %v with %v, where an invented name gets %v", err, result.Controls, invented)
		}
		if verdict := l.wantSignIn(l.user, password, client.Exempt); verdict.Reason != reason {
			l.Errorf("the reason is %q, want %q", verdict.Reason, reason)
		}
	}
	l.wantState(0, false)
}

func TestAccountRefusedWith19Or53IsNoOutageAndNoFreeGuess(t *testing.T) {
	on(t, []*site{embedded, embeddedMSAD, embeddedGlauth}, daemontest.Config{}, func(l *lab) {
		l.answerWith(func(request ldapwire.Message) *ldapwire.Result {
			return map[string]*ldapwire.Result{right: {Code: 53, Diagnostic: "expired"}, wrong: {Code: 19, Diagnostic: "locked"}}[l.passwordIn(request)]
		})
		l.wantUncountedRefusals("account_restricted")
	})
}

func TestGlauthsBanIsNamedAndEndsWithIt(t *testing.T) {
	on(t, []*site{embeddedGlauth}, daemontest.Config{}, func(l *lab) {
		var banned atomic.Bool
		l.answerWith(func(ldapwire.Message) *ldapwire.Result {
			if banned.Load() {
				return &ldapwire.Result{Code: ldap.LDAPResultUnwillingToPerform}
			}
			return nil
		})
		l.wantSignIn(l.user, right, client.Success)
		banned.Store(true)
		_, err := l.signIn(l.user, right)
		l.wantCode(err, client.CodeUnavailable)
		wantText(l, l.daemon.Log(), "LimitFailedBinds")
		s := l.server
		_, err = directory.Connect(l.Context(), directory.Config{URLs: l.config.URLs, BindDN: s.ServiceDN, BindPassword: s.ServicePassword, BaseDN: testenv.BaseDN})
		if wantText(l, fmt.Sprint(err), "LimitFailedBinds"); !errors.Is(err, directory.ErrUnreachable) || errors.Is(err, directory.ErrServicePassword) {
			l.Errorf("a new connection gets %v", err)
		}
		banned.Store(false)
		l.wantSignIn(l.user, right, client.Success)
	})
}

func TestNameThatWindowsRefusesIsNotCounted(t *testing.T) {
	on(t, []*site{embeddedMSAD}, daemontest.Config{}, func(l *lab) {
		l.answerWith(func(request ldapwire.Message) *ldapwire.Result {
			if l.passwordIn(request) == "" {
				return nil
			}
			return &ldapwire.Result{Code: invalid, Diagnostic: "80090308: LdapErr: DSID-0C09044E, comment: AcceptSecurityContext error, data 57, v4563\x00"}
		})
		l.wantUncountedRefusals("not_tried")
	})
}

func TestUnknownAnswerToAWrongPasswordIsCounted(t *testing.T) {
	on(t, []*site{embeddedMSAD, embeddedGlauth}, daemontest.Config{}, func(l *lab) {
		l.answerWith(func(request ldapwire.Message) *ldapwire.Result {
			return map[string]*ldapwire.Result{"a": {Code: invalid, Diagnostic: "data 1234"}, "b": {Code: 16}, "c": {Code: 4711}}[l.passwordIn(request)]
		})
		l.wantBind(l.dn, "a", invalid)
		l.wantSignIn(l.user, "b", client.Failure)
		l.wantBind(l.dn, "c", invalid)
		l.wantState(3, true)
	})
}

func TestChangeThatWindowsRefusesForLackOfTheRight(t *testing.T) {
	on(t, []*site{embeddedMSAD}, daemontest.Config{}, func(l *lab) {
		var code atomic.Value
		l.answerWith(func(request ldapwire.Message) *ldapwire.Result {
			if request.Op.Tag != ldapwire.OpModify {
				return nil
			}
			return &ldapwire.Result{Code: ldap.LDAPResultConstraintViolation, Diagnostic: fmt.Sprint(code.Load(), ": AtrErr: DSID-03190F80")}
		})
		conn := l.wantBind(l.dn, right, 0)
		for failures, answer := range []string{"00000005", "00000056", "00001234"} {
			code.Store(answer)
			l.wantResult(conn.Modify(l.changeByModify(right, newPassword)), ldap.LDAPResultConstraintViolation)
			l.wantState(failures, false)
		}
	})
}

func TestChangeThatSambaRefusesForLackOfTheRight(t *testing.T) {
	on(t, []*site{stockSamba}, daemontest.Config{}, func(l *lab) {
		const denyChangePassword = "(OD;;CR;ab721a53-1e2f-11d0-9819-00aa0040529b;;WD)"
		deny := tied.CommandContext(l.Context(), daemontest.Need(l, "samba-tool", "samba"), "dsacl", "set", "--objectdn="+l.dn, "--sddl="+denyChangePassword,
			"-H", l.server.URL, "-U", "Administrator@example.test%"+l.server.AdminPassword, "--use-kerberos=off",
			"--configfile="+filepath.Join(filepath.Dir(l.server.CAFile), "smb.conf"))
		if output, err := deny.CombinedOutput(); err != nil {
			l.Fatalf("%v: %s", err, output)
		}
		l.useTLS()
		conn := l.wantBind(l.dn, right, 0)
		afterRight, afterWrong := conn.Modify(l.changeByModify(right, newPassword)), conn.Modify(l.changeByModify(wrong, newPassword))
		if l.wantResult(afterRight, ldap.LDAPResultConstraintViolation); fmt.Sprint(afterRight) != fmt.Sprint(afterWrong) {
			l.Errorf("the right password gets %v, and a wrong one %v", afterRight, afterWrong)
		}
		l.wantState(0, false)
	})
}
