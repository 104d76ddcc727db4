package main

import (
	"fmt"
	"testing"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/testenv"
)

const hotel = "198.51.100.4"

// openLDAPDesk points the commands at a daemon on a real OpenLDAP.
type openLDAPDesk struct {
	*testing.T
	daemon *daemontest.Daemon
}

func newOpenLDAPDesk(t *testing.T, server *testenv.Server, policy string) openLDAPDesk {
	d := daemontest.Start(t, daemontest.Config{Server: server, Policy: policy, Tables: "[smart]\nkey = 'a-key-of-32-characters-for-tests'\nlock_by_source = true"})
	t.Setenv("FACTORLOCK_URL", d.API)
	t.Setenv("FACTORLOCK_TOKEN", daemontest.AdminToken)
	return openLDAPDesk{t, d}
}

func (d openLDAPDesk) signIn(password, source string, want client.Code) {
	d.Helper()
	if _, err := d.daemon.Login.SignIn(d.Context(), client.SignInRequest{User: "alice", Password: password, Source: source}); client.CodeOf(err) != want || want == "" && err != nil {
		d.Fatalf("from %s: got %v, want %q", source, err, want)
	}
}

func (d openLDAPDesk) mistype(source string, times int) {
	d.Helper()
	for i := range times {
		d.signIn(fmt.Sprint("guess-", i), source, client.CodeWrongPassword)
	}
}

// OpenLDAP never forgets a failure by default, so the strangers' wait is a lock.
func TestAllowLetsTheOwnerPastTheDirectorysCount(t *testing.T) {
	d := newOpenLDAPDesk(t, daemontest.Directory(t, testenv.OpenLDAP, testenv.Options{NativeLimit: 6, Defaults: true}), "max_failures = 4")
	d.mistype("203.0.113.9", 3)
	d.signIn(testenv.UserPassword, hotel, client.CodeBackoff)
	wantRun(t, 0, []string{"status", "alice"}, "alice can't sign in from unfamiliar places: the directory is close to locking the account, until the help desk steps in.",
		"1 attempt refused as the directory was close", "factorlock allow alice SOURCE")
	wantRun(t, 0, []string{"locked"}, "alice  the directory is close")
	wantRun(t, 0, []string{"allow", "alice", hotel}, "is allowed for alice. alice can sign in there now, but still not from unfamiliar places")
	d.signIn(testenv.UserPassword, hotel, "")
	wantRun(t, 0, []string{"locked"}, "No account is locked.")
}

func TestFiveTyposAtAHotelAreAStop(t *testing.T) {
	server := daemontest.Directory(t, testenv.OpenLDAP, testenv.Options{NativeLimit: 10})
	admin, err := server.Admin()
	daemontest.Must(t, err)
	defer func() { _ = admin.Close() }()
	forget := ldap.NewModifyRequest("cn=policy,"+testenv.BaseDN, nil)
	forget.Replace("pwdFailureCountInterval", []string{"1800"})
	daemontest.Must(t, admin.Modify(forget))

	d := newOpenLDAPDesk(t, server, "max_failures = 5")
	d.mistype(hotel, 5)
	d.signIn(testenv.UserPassword, hotel, client.CodeBackoff)
	wantRun(t, 0, []string{"status", "alice"}, "alice can't sign in from unfamiliar places: the directory is close to locking the account, until 20", "That fits the user mistyping, and someone guessing")
	wantRun(t, 3, []string{"status", "alice", "--from", hotel, "--exit-code"}, "alice can't sign in from "+hotel+": the directory", "factorlock allow alice "+hotel)
	wantRun(t, 0, []string{"locked"}, "alice  the directory is close")
	wantRun(t, 0, []string{"locked", "--json"}, `"users": []`)
	wantRun(t, 0, []string{"locked", "--json", "--waiting"}, `"kind": "directory_count"`, `"waiting": 1`)
	wantRun(t, 0, []string{"allow", "alice", hotel}, "can sign in there now")
	wantRun(t, 0, []string{"status", "alice", "--from", hotel, "--exit-code"}, "alice can sign in from "+hotel+".")
	d.signIn(testenv.UserPassword, hotel, "")
}
