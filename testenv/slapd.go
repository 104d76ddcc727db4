package testenv

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/go-ldap/ldap/v3"
)

const (
	slapdConfigDN   = "cn=admin,cn=config"
	slapdDatabaseDN = "olcDatabase={1}mdb,cn=config"
	slapdPolicyDN   = "cn=policy," + BaseDN
)

var slapdPackages = map[string]string{"slapd": "/usr/lib/ldap/back_mdb.la", "ldap-utils": "ldapmodify"}

// slapdConfig is close to a fresh Debian server's, but lets users write their whole entry: the script's rules must hold
// against that. Paths are relative, so that a copy of the directory is a second server.
const slapdConfig = `dn: cn=config
objectClass: olcGlobal
olcLogLevel: 0
olcTLSCertificateFile: ` + certName + `
olcTLSCertificateKeyFile: ` + keyName + `

dn: cn=module{0},cn=config
objectClass: olcModuleList
olcModulePath: /usr/lib/ldap
olcModuleLoad: back_mdb
%s
dn: cn=schema,cn=config
objectClass: olcSchemaConfig

include: file:///etc/ldap/schema/core.ldif

include: file:///etc/ldap/schema/cosine.ldif

include: file:///etc/ldap/schema/nis.ldif

include: file:///etc/ldap/schema/inetorgperson.ldif

dn: olcDatabase={-1}frontend,cn=config
objectClass: olcDatabaseConfig
objectClass: olcFrontendConfig
olcAccess: to dn.exact="" by * read
olcAccess: to dn.exact="cn=Subschema" by * read

dn: olcDatabase={0}config,cn=config
objectClass: olcDatabaseConfig
olcRootDN: ` + slapdConfigDN + `
olcRootPW: ` + adminPassword + `

dn: ` + slapdDatabaseDN + `
objectClass: olcMdbConfig
olcSuffix: ` + BaseDN + `
olcRootDN: cn=admin,` + BaseDN + `
olcRootPW: ` + adminPassword + `
olcDbDirectory: db
olcDbMaxSize: 4294967296
olcDbIndex: objectClass,cn,uid,member eq
olcAccess: to attrs=userPassword by self write by anonymous auth by * none
olcAccess: to * by self write by * read
%s
dn: olcDatabase={2}monitor,cn=config
objectClass: olcDatabaseConfig
olcAccess: to * by dn.exact="cn=admin,` + BaseDN + `" read
`

const slapdPolicyOverlay = `
dn: olcOverlay={0}ppolicy,` + slapdDatabaseDN + `
objectClass: olcPPolicyConfig
olcPPolicyDefault: ` + slapdPolicyDN + `
`

func setUpSlapd(s *Server, opts Options) error {
	if err := require(slapdPackages); err != nil {
		return err
	}
	var module, overlay string
	seed := s.containers()
	if opts.NativeLimit > 0 {
		module, overlay = "olcModuleLoad: ppolicy\n", slapdPolicyOverlay
		if !opts.Defaults {
			overlay += "olcPPolicyUseLockout: TRUE\n"
		}
		seed = append(seed, slapdPolicy(opts))
	}
	// With -q, the values of an attribute must be adjacent, and in the core schema of OpenLDAP 2.6.14 they are not.
	// The index of a server that is stopped too soon after the script may miss the entries it had, so that runs on
	// a nearly empty one. That also spares indexing a large directory twice.
	var ldif strings.Builder
	writeLDIF(&ldif, seed...)
	if err := s.preparedSlapd(fmt.Sprintf(slapdConfig, module, overlay), ldif.String(), opts); err != nil {
		return err
	}
	if err := s.listenOnLoopback(); err != nil {
		return err
	}
	ldif.Reset()
	for name := range userNames(opts.Users) {
		writeLDIF(&ldif, s.person(name))
	}
	writeLDIF(&ldif, s.helpDesk("groupOfNames"))
	if err := s.slapadd(ldif.String(), "-q", "-n1", "-w"); err != nil {
		return err
	}
	return s.serveSlapd("-F", "config")
}

// preparedSlapd gives s the files of a server on which the script has been run, as that is most of the work of a start.
func (s *Server) preparedSlapd(config, entries string, opts Options) error {
	site := s.site(opts.Schema)
	site.URL = "ldap://localhost" // It is only printed.
	script, err := site.Script()
	if err != nil {
		return err
	}
	if opts.Unprepared {
		script = ""
	}
	slapd, _ := findProgram("slapd")
	return fillFromCache(s.dir, slapd, config+entries+servicePassword+script, func(dir string) error {
		first, err := launch(OpenLDAP, dir, func(s *Server) error {
			if err := errors.Join(s.listenOnLoopback(), makeSubdirs(s.dir, "config", "db")); err != nil {
				return err
			}
			if err := s.slapadd(config, "-n0"); err != nil {
				return err
			}
			if err := s.slapadd(entries, "-n1"); err != nil {
				return err
			}
			if err := s.serveSlapd("-F", "config"); err != nil {
				return err
			}
			return s.shell(script)
		})
		if err != nil {
			return err
		}
		return first.Stop()
	})
}

func slapdPolicy(opts Options) *ldap.Entry {
	return ldap.NewEntry(slapdPolicyDN, attrs{
		"objectClass":        {"device", "pwdPolicy"},
		"cn":                 {"policy"},
		"pwdAttribute":       {"userPassword"},
		"pwdLockout":         {"TRUE"},
		"pwdMaxFailure":      {strconv.Itoa(opts.NativeLimit)},
		"pwdLockoutDuration": {strconv.Itoa(int(opts.NativeDuration.Seconds()))},
	})
}

func (s *Server) slapadd(ldif string, args ...string) error {
	cmd := command(s.dir, "slapadd", append([]string{"-F", "config"}, args...)...)
	cmd.Stdin = strings.NewReader(ldif)
	return run(cmd)
}

func (s *Server) serveSlapd(configFlag, config string) error {
	// Any -d keeps slapd in the foreground; "none" logs only what stops it.
	return s.serve("slapd", "-d", "none", configFlag, config, "-h", s.URL+" "+s.TLSURL)
}
