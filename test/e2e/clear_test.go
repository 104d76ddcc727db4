package e2e

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"net"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/directory"
	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/internal/leaf/ldapwire"
	"github.com/factorlock/factorlock/lockout"
	"github.com/factorlock/factorlock/testenv"
)

func (l *lab) connectTo(url string) *directory.Client {
	through := *l.server
	through.URL = url
	return l.beside(&through).connect()
}

func (l *lab) entry(c *directory.Client) lockout.Entry {
	l.Helper()
	entry, err := c.Users(nil).Find(l.Context(), l.user, lockout.ScopeUsers)
	must(l, err)
	return entry
}

func (l *lab) clear(c *directory.Client) error {
	return c.Users(nil).ClearCount(l.Context(), l.entry(c).User)
}

// beforeEachWrite returns a client whose Modify requests wait for a function.
func (l *lab) beforeEachWrite(do func()) *directory.Client {
	var armed atomic.Bool
	l.answerWith(func(request ldapwire.Message) *ldapwire.Result {
		if request.Op.Tag == ldapwire.OpModify && armed.Load() && strings.Contains(string(request.Op.Body), l.user) {
			do()
		}
		return nil
	})
	armed.Store(true)
	return l.connectTo(l.config.URLs[0])
}

func (l *lab) wantOwnLock(c *directory.Client) {
	l.Helper()
	if lock := l.entry(c).Native.Lock; lock == nil || lock.Shut || l.bindDirectly(right) == nil {
		l.Fatalf("the directory's lock did not survive as it was: %+v", lock)
	}
}

// onOwnServers gives each real server only the rights that prepare grants.
func onOwnServers(t *testing.T, test func(*lab)) {
	t.Parallel()
	for kind, s := range map[testenv.Kind]*site{testenv.OpenLDAP: slapdDefaults, testenv.DS389: ds389Native, testenv.Samba: sambaNative} {
		t.Run(s.name, func(t *testing.T) {
			t.Parallel()
			l := newLab(t, s, daemontest.Directory(t, kind, testenv.Options{NativeLimit: nativeLimit, Defaults: true}), daemontest.Config{})
			l.keepOnlyDocumentedRights()
			test(l)
		})
	}
}

func TestClearOfTheCountLiftsNoLock(t *testing.T) {
	onOwnServers(t, func(l *lab) {
		c := l.connect()
		must(l, l.clear(c))
		for range 3 { // Samba has no lockoutTime at first, and then 0.
			l.failDirectly(nativeLimit - 1)
			if must(l, c.CheckClearCount(l.Context())); l.directoryCount() != nativeLimit-1 {
				l.Fatal("the check changed the count")
			}
			if must(l, l.clear(c)); l.directoryCount() != 0 {
				l.Fatalf("the count is %d", l.directoryCount())
			}
		}
		l.lockDirectly()
		if err := l.clear(c); !errors.Is(err, lockout.ErrLocked) {
			l.Errorf("got %v", err)
		}
		l.wantOwnLock(c)

		// The lock comes between the read and the write: for a new user, and for one who was unlocked before.
		l.user, l.dn = l.newUser()
		racing := l.beforeEachWrite(func() { _ = l.bindDirectly(wrong) })
		for range 2 {
			l.failDirectly(nativeLimit - 1)
			if err := l.clear(racing); err == nil || !strings.Contains(err.Error(), "came in between") {
				l.Errorf("got %v", err)
			}
			l.wantOwnLock(c)
			must(l, c.Users(nil).Unlock(l.Context(), l.entry(c)))
		}

		// In a free race either the clear is first, and so no lock is ever set, or the lock stays.
		conn, user := l.dial(l.server.URL), l.entry(c).User
		for round := range 12 {
			l.failDirectly(nativeLimit - 1)
			var bind sync.WaitGroup
			bind.Go(func() {
				time.Sleep(time.Duration(round*round) * 100 * time.Microsecond)
				_ = conn.Bind(l.dn, wrong)
			})
			err := c.Users(nil).ClearCount(l.Context(), user)
			bind.Wait()
			if err != nil {
				l.wantOwnLock(c)
			}
			must(l, c.Users(nil).Unlock(l.Context(), l.entry(c)))
		}
	})
}

