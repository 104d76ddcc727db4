package faults

import (
	"errors"
	"testing"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/testenv"
)

// pair is two replicating providers. The rig's server is the preferred one.
type pair struct {
	*rig
	servers [2]*testenv.Server
	relays  [2]*testenv.Relay
}

func TestFailover(t *testing.T) {
	t.Parallel()
	first, second, err := testenv.StartReplicas(daemontest.Folder(t), testenv.Options{Schema: true, Users: 5})
	must(t, err)
	t.Cleanup(func() { must(t, errors.Join(first.Stop(), second.Stop())) })
	run := func(name string, test func(*pair)) {
		t.Run(name, func(t *testing.T) {
			p := &pair{rig: &rig{T: t, server: first, folder: t.TempDir()}, servers: [2]*testenv.Server{first, second}}
			p.config = daemontest.Config{Server: first, Policy: "max_failures = 2", Directory: "timeout = '3s'\nfailback_delay = '0s'"}
			for i, server := range p.servers {
				relay, urls := daemontest.Relay(t, server)
				p.relays[i], p.config.URLs = relay, append(p.config.URLs, urls...)
			}
			test(p)
		})
	}
	run("a guess on a dying server is not sent to the next", guessOnADyingServer)
	run("a cut connection changes no server, but silence does", cutAndSilence)
	run("in order, and back to the first", inOrderAndBack)
}

// guessOn makes one wrong guess, and insists that all of it went to one server.
func (p *pair) guessOn(server int, d *daemon, via door, user string) {
	p.Helper()
	p.relays[0].ResetCounts()
	p.relays[1].ResetCounts()
	d.want(turnedAway, via, user, wrong)
	used, other := p.relays[server], p.relays[1-server]
	if p.binds(used, user) != 1 || used.Counts().Modifies == 0 || p.binds(other, user)+other.Counts().Modifies+other.Counts().Searches != 0 {
		p.Fatalf("the server that should be in use got %+v, and the other %+v", used.Counts(), other.Counts())
	}
}

func (p *pair) awaitUse(server int, d *daemon) {
	p.Helper()
	eventually(p, "the daemon has changed servers", func() bool {
		p.relays[1-server].ResetCounts()
		_, err := d.Admin.Status(p.Context(), "bob")
		return err == nil && p.relays[1-server].Counts().Searches == 0
	})
}

func (p *pair) awaitReplication(user string) {
	p.Helper()
	eventually(p, "both servers hold the same record", func() bool {
		var records [2]string
		for i, server := range p.servers {
			conn, err := server.Admin()
			must(p, err)
			result, err := conn.Search(&ldap.SearchRequest{BaseDN: server.UserDN(user), Filter: "(objectClass=*)"})
			must(p, errors.Join(err, conn.Close()))
			records[i] = result.Entries[0].GetAttributeValue("factorlockState")
		}
		return records[0] == records[1]
	})
}

func inOrderAndBack(p *pair) {
	one := p.start()
	other, err := p.tryStart(p.TempDir())
	must(p, err)
	p.guessOn(0, one, doors[0], "alice")
	p.guessOn(0, other, doors[1], "u2")
	p.awaitReplication("alice")

	must(p, p.servers[0].Stop())
	p.relays[0].SetFault(testenv.Refuse)
	p.guessOn(1, other, doors[1], "alice")
	p.guessOn(1, one, doors[0], "u3")
	if up := one.Metric(`factorlock_directory_up{url="` + p.config.URLs[0] + `"}`); up != 0 || !one.IsReady() {
		p.Errorf("with one server down, directory_up is %v, and ready is %v", up, one.IsReady())
	}

	must(p, p.servers[0].Restart())
	p.awaitReplication("alice")
	p.relays[0].SetFault(testenv.None)
	p.awaitUse(0, one)
	p.awaitUse(0, other)
	p.guessOn(0, one, doors[1], "alice")
	other.wantState("alice", state{passwords: budget, locked: true})
}

func guessOnADyingServer(p *pair) {
	d := p.start()
	for n, via := range doors {
		user, answered := userNumber(n), make(chan answer, 1)
		p.awaitUse(0, d)
		p.relays[0].FaultAfterBind(p.server.UserDN(user), testenv.Stall)
		go func() { answered <- via(d, user, wrong) }()
		eventually(p, "the bind is on its way", func() bool { return p.binds(p.relays[0], user) > 0 })
		p.relays[0].SetFault(testenv.Refuse)
		if got, binds := <-answered, p.binds(p.relays[0], user)+p.binds(p.relays[1], user); got != noAnswer || binds != 1 {
			p.Fatalf("%s after %d binds", got, binds)
		}
		d.wantState(user, state{})
		p.relays[0].SetFault(testenv.None)
	}
}

func cutAndSilence(p *pair) {
	d := p.start()
	p.relays[0].FaultAfterModify(testenv.Refuse)
	p.guessOn(0, d, doors[0], "u4")
	p.awaitReplication("u4")

	p.relays[0].SetFault(testenv.Stall)
	d.wantState("u4", state{passwords: 1})
	p.guessOn(1, d, doors[0], "u4")
}

// Each refused bind counts towards the directory's own lockout of the service account.
func TestChangedServicePasswordIsNotTriedWithEveryRequest(t *testing.T) {
	r := newRig(t, inDirectory)
	d := r.start()
	r.modify(r.server.Admin, r.server.ServiceDN, func(m *ldap.ModifyRequest) { m.Replace("userPassword", []string{"rotated"}) })
	r.ldapRelay.ResetCounts()
	r.ldapRelay.FaultAfterModify(testenv.Refuse)
	for range 30 {
		d.viaAPI("alice", wrong)
	}
	if binds := r.ldapRelay.Counts().Binds[r.server.ServiceDN]; binds == 0 || binds > 6 || d.IsReady() {
		t.Errorf("%d binds with the old password; ready: %v", binds, d.IsReady())
	}
}
