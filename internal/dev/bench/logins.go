package main

import (
	"crypto/x509"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/internal/leaf/ldapwire"
	"github.com/factorlock/factorlock/testenv"
)

// appDN is the account with which an application looks its users up.
const appDN = "uid=bob,ou=people," + testenv.BaseDN

const exempt = "exempt = ['" + appDN + "']"

// login is what most applications do for each person.
func login(dial func(url string) (*conn, error), url, name string) (err error) {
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

func bindsAmongPeers(b *bench) error {
	return b.againstProxies("Right binds", "binds", targets{haproxy: 0.44}, func(c contender) *load { return binds(c, among(b.users), right, 0) })
}

func wholeLogins(b *bench) error {
	return b.againstProxies("Whole logins", "logins", targets{lloadd: 1.1, haproxy: 0.66}, func(c contender) *load {
		return repeating(c, func(n int) (int, error) { return 1, login(dial, c.url, userName(n, b.users)) })
	})
}

// tlsLogins has clients that resume no session, as most applications' don't.
func tlsLogins(b *bench) error {
	server, roots := b.extended(), x509.NewCertPool()
	if b.err != nil {
		return b.err
	}
	ca, err := os.ReadFile(server.CAFile)
	if err != nil {
		return err
	}
	roots.AppendCertsFromPEM(ca)
	// Both have the directory's certificate.
	ours := b.factorlock("factorlock, directory", server, daemontest.Config{URLs: []string{server.TLSURL}, Proxy: fmt.Sprintf(
		"%s\nlisten_tls = '127.0.0.1:0'\ntls_cert = '%[2]s/cert.pem'\ntls_key = '%[2]s/key.pem'", exempt, filepath.Dir(server.CAFile))})
	direct := server.direct("slapd with no proxy")
	ours.url, direct.url = ours.daemon.ProxyTLS, server.TLSURL
	loads := each([]contender{ours, direct}, func(c contender) *load {
		return repeating(c, func(n int) (int, error) { return 1, login(dialTLS(roots), c.url, userName(n, b.users)) })
	})
	if err := b.inTurn("Whole logins with TLS on both sides", "logins", connections, loads...); err != nil {
		return err
	}
	compare(loads[0], loads[1], 0.9)
	return nil
}

// targets are ratios of rates; 0 is none.
type targets struct{ lloadd, haproxy float64 }

// againstProxies gives the same work to factorlock and to every other way of reaching the directory.
func (b *bench) againstProxies(title, unit string, want targets, work func(contender) *load) error {
	server, withRecords := b.extended(), b.seededSlapd(population{users: b.users}, testenv.Options{Schema: true})
	ours := work(b.factorlock("factorlock, directory", server, daemontest.Config{Proxy: exempt}))
	withSmart := work(b.factorlock("factorlock, directory, smart", withRecords, daemontest.Config{Proxy: exempt, Tables: smart}))
	inFile := work(b.factorlock("factorlock, bbolt", b.stock(), daemontest.Config{Proxy: exempt}))
	haproxy, backLDAP := work(b.haproxy(server)), work(b.backLDAP(server))
	lloadds := each(b.lloadds(server), work)
	loads := slices.Concat([]*load{withSmart, ours}, lloadds, []*load{haproxy, backLDAP, inFile, work(server.direct("slapd with no proxy"))})
	if err := errors.Join(b.inTurn(title, unit, connections, loads...), wroteNothing(withSmart)); err != nil {
		return err
	}
	for _, lloadd := range lloadds {
		compare(ours, lloadd, want.lloadd)
	}
	compare(ours, haproxy, want.haproxy)
	compare(withSmart, ours, 0.85)
	share(ours, backLDAP)
	return nil
}
