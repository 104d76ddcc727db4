package main

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/internal/leaf/ldapwire"
	"github.com/factorlock/factorlock/testenv"
)

const (
	right, wrong = testenv.UserPassword, "Wrong-pass-1"
	invalid      = ldap.LDAPResultInvalidCredentials
	// stride is a prime, so that every user comes up once in a cycle, and neighbours in the database don't come up together.
	stride = 7919
)

func userName(n, users int) string { return "u" + strconv.Itoa(n*stride%users) }
func userDN(n, users int) string   { return "uid=" + userName(n, users) + ",ou=people," + testenv.BaseDN }

func among(users int) func(int) string { return func(n int) string { return userDN(n, users) } }

func binds(name, url string, dn func(int) string, password string, want int) *load {
	return &load{name: name, connect: func(dial func(string) (*conn, error)) (request, error) {
		c, err := dial(url)
		return func(n int) (int, error) { return 1, c.bind(dn(n), password, want) }, err
	}}
}

func proxied(name string, daemon *daemontest.Process, dn func(int) string, password string, want int) *load {
	l := binds(name, daemon.Proxy, dn, password, want)
	l.daemon = daemon
	return l
}

func asService(dial func(string) (*conn, error), url string, server *testenv.Server) (*conn, error) {
	c, err := dial(url)
	if err == nil {
		err = c.bind(server.ServiceDN, server.ServicePassword, 0)
	}
	return c, err
}

func readRecord(c *conn, dn string) error {
	_, err := c.do(ldapwire.Search{Base: dn, Filter: ldapwire.AnyEntry, Attributes: []string{"entryUUID", "factorlockState"}}.Encode(), 0)
	return err
}

func rightBinds(b *bench) error {
	server := b.extended()
	ours := proxied("factorlock, directory", b.factorlock(server, ""), among(b.users), right, 0)
	peer := binds("back-ldap", b.backLDAP(server).URL, among(b.users), right, 0)
	limit := &load{name: "a bare search and bind", connect: func(dial func(string) (*conn, error)) (request, error) {
		service, err := asService(dial, server.URL, server)
		user, userErr := dial(server.URL)
		return func(n int) (int, error) {
			return 1, errors.Join(readRecord(service, userDN(n, b.users)), user.bind(userDN(n, b.users), right, 0))
		}, errors.Join(err, userErr)
	}}
	if err := b.inTurn("Right binds", "binds", connections, ours, peer, limit); err != nil {
		return err
	}
	compare(ours, peer, 1.25)
	share(ours, limit)
	return nil
}

func wrongBinds(b *bench) error {
	inDirectory := proxied("factorlock, directory", b.factorlock(b.extended(), ""), among(b.users), wrong, invalid)
	inFile := proxied("factorlock, bbolt", b.factorlock(b.stock(), ""), among(b.users), wrong, invalid)
	peer := binds("ppolicy", b.ppolicy().URL, among(b.users), wrong, invalid)
	limit := bareSwaps(b.extended(), b.users)
	if err := b.inTurn("Wrong binds, each stored before the answer", "binds", connections, inDirectory, inFile, peer, limit); err != nil {
		return err
	}
	for _, l := range []*load{inDirectory, inFile} {
		if counted := l.daemon.Metric(`factorlock_attempts_total{method="PASSWORD",result="failure"}`); counted != float64(l.next.Load()) {
			return fmt.Errorf("%s counted %.0f of %d wrong binds; use more users or shorter rounds", l.name, counted, l.next.Load())
		}
	}
	compare(inDirectory, peer, 0.6)
	compare(inFile, peer, 1.25)
	share(inDirectory, limit)
	return nil
}

