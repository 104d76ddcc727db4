package testenv

import (
	"errors"
	"fmt"
	"path/filepath"

	"github.com/go-ldap/ldap/v3"
)

// StartReplicas runs two OpenLDAP providers that replicate to each other, and share a CA. Their configs are not
// replicated: call [Server.ExtendSchema] on both.
func StartReplicas(dir string, opts Options) (a, b *Server, err error) {
	first, err := Start(OpenLDAP, filepath.Join(dir, "a"), opts)
	if err != nil {
		return nil, nil, err
	}
	second, err := launch(OpenLDAP, filepath.Join(dir, "b"), func(s *Server) error {
		if err := s.clone(first); err != nil {
			return err
		}
		if err := errors.Join(first.replicate(1, s), s.replicate(2, first)); err != nil {
			return err
		}
		return errors.Join(first.awaitReplication(s), s.awaitReplication(first))
	})
	if err != nil {
		return nil, nil, errors.Join(err, first.Stop())
	}
	return first, second, nil
}

// clone starts s from a copy of another slapd's files.
func (s *Server) clone(from *Server) error {
	if err := from.Stop(); err != nil {
		return err
	}
	// The database is a sparse file of 4 GiB, which cp keeps sparse.
	if err := run(command(from.dir, "cp", "-a", ".", s.dir)); err != nil {
		return err
	}
	if err := from.Restart(); err != nil {
		return err
	}
	if err := s.pickPorts(); err != nil {
		return err
	}
	s.CAFile = from.CAFile
	return s.serveSlapd("-F", "config")
}

const slapdReplication = `ldapmodify $CONFIG <<EOF
dn: cn=config
changetype: modify
add: olcServerID
olcServerID: %d

dn: cn=module{0},cn=config
changetype: modify
add: olcModuleLoad
olcModuleLoad: syncprov

dn: olcOverlay=syncprov,$DB
changetype: add
objectClass: olcSyncProvConfig

dn: $DB
changetype: modify
add: olcSyncrepl
olcSyncrepl: rid=1 provider=%s searchbase="$BASE" type=refreshAndPersist retry="1 +"
  bindmethod=simple binddn="$ADMIN" credentials=` + adminPassword + `
-
add: olcMultiProvider
olcMultiProvider: TRUE
EOF`

func (s *Server) replicate(id int, peer *Server) error {
	return s.shell(fmt.Sprintf(slapdReplication, id, peer.URL))
}

// awaitReplication returns once a write to s has reached peer.
func (s *Server) awaitReplication(peer *Server) error {
	if err := s.replace(s.PeopleDN, attrs{"description": {s.URL}}); err != nil {
		return err
	}
	return peer.awaitValue(s.PeopleDN, "description", s.URL)
}

// awaitValue says nothing about earlier writes: a replica that catches up gets them in the database's order.
func (s *Server) awaitValue(dn, attribute, value string) error {
	return s.await(attribute+" of "+dn, func(admin *ldap.Conn) (bool, error) {
		arrived, err := admin.Compare(dn, attribute, value)
		if ldap.IsErrorWithCode(err, ldap.LDAPResultNoSuchAttribute) {
			return false, nil
		}
		return arrived, err
	})
}

// slapdProxyConfig has no logging, no limits of its own, and threads to spare: back-ldap holds one for as long as it
// waits for the upstream.
const slapdProxyConfig = `include /etc/ldap/schema/core.schema
include /etc/ldap/schema/cosine.schema
include /etc/ldap/schema/nis.schema
include /etc/ldap/schema/inetorgperson.schema
modulepath /usr/lib/ldap
moduleload back_ldap
loglevel 0
threads 32
sizelimit unlimited
TLSCertificateFile ` + certName + `
TLSCertificateKeyFile ` + keyName + `

database ldap
suffix ` + BaseDN + `
uri %s
conn-pool-max 64
chase-referrals no
network-timeout 5
`

// StartLDAPProxy runs OpenLDAP's own proxy, back-ldap, in front of an OpenLDAP server.
func StartLDAPProxy(dir string, upstream *Server) (*Server, error) {
	return launch(OpenLDAP, dir, func(s *Server) error {
		if err := require(slapdPackages); err != nil {
			return err
		}
		if err := s.listenOnLoopback(); err != nil {
			return err
		}
		if err := writeFiles(s.dir, map[string]string{"slapd.conf": fmt.Sprintf(slapdProxyConfig, upstream.URL)}); err != nil {
			return err
		}
		return s.serveSlapd("-f", "slapd.conf")
	})
}
