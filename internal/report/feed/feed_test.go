package feed_test

import (
	"context"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/factorlock/factorlock/directory"
	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/internal/dev/dclogtest"
	"github.com/factorlock/factorlock/internal/report/feed"
	"github.com/factorlock/factorlock/internal/report/journal"
	"github.com/factorlock/factorlock/lockout"
	"github.com/factorlock/factorlock/testenv"
)

var must = daemontest.Must

// The directory is Samba's, and the logs are as Windows writes them. Its one domain controller is DC1, at 10.0.0.2.
func TestFeed(t *testing.T) {
	samba := daemontest.Directory(t, testenv.Samba, testenv.Options{})
	must(t, samba.AddUser("José"))
	must(t, samba.AddUser("a+b")) // Her account is a_b, and her UPN a+b@example.test.
	var searches atomic.Int64
	ad, err := directory.Connect(t.Context(), directory.Config{
		URLs: []string{samba.URL}, BindDN: samba.ServiceDN, BindPassword: samba.ServicePassword, BaseDN: testenv.BaseDN,
		Observe: func(string, time.Duration) { searches.Add(1) },
	})
	must(t, err)
	defer ad.Close()
	path := filepath.Join(t.TempDir(), "journal.db")
	j := journal.Start(journal.Options{Path: path, Keep: 48 * time.Hour, Policy: func() *lockout.Policy { return &lockout.Policy{} }})
	defer j.Close()
	daemontest.Eventually(t, "the journal is open", func() bool { return j.Flush(t.Context()) == nil })
	var locks []string
	f := feed.New(feed.Options{
		Client: ad, Journal: j, NameTag: func(name string) uint32 { return uint32(len(name)) },
		OnLock: func(lock journal.NewLock) { locks = append(locks, lock.User.Name+" "+lock.By.Source) },
		Resolve: func(_ context.Context, _, host string) ([]netip.Addr, error) {
			return map[string][]netip.Addr{"dc1.example.test": {netip.MustParseAddr("10.0.0.2")}}[host], nil
		},
	})
	record, now := 0, time.Now()
	event := func(computer string, code int, ago time.Duration, name string, data ...string) string {
		record++
		return dclogtest.Windows(computer, record, code, now.Add(-ago), append(data, "TargetUserName", name)...)
	}
	kerberos := func(computer string, ago time.Duration, name, from string) string {
		return event(computer, 4771, ago, name, "Status", "0x18", "IpAddress", "::ffff:"+from)
	}
	take := func(events ...string) {
		_, err := f.Take(t.Context(), strings.NewReader(strings.Join(events, "")))
		must(t, err)
	}
	want := func(t *testing.T, name string, wanted ...string) {
		t.Helper()
		entry, err := ad.Users(nil).Find(t.Context(), name, lockout.ScopeAll)
		must(t, err)
		var got []string
		if state := f.Explain(t.Context(), &lockout.Account{User: entry.User}); state.Sources != nil {
			for _, s := range *state.Sources {
				got = append(got, fmt.Sprint(s.Source, " ", s.Protocol, " ", s.Count))
			}
		}
		if diff := cmp.Diff(wanted, got); diff != "" {
			t.Errorf("%s: %s", name, diff)
		}
	}

	t.Run("names in any form", func(t *testing.T) {
		for _, name := range []string{"JOSÉ", `example\josé`, `LAPTOP\José`, "josé@EXAMPLE.TEST", `José\@example.test@EXAMPLE.TEST`, "josé@other.test", "jos*", "A+B@example.test", "a_b@example"} {
			take(kerberos("pdc", 0, name, "10.0.3.17"))
		}
		want(t, "José", "10.0.3.17 kerberos 5")
		want(t, "a_b", "10.0.3.17 kerberos 2")
	})
	t.Run("the device, and not the domain controller", func(t *testing.T) {
		take(kerberos("pdc", time.Minute, "alice", "10.0.0.2"), kerberos("dc1", time.Minute, "alice", "10.0.3.17"), event("pdc", 4740, time.Minute, "alice", "TargetDomainName", "DC1"))
		want(t, "alice", "10.0.3.17 kerberos 1")
		take(event("pdc", 4740, 2*time.Hour, "a_b", "TargetDomainName", "PC1"))
		if diff := cmp.Diff([]string{"alice 10.0.3.17"}, locks); diff != "" {
			t.Error(diff)
		}
	})
	t.Run("our own binds behind NAT", func(t *testing.T) {
		bind := func(code int, ago time.Duration, name, from string) string {
			return event("dc1", code, ago, name, "SubStatus", "0xc000006a", "LogonProcessName", "Advapi", "ProcessName", "lsass.exe", "IpAddress", from)
		}
		take(bind(4625, time.Hour, "bob", "192.0.2.1"), event("dc1", 4776, time.Hour, "bob", "Status", "0xc000006a", "Workstation", "DC1"), bind(4625, 0, "bob", "192.0.2.2"))
		take(bind(4624, 0, "factorlock", "192.0.2.1"), bind(4624, 0, "alice", "192.0.2.2"))
		want(t, "bob", "192.0.2.2 ldap 1")
	})
	t.Run("a PC's own account of the same name", func(t *testing.T) {
		take(event("pc7", 4625, 0, "bob", "SubStatus", "0xc000006a", "TargetDomainName", ".", "IpAddress", "10.0.7.7"),
			event("pc7", 4776, time.Minute, "bob", "Status", "0xc000006a", "Workstation", "PC7"), event("pc7", 4740, time.Minute, "bob", "TargetDomainName", "PC7"))
		if want(t, "bob", "192.0.2.2 ldap 1"); len(locks) != 1 {
			t.Errorf("locks: %q", locks)
		}
	})
	t.Run("few look-ups, and no name that matches nobody", func(t *testing.T) {
		var events []string
		for i := range 1000 {
			events = append(events, kerberos("dc1", 0, fmt.Sprint("hunter2-", i%300), "10.6.6.6"), event("dc1", 4776, 0, fmt.Sprint("hunter2+", i), "Status", "0xc0000064"))
		}
		searches.Store(0)
		take(events...)
		for range 20 {
			take(kerberos("dc1", 0, "ALICE", "10.6.6.6"), kerberos("dc1", 0, "hunter2-1", "10.6.6.6"))
		}
		if n := searches.Load(); n != 3 {
			t.Errorf("2,040 failures took %d searches", n)
		}
		for _, file := range []string{path, path + "-wal"} {
			if stored, err := os.ReadFile(file); err != nil || strings.Contains(string(stored), "hunter2") {
				t.Errorf("%s holds a name that matches nobody, or: %v", file, err)
			}
		}
	})
}
