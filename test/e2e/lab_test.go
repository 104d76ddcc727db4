package e2e

import (
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/testenv"
)

const (
	right       = testenv.UserPassword
	wrong       = "Wrong-pass-1"
	nativeLimit = 5
)

var must = daemontest.Must

// lab is one test's daemon, with a relay between it and the directory, and a user of its own.
type lab struct {
	*testing.T
	daemon *daemontest.Daemon
	site   *site
	server *testenv.Server
	relay  *testenv.Relay
	config daemontest.Config
	// user is alice-N, and dn her DN.
	user, dn string
}

// on runs a test on each site. Unless the config has a policy, the third failure locks.
func on(t *testing.T, sites []*site, config daemontest.Config, test func(*lab)) {
	t.Parallel()
	for left := slices.Clone(sites); len(left) > 0; {
		// A test that waited for a site would keep another test from running.
		next := max(0, slices.IndexFunc(left, (*site).isFree))
		s := left[next]
		left = slices.Delete(left, next, next+1)
		t.Run(s.name, func(t *testing.T) { test(newLab(t, s, s.take(t), config)) })
	}
}

func newLab(t *testing.T, s *site, server *testenv.Server, config daemontest.Config) *lab {
	l := &lab{T: t, site: s, server: server, config: config}
	l.config.Server = server
	l.relay, l.config.URLs = daemontest.Relay(t, server)
	if config.Policy == "" {
		l.config.Policy = "max_failures = 2"
	}
	l.user, l.dn = l.newUser()
	l.daemon = daemontest.Start(t, l.config)
	l.relay.ResetCounts()
	return l
}

var users atomic.Int32

func (l *lab) newUser() (name, dn string) {
	name = fmt.Sprint("alice-", users.Add(1))
	must(l, l.server.AddUser(name))
	return name, l.server.UserDN(name)
}

func (l *lab) isAD() bool { return l.site.vendor == "msad" }

func (l *lab) bindsUpstream() int { return l.relay.Counts().Binds[strings.ToLower(l.dn)] }

func (l *lab) admin() *ldap.Conn {
	conn, err := l.server.Admin()
	must(l, err)
	l.Cleanup(func() { _ = conn.Close() })
	return conn
}

func (l *lab) set(dn, attribute string, values ...string) {
	l.Helper()
	request := ldap.NewModifyRequest(dn, nil)
	request.Replace(attribute, values)
	must(l, l.admin().Modify(request))
}

func (l *lab) start(name string) string {
	l.Helper()
	flow, err := l.daemon.Login.Start(l.Context(), client.FlowRequest{User: name})
	must(l, err)
	return flow.ID
}

// signIn tries a password in a new flow, and completes that if it is right.
func (l *lab) signIn(name, password string) (client.Verdict, error) {
	api := l.daemon.Login
	flow, err := api.Start(l.Context(), client.FlowRequest{User: name})
	if err != nil {
		return client.Verdict{}, err
	}
	verdict, err := api.Password(l.Context(), flow.ID, password)
	if err == nil && verdict.Result == client.Success {
		verdict.Account, err = api.Complete(l.Context(), flow.ID)
	}
	return verdict, err
}

func (l *lab) wantSignIn(name, password string, want client.Result) client.Verdict {
	l.Helper()
	verdict, err := l.signIn(name, password)
	if err != nil || verdict.Result != want {
		l.Fatalf("signing in as %q: got %q (%s), %v; want %s", name, verdict.Result, verdict.Reason, err, want)
	}
	return verdict
}

func (l *lab) attempt(flow, method string, result client.Result) client.Account {
	l.Helper()
	attempt, err := l.daemon.Login.Reserve(l.Context(), flow, method)
	must(l, err)
	account, err := l.daemon.Login.Report(l.Context(), flow, attempt, result)
	must(l, err)
	return account
}

func (l *lab) status() client.Account {
	l.Helper()
	account, err := l.daemon.Admin.Status(l.Context(), l.user)
	must(l, err)
	return account
}

func (l *lab) wantState(passwordFailures int, locked bool) {
	l.Helper()
	if account := l.status(); account.Counters["PASSWORD"] != passwordFailures || account.Locked != locked {
		l.Fatalf("got %d failures, locked %v; want %d, %v", account.Counters["PASSWORD"], account.Locked, passwordFailures, locked)
	}
}

func (l *lab) wantCode(err error, want client.Code) {
	l.Helper()
	if client.CodeOf(err) != want {
		l.Fatalf("got %q (%v), want %s", client.CodeOf(err), err, want)
	}
}

func (l *lab) wantMetric(series string, want float64) {
	l.Helper()
	if got := l.daemon.Metric(series); got != want {
		l.Errorf("%s is %v, want %v", series, got, want)
	}
}

func wantText(t testing.TB, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("%q is missing from:\n%s", part, text)
		}
	}
}

// parallel returns how many of n calls at once were true.
func parallel(n int, call func(i int) bool) int {
	var group sync.WaitGroup
	var count atomic.Int32
	for i := range n {
		group.Go(func() {
			if call(i) {
				count.Add(1)
			}
		})
	}
	group.Wait()
	return int(count.Load())
}
