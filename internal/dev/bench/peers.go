package main

import (
	"bufio"
	"fmt"
	"strconv"
	"strings"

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
func userDN(n, users int) string   { return dnOf(userName(n, users)) }
func dnOf(name string) string      { return "uid=" + name + ",ou=people," + testenv.BaseDN }

func among(users int) func(int) string { return func(n int) string { return userDN(n, users) } }

func bindsFrom(to contender, controls []byte, dn, password func(int) string, want int) *load {
	return &load{contender: to, connect: func(dial func(string) (*conn, error)) (request, error) {
		c, err := dial(to.url)
		return func(n int) (int, error) {
			code, _, err := c.ask(ldapwire.EncodeBind(dn(n), []byte(password(n))), controls)
			return 1, c.check(code, want, err)
		}, err
	}}
}

func binds(to contender, dn func(int) string, password string, want int) *load {
	return bindsFrom(to, nil, dn, func(int) string { return password }, want)
}

// guesses never use a password twice, so that none is a repeat or a spray.
func guesses(to contender, users int) *load {
	return bindsFrom(to, nil, among(users), func(n int) string { return wrong + strconv.Itoa(n) }, invalid)
}

func countedAll(loads ...*load) error {
	for _, l := range loads {
		if counted := l.daemon.Metric(`factorlock_attempts_total{method="PASSWORD",result="failure"}`); counted != float64(l.next.Load()) {
			return fmt.Errorf("%s counted %.0f of %d wrong binds; use more users or shorter rounds", l.name, counted, l.next.Load())
		}
	}
	return nil
}

func asService(dial func(string) (*conn, error), url string, server *directory) (*conn, error) {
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

func wrongBinds(b *bench) error {
	inDirectory := binds(b.factorlock("factorlock, directory", b.extended(), daemontest.Config{}), among(b.users), wrong, invalid)
	inFile := binds(b.factorlock("factorlock, bbolt", b.stock(), daemontest.Config{}), among(b.users), wrong, invalid)
	peer := binds(b.ppolicy().direct("ppolicy"), among(b.users), wrong, invalid)
	limit := bareSwaps(b.extended(), b.users)
	if err := b.inTurn("Wrong binds, each stored before the answer", "binds", connections, inDirectory, peer, inFile, limit); err != nil {
		return err
	}
	if err := countedAll(inDirectory, inFile); err != nil {
		return err
	}
	compare(inDirectory, peer, 0.6)
	compare(inFile, peer, 1.25)
	share(inDirectory, limit)
	return nil
}

func bareSwaps(server *directory, users int) *load {
	const recordSize = 300
	value := func(cycle int) string { return strconv.Itoa(cycle) + strings.Repeat("x", recordSize) }
	return &load{contender: server.direct("a bare read and compare-and-swap"), connect: func(dial func(string) (*conn, error)) (request, error) {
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

func largeSearches(b *bench) error {
	server := b.extended()
	searches := func(to contender) *load {
		return &load{contender: to, connect: func(dial func(string) (*conn, error)) (request, error) {
			c, err := asService(dial, to.url, server)
			if err == nil {
				c.reader = bufio.NewReaderSize(c.Conn, 32<<10)
			}
			return func(int) (int, error) {
				entries, err := c.do(ldapwire.Search{Base: server.PeopleDN, Scope: ldap.ScopeSingleLevel, Filter: ldapwire.AnyEntry}.Encode(), 0)
				if err == nil && entries < b.users {
					err = fmt.Errorf("only %d entries came", entries)
				}
				return entries, err
			}, err
		}}
	}
	ours := searches(b.factorlock("factorlock", server, daemontest.Config{}))
	peer, direct := searches(b.backLDAP(server)), searches(server.direct("slapd with no proxy"))
	if err := b.inTurn("Searches that return every user", "entries", connections, ours, peer, direct); err != nil {
		return err
	}
	compare(ours, peer, 1)
	return nil
}
