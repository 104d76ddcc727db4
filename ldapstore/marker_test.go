package ldapstore_test

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/capability"
	"github.com/factorlock/factorlock/directory"
	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/ldapstore"
	"github.com/factorlock/factorlock/lockout"
	"github.com/factorlock/factorlock/testenv"
)

// The upgrade of a released schema is tested in test/compat.

const quiet, locked = lockout.QuietPrefix + "}", `{"format":"factorlock","version":1,"locked":true}`

var must = daemontest.Must

type site struct {
	*testing.T
	server *testenv.Server
	store  *ldapstore.Store
}

func openSite(t *testing.T, server *testenv.Server, attribute string, urls ...string) site {
	client, err := directory.Connect(t.Context(), directory.Config{
		URLs: append(urls, server.URL), BindDN: server.ServiceDN, BindPassword: server.ServicePassword, BaseDN: testenv.BaseDN, Timeout: time.Minute,
	})
	must(t, err)
	t.Cleanup(client.Close)
	report, err := capability.Inspect(t.Context(), client, attribute)
	must(t, errors.Join(err, report.Problem))
	return site{t, server, report.Store}
}

// markedSite relies on its markers, and has a quiet record for alice, which only a full scan visits.
func markedSite(t *testing.T, kind testenv.Kind) site {
	t.Parallel()
	s := openSite(t, daemontest.Directory(t, kind, testenv.Options{Schema: true, Users: 2}), "factorlockState")
	s.put("alice", quiet)
	s.finds("alice")
	s.put("u0", locked)
	s.finds("u0")
	return s
}

func (s site) put(name, record string) {
	s.Helper()
	entry, err := s.store.Directory().Find(s.Context(), name, lockout.ScopeUsers)
	must(s, err)
	old, err := s.store.Load(s.Context(), entry.User)
	must(s, errors.Join(err, s.store.Swap(s.Context(), entry.User, old, []byte(record))))
}

func (s site) visited() (string, error) {
	var names []string
	err := s.store.ScanWatched(s.Context(), func(user lockout.User, _ []byte) error {
		names = append(names, user.Name)
		return nil
	})
	slices.Sort(names)
	return strings.Join(names, " "), err
}

func (s site) finds(want string) {
	s.Helper()
	if got, err := s.visited(); err != nil || got != want {
		s.Fatalf("ScanWatched visits %q, %v; want %q", got, err, want)
	}
}

func (s site) change(connect func() (*ldap.Conn, error), dn, attribute, value string) {
	conn, err := connect()
	must(s, err)
	request := ldap.NewModifyRequest(dn, nil)
	request.Add(attribute, []string{value})
	must(s, errors.Join(conn.Modify(request), conn.Close()))
}

func (s site) slapdRule(rule string) {
	s.change(s.server.ConfigAdmin, "olcDatabase={1}mdb,cn=config", "olcAccess", "{0}"+rule)
}

func (s site) deny(right string) {
	switch s.server.Kind {
	case testenv.OpenLDAP:
		s.slapdRule("to attrs=factorlockWatch by users " + map[string]string{"read": "=w", "write": "read"}[right] + " by * none")
	case testenv.DS389:
		s.change(s.server.Admin, testenv.BaseDN, "aci", fmt.Sprintf(`(targetattr="factorlockWatch")(version 3.0; acl "deny"; deny (%s) userdn="ldap:///anyone";)`,
			map[string]string{"read": "search", "write": "write"}[right]))
	case testenv.Samba:
		must(s, s.server.RunScript(fmt.Sprintf(`PASSWD_FILE=admin.pw samba-tool dsacl set -H "ldap://$DC" -U "$ADMIN" --use-kerberos=off --objectdn='%s' `+
			`--sddl='(OD;CI;%s;ef09da33-fdee-41f8-bbab-537e2dbcf24a;;WD)'`, s.server.PeopleDN, map[string]string{"read": "CR", "write": "WP"}[right])))
	}
}

