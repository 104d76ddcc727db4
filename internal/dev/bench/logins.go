package main

import (
	"errors"
	"slices"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/internal/leaf/ldapwire"
	"github.com/factorlock/factorlock/testenv"
)

// appDN is the account with which an application looks its users up.
const appDN = "uid=bob,ou=people," + testenv.BaseDN

// login is what most applications do for each person.
func login(url, name string) (err error) {
	c, err := dial(url)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, c.Close()) }()
	if err := c.bind(appDN, right, 0); err != nil {
		return err
	}
	const tagEquality = 0xa3
	filter := ldapwire.Encode(tagEquality, ldapwire.EncodeText("uid"), ldapwire.EncodeText(name))
	found, err := c.do(ldapwire.Search{Base: testenv.BaseDN, Scope: ldap.ScopeWholeSubtree, Filter: filter, Attributes: []string{"cn", "mail"}}.Encode(), 0)
	if err := errors.Join(err, expect("entries", found, 1)); err != nil {
		return err
	}
	if err := c.bind(dnOf(name), right, 0); err != nil {
		return err
	}
	_, err = c.Write(ldapwire.EncodeMessage(c.id+1, ldapwire.Encode(ldapwire.OpUnbind), nil))
	return err
}

func rightBinds(b *bench) error {
	server := b.extended()
	limit := &load{contender: server.direct("a bare search and bind"), connect: func(dial func(string) (*conn, error)) (request, error) {
		service, err := asService(dial, server.URL, server)
		user, userErr := dial(server.URL)
		return func(n int) (int, error) {
			return 1, errors.Join(readRecord(service, userDN(n, b.users)), user.bind(userDN(n, b.users), right, 0))
		}, errors.Join(err, userErr)
	}}
	return b.againstProxies("Right binds", "binds", server, 0.44, func(c contender) *load { return binds(c, among(b.users), right, 0) }, limit)
}

func wholeLogins(b *bench) error {
	return b.againstProxies("Whole logins", "logins", b.extended(), 0.66, func(c contender) *load {
		return repeating(c, func(n int) (int, error) { return 1, login(c.url, userName(n, b.users)) })
	})
}

// againstProxies gives the same work to factorlock and to every other way of reaching the directory.
// ofHAProxy is the target against lloadd, restated for a machine that has none.
func (b *bench) againstProxies(title, unit string, server *directory, ofHAProxy float64, work func(contender) *load, limits ...*load) error {
	const exempt = "exempt = ['" + appDN + "']"
	withRecords := b.seededSlapd(population{users: b.users}, testenv.Options{Schema: true})
	ours := work(b.factorlock("factorlock, directory", server, daemontest.Config{Proxy: exempt}))
	withSmart := work(b.factorlock("factorlock, directory, smart", withRecords, daemontest.Config{Proxy: exempt, Tables: smart}))
	inFile := work(b.factorlock("factorlock, bbolt", b.stock(), daemontest.Config{Proxy: exempt}))
	haproxy, backLDAP := work(b.haproxy(server)), work(b.backLDAP(server))
	lloadds := each(b.lloadds(server), work)
	loads := slices.Concat([]*load{withSmart, ours}, lloadds, []*load{haproxy, backLDAP, inFile, work(server.direct("slapd with no proxy"))}, limits)
	if err := errors.Join(b.inTurn(title, unit, connections, loads...), wroteNothing(withSmart)); err != nil {
		return err
	}
	for _, lloadd := range lloadds {
		compare(ours, lloadd, 1.1)
	}
	compare(ours, haproxy, ofHAProxy)
	compare(withSmart, ours, 0.85)
	for _, other := range append(limits, backLDAP) {
		share(ours, other)
	}
	return nil
}
