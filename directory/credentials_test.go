package directory_test

import (
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/directory"
	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/testenv"
)

// rotation is relays to real servers, and a clock for the credentials.
type rotation struct {
	*testing.T
	config directory.Config
	relays []*testenv.Relay
	now    atomic.Int64
}

func startSlapd(t *testing.T) *testenv.Server {
	return daemontest.Directory(t, testenv.OpenLDAP, testenv.Options{})
}

func newRotation(t *testing.T, password string, servers ...*testenv.Server) *rotation {
	r := &rotation{T: t, config: directory.Config{BindDN: servers[0].ServiceDN, BaseDN: testenv.BaseDN, Credentials: directory.NewCredentials(password, nil), Timeout: time.Minute}}
	r.config.Credentials.SetClock(func() time.Time { return time.Unix(r.now.Load(), 0) })
	for _, server := range servers {
		relay, urls := daemontest.Relay(t, server)
		r.relays, r.config.URLs = append(r.relays, relay), append(r.config.URLs, urls...)
	}
	return r
}

func (r *rotation) connect() *directory.Client {
	client, err := directory.Connect(r.Context(), r.config)
	daemontest.Must(r.T, err)
	r.Cleanup(client.Close)
	return client
}

// binds counts those of the service account since the last call.
func (r *rotation) binds() (count int) {
	for _, relay := range r.relays {
		count += relay.Counts().Binds[r.config.BindDN]
		relay.ResetCounts()
	}
	return count
}

// burst needs more connections than there are.
func (r *rotation) burst(client *directory.Client) error {
	var group sync.WaitGroup
	errs := make([]error, 40)
	for i := range errs {
		group.Go(func() { _, errs[i] = client.Read(r.Context(), testenv.BaseDN) })
	}
	group.Wait()
	return errors.Join(errs...)
}

func setServicePassword(t *testing.T, server *testenv.Server, password string) {
	admin, err := server.Admin()
	daemontest.Must(t, err)
	request := ldap.NewModifyRequest(server.ServiceDN, nil)
	request.Replace("userPassword", []string{password})
	daemontest.Must(t, errors.Join(admin.Modify(request), admin.Close()))
}

func TestRefusedPasswordIsRetriedSlowlyOnAllServersTogether(t *testing.T) {
	t.Parallel()
	server := startSlapd(t)
	r := newRotation(t, "wrong", server, server, server)
	var tries []int64
	for ; r.now.Load() < 70*60; r.now.Add(10) {
		if _, err := directory.Connect(t.Context(), r.config); !errors.Is(err, directory.ErrServicePassword) || errors.Is(err, directory.ErrUnreachable) {
			t.Fatal(err)
		}
		for range r.binds() {
			tries = append(tries, r.now.Load()/60)
		}
	}
	if want := []int64{0, 1, 6, 36, 66}; !slices.Equal(tries, want) {
		t.Fatalf("tried in the minutes %v, want %v", tries, want)
	}
	r.config.Credentials.Set(server.ServicePassword, nil)
	r.connect()
}

func TestPasswordChangedInTheDirectoryFirst(t *testing.T) {
	t.Parallel()
	server := startSlapd(t)
	r := newRotation(t, server.ServicePassword, server, server, server)
	client := r.connect()
	setServicePassword(t, server, "new")
	client.DropIdle()
	r.binds()
	daemontest.Must(t, r.burst(client))
	if binds := r.binds(); binds != 1 {
		t.Fatalf("a burst tried the old password %d times", binds)
	}

	for _, relay := range r.relays {
		relay.Cut()
	}
	if err, binds := r.burst(client), r.binds(); err == nil || binds != 0 {
		t.Fatalf("without a connection: %v after %d more tries", err, binds)
	}
	r.config.Credentials.Set("new", nil)
	daemontest.Must(t, r.burst(client))
}

func TestPasswordChangedInTheConfigFirst(t *testing.T) {
	t.Parallel()
	server := startSlapd(t)
	r := newRotation(t, server.ServicePassword, server)
	client := r.connect()
	reconnect := func() {
		client.Reconnect()
		daemontest.Must(t, r.burst(client))
	}
	for _, password := range []string{"mistyped", "new"} {
		r.config.Credentials.Set(password, nil)
		reconnect()
	}
	// The clock stands still, so the new one is not due.
	setServicePassword(t, server, "new")
	reconnect()
}

func TestOneServerThatRefusesDoesNotStopTheOther(t *testing.T) {
	t.Parallel()
	good, bad := startSlapd(t), startSlapd(t)
	setServicePassword(t, bad, "another")

	r := newRotation(t, good.ServicePassword, good, bad)
	client := r.connect()
	client.Reconnect()
	daemontest.Must(t, r.burst(client))
	if binds := r.relays[1].Counts().Binds[good.ServiceDN]; binds != 1 {
		t.Errorf("the standby was asked %d times", binds)
	}

	r = newRotation(t, good.ServicePassword, bad, good)
	if _, err := directory.Connect(t.Context(), r.config); !errors.Is(err, directory.ErrServicePassword) {
		t.Fatal(err)
	}
	r.now.Add(60)
	daemontest.Must(t, r.burst(r.connect()))
}