func bareSwaps(server *testenv.Server, users int) *load {
	const recordSize = 300
	value := func(cycle int) string { return strconv.Itoa(cycle) + strings.Repeat("x", recordSize) }
	return &load{name: "a bare read and compare-and-swap", connect: func(dial func(string) (*conn, error)) (request, error) {
		c, err := asService(dial, server.URL, server)
		return func(n int) (int, error) {
			dn, cycle := userDN(n, users), n/users
			first := ldapwire.EncodeChange(ldap.AddAttribute, "objectClass", "factorlockAccount")
			if cycle > 0 {
				first = ldapwire.EncodeChange(ldap.DeleteAttribute, "factorlockState", value(cycle-1))
			}
			if err := readRecord(c, dn); err != nil {
				return 0, err
			}
			_, err := c.do(ldapwire.EncodeModify(dn, first, ldapwire.EncodeChange(ldap.AddAttribute, "factorlockState", value(cycle))), 0)
			return 1, err
		}, err
	}}
}

// refused binds that many times, and expects the answer to a wrong password.
func refused(url, dn, password string, times int) error {
	c, err := dial(url)
	if err != nil {
		return err
	}
	for i := 0; i < times && err == nil; i++ {
		err = c.bind(dn, password, invalid)
	}
	return errors.Join(err, c.Close())
}

// lockOut locks a user by real guesses, and makes sure of it.
func lockOut(daemon *daemontest.Process, dn string) error {
	if err := errors.Join(refused(daemon.Proxy, dn, wrong, budget), refused(daemon.Proxy, dn, right, 1)); err != nil {
		return fmt.Errorf("locking %s in factorlock: %w", dn, err)
	}
	return nil
}

func lockOutOfPPolicy(server *testenv.Server, dn string) error {
	if err := errors.Join(refused(server.URL, dn, wrong, budget), server.AwaitOwnLocks(), refused(server.URL, dn, right, 1)); err != nil {
		return fmt.Errorf("locking %s in ppolicy: %w", dn, err)
	}
	return nil
}

func lockedFlood(b *bench) error {
	const accounts = 10
	daemon, ppolicy := b.factorlock(b.extended(), ""), b.ppolicy()
	for i := 0; i < accounts && b.err == nil; i++ {
		b.err = errors.Join(lockOut(daemon, userDN(i, accounts)), lockOutOfPPolicy(ppolicy, userDN(i, accounts)))
	}
	ours, peer := proxied("factorlock, directory", daemon, among(accounts), wrong, invalid), binds("ppolicy", ppolicy.URL, among(accounts), wrong, invalid)
	if err := b.inTurn("A flood on ten locked accounts", "binds", connections, ours, peer); err != nil {
		return err
	}
	compare(ours, peer, 1.2)
	const searches = `factorlock_directory_duration_seconds_count{op="search"}`
	before, start := daemon.Metric(searches), time.Now()
	_, err := ours.runFor(3*b.round, connections)
	reads := (daemon.Metric(searches) - before) / time.Since(start).Seconds() / accounts
	judge(reads < 1.5, "%.2f directory reads a second for each account; the target is about 1", reads)
	return err
}

func largeSearches(b *bench) error {
	server := b.extended()
	searches := func(name, url string) *load {
		return &load{name: name, connect: func(dial func(string) (*conn, error)) (request, error) {
			c, err := asService(dial, url, server)
			return func(int) (int, error) {
				entries, err := c.do(ldapwire.Search{Base: server.PeopleDN, Scope: ldap.ScopeSingleLevel, Filter: ldapwire.AnyEntry}.Encode(), 0)
				if err == nil && entries < b.users {
					err = fmt.Errorf("only %d entries came", entries)
				}
				return entries, err
			}, err
		}}
	}
	daemon := b.factorlock(server, "")
	ours, peer, direct := searches("factorlock", daemon.Proxy), searches("back-ldap", b.backLDAP(server).URL), searches("slapd with no proxy", server.URL)
	ours.daemon = daemon
	if err := b.inTurn("Searches that return every user", "entries", connections, ours, peer, direct); err != nil {
		return err
	}
	compare(ours, peer, 1)
	return nil
}
