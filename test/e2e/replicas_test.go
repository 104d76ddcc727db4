package e2e

import (
	"fmt"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/testenv"
)

// beside returns the lab's user on another server.
func (l *lab) beside(server *testenv.Server) *lab {
	other := *l
	other.server = server
	return &other
}

// pair389 is a supplier that feeds a second supplier, or a read-only consumer. The daemon has both in directory.urls.
func pair389(t *testing.T, readOnly bool) (first, second *lab) {
	options := testenv.Options{NativeLimit: nativeLimit}
	first = newLab(t, ds389Native, daemontest.Directory(t, testenv.DS389, options), daemontest.Config{})
	second = first.beside(daemontest.Directory(t, testenv.DS389, options))
	const manager, suffix = "cn=replicator,cn=config", `cn=dc\3Dexample\2Cdc\3Dtest,cn=mapping tree,cn=config`
	const replica = "cn=replica," + suffix
	second.addEntry(second.admin(), manager, "objectClass: person", "sn: replicator", "userPassword: "+right)
	for i, l := range []*lab{first, second} {
		// Replication finds the suffix only by this spelling.
		must(t, l.admin().Del(ldap.NewDelRequest("cn="+ldap.EscapeDN(testenv.BaseDN)+",cn=mapping tree,cn=config", nil)))
		l.addEntry(l.admin(), suffix, "objectClass: extensibleObject", "objectClass: nsMappingTree", "cn: "+testenv.BaseDN, "nsslapd-state: backend", "nsslapd-backend: userroot")
		role := []string{"nsDS5ReplicaType: 3", "nsDS5Flags: 1", fmt.Sprint("nsDS5ReplicaId: ", i+1)}
		if readOnly && l == second {
			role = []string{"nsDS5ReplicaType: 2", "nsDS5Flags: 0", "nsDS5ReplicaId: 65535"}
		}
		l.addEntry(l.admin(), replica, append(role, "objectClass: nsDS5Replica", "nsDS5ReplicaRoot: "+testenv.BaseDN, "nsDS5ReplicaBindDN: "+manager)...)
	}
	address, err := url.Parse(second.server.URL)
	must(t, err)
	first.addEntry(first.admin(), "cn=second,"+replica, "objectClass: nsDS5ReplicationAgreement", "nsDS5ReplicaRoot: "+testenv.BaseDN,
		"nsDS5ReplicaHost: "+address.Hostname(), "nsDS5ReplicaPort: "+address.Port(), "nsDS5ReplicaBindMethod: simple",
		"nsDS5ReplicaBindDN: "+manager, "nsDS5ReplicaCredentials: "+right, "nsDS5BeginReplicaRefresh: start")
	agreement := first.beside(first.server)
	agreement.dn = "cn=second," + replica
	daemontest.Eventually(t, "the second server is filled", func() bool {
		time.Sleep(100 * time.Millisecond)
		return strings.Contains(agreement.valueOf("nsds5replicaLastUpdateStatus"), "update succeeded")
	})
	must(t, second.bindDirectly(right))
	first.useBoth(second)
	return first, second
}

func (l *lab) useBoth(second *lab) {
	l.config.URLs = []string{l.server.URL, second.server.URL}
	l.daemon = daemontest.Start(l, l.config)
}

func (l *lab) lockDirectly() {
	l.Helper()
	if l.failDirectly(nativeLimit); l.bindDirectly(right) == nil {
		l.Fatalf("%s has not locked", l.server.URL)
	}
}

func (l *lab) unlock() error {
	_, err := l.daemon.Admin.Unlock(l.Context(), l.user, "")
	return err
}

// wantLoneLockLifted takes a user whom only the second server has locked.
func (l *lab) wantLoneLockLifted(second *lab) {
	l.Helper()
	must(l, l.unlock())
	must(l, second.bindDirectly(right))
}

func TestUnlockReachesEvery389Server(t *testing.T) {
	t.Parallel()
	first, second := pair389(t, false)
	first.lockDirectly()
	second.lockDirectly()
	must(t, first.unlock())
	must(t, first.bindDirectly(right))
	must(t, second.bindDirectly(right))

	second.lockDirectly()
	first.wantLoneLockLifted(second)

	first.lockDirectly()
	must(t, second.server.Stop())
	err := first.unlock()
	first.wantCode(err, client.CodeUnavailable)
	wantText(t, err.Error(), "but not "+second.server.URL, "unlock again when it is back")
	must(t, first.bindDirectly(right))
}

func TestUnlockNamesAReadOnly389ServerThatKeepsItsLock(t *testing.T) {
	t.Parallel()
	first, second := pair389(t, true)
	first.lockDirectly()
	second.lockDirectly()
	err := first.unlock()
	first.wantCode(err, client.CodeUnavailable)
	wantText(t, err.Error(), "but not "+second.server.URL, "passwordIsGlobalPolicy")

	first.config.Directory = "timeout = '30s'" // A supplier rests for seconds between its updates.
	first.useBoth(second)
	first.set("cn=config", "passwordIsGlobalPolicy", "on")
	second.set("cn=config", "passwordIsGlobalPolicy", "on")
	first.lockDirectly()
	must(t, first.unlock())
	must(t, second.bindDirectly(right))
}

func TestUnlockReachesEveryOpenLDAPServer(t *testing.T) {
	t.Parallel()
	for name, start := range map[string]func(string, testenv.Options) (a, b *testenv.Server, err error){
		"providers": testenv.StartReplicas, "delta": testenv.StartDeltaReplicas, "consumer": testenv.StartConsumer,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			a, b, err := start(daemontest.Folder(t), testenv.Options{NativeLimit: nativeLimit})
			must(t, err)
			t.Cleanup(func() { _, _ = a.Stop(), b.Stop() })
			first := newLab(t, slapdNative, a, daemontest.Config{})
			second := first.beside(b)
			must(t, a.AwaitReplication(b))
			first.useBoth(second)
			first.lockDirectly()
			must(t, a.AwaitReplication(b))
			second.lockDirectly()
			must(t, first.unlock())
			must(t, second.bindDirectly(right))
			// Between providers the lock travels, and an unlock that meets it on the way asks to be made again.
			if second.lockDirectly(); name != "consumer" {
				must(t, b.AwaitReplication(a))
			}
			first.wantLoneLockLifted(second)
		})
	}
}

// Two domains stand for controllers between which the unlock is slow to travel.
func TestUnlockReachesEveryDomainController(t *testing.T) {
	on(t, []*site{sambaNative}, daemontest.Config{}, func(first *lab) {
		server, err := sambaDefaults.start()
		must(first, err)
		must(first, server.AddUser(first.user))
		second := first.beside(server)
		first.useBoth(second)
		first.lockDirectly()
		second.lockDirectly()
		must(first, first.unlock())
		must(first, second.bindDirectly(right))
	})
}