func TestRightOnTheMarkerIsTakenAway(t *testing.T) {
	t.Parallel()
	for _, kind := range []testenv.Kind{testenv.OpenLDAP, testenv.DS389, testenv.Samba} {
		for _, right := range []string{"read", "write"} {
			t.Run(string(kind)+" "+right, func(t *testing.T) {
				s := markedSite(t, kind)
				s.deny(right)
				daemontest.Eventually(t, "the advice names the right", func() bool {
					err := openSite(t, s.server, "factorlockState").store.UseMarkers(t.Context())
					return err != nil && strings.Contains(err.Error(), "lacks the right to read and write factorlockWatch")
				})
				s.put("u1", locked)
				s.finds("alice u0 u1")
				s.put("u0", quiet)
				s.finds("alice u0 u1")
			})
		}
	}
}

func TestRecordsOfFormat3AreMarkedLikeThoseOfFormat2(t *testing.T) {
	s := markedSite(t, testenv.OpenLDAP)
	s.put("u0", `{"format":"factorlock","version":3,"quiet":true}`)
	openSite(t, s.server, "factorlockState").put("bob", `{"format":"factorlock","version":3,"locked":true}`)
	s.finds("bob")
	must(t, s.store.Scan(t.Context(), func(lockout.User, []byte) error { return nil }))
	s.finds("bob")
}

func TestOneEntryThatTakesNoMarker(t *testing.T) {
	s := markedSite(t, testenv.OpenLDAP)
	s.slapdRule("to filter=(uid=u1) attrs=factorlockWatch by users read by * none")
	s.put("u1", locked)
	s.finds("alice u0 u1")
	s.finds("alice u0 u1")
	s.put("u1", quiet)
	s.finds("alice u0 u1")
	s.finds("u0")
}

func TestScanVouchesForNothingThatIsWrittenMeanwhile(t *testing.T) {
	s := markedSite(t, testenv.OpenLDAP)
	s.slapdRule("to filter=(uid=u1) attrs=factorlockWatch by users read by * none")
	write := sync.OnceFunc(func() { s.put("u1", locked) })
	must(t, s.store.Scan(t.Context(), func(lockout.User, []byte) error { write(); return nil }))
	s.finds("alice u0 u1")
}

func TestDaemonThatAsksForNoWatchedRecordsWritesNoMarkers(t *testing.T) {
	s := markedSite(t, testenv.OpenLDAP)
	other := openSite(t, s.server, "factorlockState")
	other.put("u1", locked)
	other.put("bob", `{"format":"factorlock","version":2,"locked":true}`)
	s.finds("bob u0")
	must(t, s.store.Scan(t.Context(), func(lockout.User, []byte) error { return nil }))
	s.finds("alice bob u0 u1")
	s.finds("bob u0 u1")
}

func TestMarkersOfAnotherServerAreNotReliedOn(t *testing.T) {
	t.Parallel()
	options := testenv.Options{Schema: true}
	first, second := daemontest.Directory(t, testenv.OpenLDAP, options), daemontest.Directory(t, testenv.OpenLDAP, options)
	openSite(t, second, "factorlockState").put("bob", locked)
	s := openSite(t, second, "factorlockState", first.URL)
	s.finds("")
	must(t, first.Stop())
	daemontest.Eventually(t, "the second server is in use", func() bool {
		got, err := s.visited()
		if err == nil && got != "bob" {
			t.Fatalf("ScanWatched visits %q", got)
		}
		return err == nil
	})
}

func TestBorrowedAttributeIsScannedInFull(t *testing.T) {
	s := markedSite(t, testenv.OpenLDAP)
	s.slapdRule("to attrs=displayName by users write")
	s = openSite(t, s.server, "displayName")
	if err := s.store.UseMarkers(t.Context()); err == nil || !strings.Contains(err.Error(), "borrowed attribute") {
		t.Errorf("the advice is: %v", err)
	}
	s.finds("")
	s.put("bob", locked)
	s.finds("bob")
}
