package e2e

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/internal/dev/daemontest"
)

const (
	home, elsewhere = "198.51.100.4", "203.0.113.9"
	smartDelay      = 50 * time.Millisecond
	sprayAccounts   = 3
)

// onSmart runs a test with [smart], behind a balancer, on directories that have a lockout of their own.
func onSmart(t *testing.T, test func(*lab)) {
	on(t, []*site{slapdNative, sambaNative}, daemontest.Config{
		FailureDelay: smartDelay.String(), Proxy: "proxy_protocol = ['127.0.0.1/32']",
		Tables: fmt.Sprintf("[smart]\nkey = '%s'\nspray = { accounts = %d }", strings.Repeat("k", 32), sprayAccounts),
	}, test)
}

func (l *lab) at(source string) *ldap.Conn { return l.after(v1Header(source)) }

func (l *lab) signsInAt(source, dn, password string) *ldap.Conn {
	l.Helper()
	conn := l.at(source)
	must(l, conn.Bind(dn, password))
	return conn
}

// wantLikeWrong holds a bind to all that a wrong password gets: the directory's words, no control, and the delay.
func (l *lab) wantLikeWrong(conn *ldap.Conn, dn, password string) {
	l.Helper()
	want := l.dial(l.server.URL).Bind(l.server.UserDN("nobody"), wrong).Error()
	start := time.Now()
	result, err := conn.SimpleBind(ldap.NewSimpleBindRequest(dn, password, []ldap.Control{ldap.NewControlBeheraPasswordPolicy()}))
	if took := time.Since(start); fmt.Sprint(err) != want || len(result.Controls) > 0 || took < smartDelay {
		l.Fatalf("%s with %s got %q with %v after %v; a wrong password gets %q", dn, password, err, result.Controls, took, want)
	}
}

// reachesDirectory reports whether do makes the directory test the user's password.
func (l *lab) reachesDirectory(do func()) bool {
	before := l.bindsUpstream()
	do()
	return l.bindsUpstream() > before
}

func TestStalePhoneCountsOnceAndLocksNothing(t *testing.T) {
	onSmart(t, func(l *lab) {
		stale := func(password string, mostBinds int) {
			l.Helper()
			l.relay.ResetCounts()
			for range 2 * nativeLimit {
				l.wantLikeWrong(l.at(home), l.dn, password)
			}
			l.wantState(1, false)
			if failures := *l.status().Directory.Failures; l.bindsUpstream() > mostBinds || failures > mostBinds {
				l.Errorf("the directory saw %d binds, and counted %d", l.bindsUpstream(), failures)
			}
			l.resetPassword(password)
			l.signsInAt(home, l.dn, password)
			l.wantState(0, false)
		}
		l.signsInAt(home, l.dn, right)
		// On slapd this user has no time for the password yet, and it takes a first failure to stand in for one.
		stale(newPassword, 2)
		l.awaitPasswordChanged(l.connect())
		stale("Third-pass-3", 1)
		wantText(l, l.daemon.Audit(), "repeated_password")
	})
}

func TestHeldBackRepeatLeavesTheConnectionAnonymous(t *testing.T) {
	onSmart(t, func(l *lab) {
		_, other := l.newUser()
		conn := l.signsInAt(home, l.dn, right)
		for _, before := range []string{l.dn, other} {
			must(l, conn.Bind(before, right))
			must(l, l.describe(conn, before))
			for range 2 {
				l.wantLikeWrong(l.at(home), l.dn, wrong)
			}
			if l.reachesDirectory(func() { l.wantLikeWrong(conn, l.dn, wrong) }) {
				l.Fatal("the repeat was not held back")
			}
			for _, dn := range []string{l.dn, other} {
				if code := codeOf(l.describe(conn, dn)); code <= 0 || code >= ldap.ErrorNetwork {
					l.Errorf("bound as %s before the repeat, a Modify of %s got %d after it", before, dn, code)
				}
			}
		}
	})
}

// describe makes a change that only the entry's owner may.
func (l *lab) describe(conn *ldap.Conn, dn string) error {
	change := ldap.NewModifyRequest(dn, nil)
	change.Replace(l.ownAttribute(), []string{time.Now().String()})
	return conn.Modify(change)
}

func TestStrangersLockOnlyStrangersAtTheProxy(t *testing.T) {
	onSmart(t, func(l *lab) {
		l.signsInAt(home, l.dn, right)
		for i := range 3 {
			l.wantLikeWrong(l.at(fmt.Sprint("203.0.113.", i+1)), l.dn, fmt.Sprint(wrong, i))
			l.signsInAt(home, l.dn, right) // This gives the strangers no new budget.
		}
		l.wantState(3, true)
		if l.reachesDirectory(func() {
			l.wantLikeWrong(l.at(elsewhere), l.dn, wrong)
			l.wantLikeWrong(l.at(elsewhere), l.dn, right)
			l.wantLikeWrong(l.after("PROXY UNKNOWN\r\n"), l.dn, right)
		}) {
			l.Error("a locked-out stranger reached the directory")
		}
		l.signsInAt(home, l.dn, right)

		for i := range 3 {
			l.wantLikeWrong(l.at(home), l.dn, fmt.Sprint(wrong, "-at-home-", i))
		}
		l.wantLikeWrong(l.at(home), l.dn, right)
	})
}

func TestAnAddressOfNobodyNeverBecomesFamiliar(t *testing.T) {
	onSmart(t, func(l *lab) {
		must(l, l.after("PROXY UNKNOWN\r\n").Bind(l.dn, right))
		l.signsInAt(home, l.dn, right)
		for i := range 3 {
			l.wantLikeWrong(l.after("PROXY UNKNOWN\r\n"), l.dn, fmt.Sprint(wrong, i))
		}
		l.wantLikeWrong(l.after("PROXY UNKNOWN\r\n"), l.dn, right)
		l.signsInAt(home, l.dn, right)
	})
}

func TestBlockedSprayNeverReachesTheDirectory(t *testing.T) {
	onSmart(t, func(l *lab) {
		l.resetPassword(newPassword)
		l.signsInAt(home, l.dn, newPassword)
		wantBlocked := func(source string) {
			l.Helper()
			if l.reachesDirectory(func() { l.wantLikeWrong(l.at(source), l.dn, newPassword) }) {
				l.Error("the blocked try reached the directory")
			}
			l.wantState(0, false)
			l.signsInAt(home, l.dn, newPassword)
		}

		for i := range sprayAccounts {
			l.wantLikeWrong(l.at(elsewhere), l.server.UserDN(fmt.Sprint("invented-", i)), fmt.Sprint(wrong, i))
		}
		wantBlocked(elsewhere)

		for i := range sprayAccounts {
			_, dn := l.newUser()
			l.wantLikeWrong(l.at(fmt.Sprint("192.0.2.", i+10)), dn, newPassword)
		}
		wantBlocked("192.0.2.99")
		wantText(l, l.daemon.Audit(), "sprayed_password_used")
	})
}