func TestClearNamesTheMissingRight(t *testing.T) {
	on(t, []*site{slapdNative, ds389Native, sambaNative}, daemontest.Config{}, func(l *lab) {
		ordinary := *l.server
		_, ordinary.ServiceDN = l.newUser()
		ordinary.ServicePassword = right
		c := l.beside(&ordinary).connect()
		l.failDirectly(2)
		for _, err := range []error{l.clear(c), c.CheckClearCount(l.Context())} {
			if err == nil || !strings.Contains(err.Error(), "lacks the right to") && !strings.Contains(err.Error(), "sees no threshold") || l.directoryCount() != 2 {
				l.Errorf("got %v, and a count of %d", err, l.directoryCount())
			}
		}
	})
}

func TestClearSaysWhereThereIsNoCount(t *testing.T) {
	on(t, []*site{embeddedGlauth}, daemontest.Config{}, func(l *lab) {
		c := l.connect()
		wantText(l, l.clear(c).Error(), "knows no count")
		wantText(l, c.CheckClearCount(l.Context()).Error(), "knows no count")
	})
}

func TestClearLeavesALockThatAPolicyHasJustMade(t *testing.T) {
	t.Parallel()
	l := newLab(t, ds389IPA, daemontest.Directory(t, testenv.DS389, testenv.Options{FreeIPA: true}), daemontest.Config{})
	c := l.connect()
	fail := func(count string) {
		l.lockInIPA()
		l.set(l.dn, "krbLoginFailedCount", count)
	}
	fail("5")
	must(t, c.CheckClearCount(t.Context()))
	if must(t, l.clear(c)); l.valueOf("krbLoginFailedCount") != "0" || l.valueOf("krbLastAdminUnlock") != "" {
		t.Error("the count stays, or other servers are told of an unlock")
	}
	fail("5")
	admin, sixth := l.admin(), ldap.NewModifyRequest(l.dn, nil)
	sixth.Replace("krbLoginFailedCount", []string{"6"})
	if err := l.clear(l.beforeEachWrite(func() { _ = admin.Modify(sixth) })); err == nil || l.valueOf("krbLoginFailedCount") != "6" {
		t.Errorf("got %v", err)
	}
	fail("3")
	l.set("cn=global_policy,"+ipaRealm, "krbPwdMaxFailure", "3")
	if err := l.clear(c); !errors.Is(err, lockout.ErrLocked) {
		t.Errorf("got %v", err)
	}
}

// rewritten is the server behind a relay that changes the root DSE.
func (l *lab) rewritten(changes *strings.Replacer) *directory.Client {
	return l.connectTo(l.between(func(conn, server net.Conn) {
		go func() { _, _ = io.Copy(server, conn); _ = server.Close() }()
		answers := bufio.NewReader(server)
		for frame, err := ldapwire.ReadFrame(answers, 1<<24); err == nil; frame, err = ldapwire.ReadFrame(answers, 1<<24) {
			if bytes.Contains(frame, []byte("vendorName")) || bytes.Contains(frame, []byte("dsServiceName")) {
				frame = []byte(changes.Replace(string(frame)))
			}
			_, _ = conn.Write(frame)
		}
	}))
}

// Samba under another name stands in for Windows.
func TestWindowsIsClearedOnlyAtThePDCEmulator(t *testing.T) {
	on(t, []*site{sambaNative}, daemontest.Config{}, func(l *lab) {
		l.failDirectly(2)
		other := l.rewritten(strings.NewReplacer("Samba", "Other", "CN=Servers", "CN=Another"))
		for _, err := range []error{l.clear(other), other.CheckClearCount(l.Context())} {
			if err == nil || !strings.Contains(err.Error(), "is not the PDC emulator") || l.directoryCount() != 2 {
				l.Errorf("got %v, and a count of %d", err, l.directoryCount())
			}
		}
		must(l, l.rewritten(strings.NewReplacer("CN=Servers", "CN=Another")).CheckClearCount(l.Context()))
		if must(l, l.clear(l.rewritten(strings.NewReplacer("Samba", "Other")))); l.directoryCount() != 0 {
			l.Error("the count stays")
		}
	})
}
