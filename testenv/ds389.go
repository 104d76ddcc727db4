package testenv

import (
	"errors"
	"os"
	"os/user"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/go-ldap/ldap/v3"
)

const ds389Template = "/usr/share/dirsrv/data/template-dse.ldif"

var ds389Packages = map[string]string{
	"389-ds-base":   ds389Template,
	"ldap-utils":    "ldapmodify",
	"libnss3-tools": "pk12util",
	"openssl":       "openssl",
}

// ds389Files fills a config directory. The server reads its certificate only from an NSS database.
const ds389Files = `cp /etc/dirsrv/config/* "$SCHEMA_DIR/.."
cp /etc/dirsrv/schema/99user.ldif "$SCHEMA_DIR"
nss="$SCHEMA_DIR/.."
certutil -N -d "$nss" --empty-password
certutil -A -d "$nss" -n CA -t CT,, -i ` + caName + `
openssl pkcs12 -export -in ` + certName + ` -inkey ` + keyName + ` -name Server-Cert -passout pass: -out cert.p12
pk12util -i cert.p12 -d "$nss" -W ''
`

// ds389Rules let users write their whole entry: the script's rules must hold against that.
var ds389Rules = []string{
	`(targetattr!="userPassword || aci")(version 3.0; acl "people read"; allow (read,search,compare) userdn="ldap:///uid=*,ou=people,` + BaseDN + `";)`,
	`(targetattr="*")(version 3.0; acl "self write"; allow (write) userdn="ldap:///self";)`,
}

func setUp389(s *Server, opts Options) error {
	if err := require(ds389Packages); err != nil {
		return err
	}
	s.AdminDN = "cn=Directory Manager"
	if err := s.listenOnLoopback(); err != nil {
		return err
	}
	if err := makeSubdirs(s.dir, s.instance()+"/schema", "db", "var"); err != nil {
		return err
	}
	if err := s.shell(ds389Files); err != nil {
		return err
	}
	if opts.FreeIPA {
		if err := writeFiles(s.path(s.instance()+"/schema"), map[string]string{"60ipa.ldif": ipaSchema()}); err != nil {
			return err
		}
	}
	if err := s.write389Config(opts); err != nil {
		return err
	}
	// Any -d keeps the server in the foreground. This is its default level: at 0 it wouldn't say what stops it.
	if err := s.serve("ns-slapd", "-d", "266354688", "-D", s.path(s.instance()), "-i", s.path("var/pid")); err != nil {
		return err
	}

	if err := s.add(
		ldap.NewEntry("cn=userroot,cn=ldbm database,cn=plugins,cn=config", attrs{
			"objectClass": {"extensibleObject", "nsBackendInstance"}, "nsslapd-suffix": {BaseDN},
		}),
		ldap.NewEntry("cn="+ldap.EscapeDN(BaseDN)+",cn=mapping tree,cn=config", attrs{
			"objectClass": {"extensibleObject", "nsMappingTree"}, "cn": {BaseDN},
			"nsslapd-state": {"backend"}, "nsslapd-backend": {"userroot"},
		}),
	); err != nil {
		return err
	}
	if opts.FreeIPA {
		return s.shapeLikeIPA(opts)
	}
	if err := errors.Join(s.add(s.containers()...), s.replace(BaseDN, attrs{"aci": ds389Rules})); err != nil {
		return err
	}
	// The users come afterwards, and so have no pwdUpdateTime, like any new user.
	if err := s.prepareAtStart(opts); err != nil {
		return err
	}
	var entries []*ldap.Entry
	for name := range userNames(opts.Users) {
		entries = append(entries, s.person(name))
	}
	return s.add(append(entries, s.helpDesk("groupOfNames"))...)
}

// instance names the config directory. The server names a machine-wide semaphore after it, so it must be unique.
func (s *Server) instance() string { return "slapd-" + portOf(s.URL) }

func (s *Server) write389Config(opts Options) error {
	template, err := os.ReadFile(ds389Template)
	if err != nil {
		return err
	}
	me, err := user.Current()
	if err != nil {
		return err
	}
	// The template has no place for these, so they follow the port in cn=config.
	settings := []string{
		portOf(s.URL),
		"nsslapd-listenhost: 127.0.0.1",
		"nsslapd-securelistenhost: 127.0.0.1",
		"nsslapd-securePort: " + portOf(s.TLSURL),
		"nsslapd-security: on",
		"passwordStorageScheme: SSHA", // or the first bind rewrites each password with a slow hash
	}
	if opts.NativeLimit > 0 && !opts.FreeIPA {
		settings = append(settings, "passwordLockout: on", "passwordMaxFailure: "+strconv.Itoa(opts.NativeLimit))
		if seconds := int(opts.NativeDuration.Seconds()); seconds > 0 {
			settings = append(settings, "passwordUnlock: on", "passwordLockoutDuration: "+strconv.Itoa(seconds))
		} else {
			settings = append(settings, "passwordUnlock: off")
		}
	}
	version, _ := command("", "ns-slapd", "-v").Output() // Its exit status is not 0.
	library := "mdb"
	if !opts.LMDB && strings.Contains(string(version), "389-Directory/2.") {
		library = "bdb"
	}
	config, db, state := s.path(s.instance()), s.path("db"), s.path("var")
	dse := strings.NewReplacer(
		"%ds_port%", strings.Join(settings, "\n"), "%fqdn%", "localhost", "%instance_name%", portOf(s.URL),
		"%ds_user%", me.Username, "%rootdn%", s.AdminDN, "%ds_passwd%", ssha(s.AdminPassword), "%ds_suffix%", BaseDN,
		"%inst_dir%", s.dir, "%config_dir%", config, "%cert_dir%", config, "%schema_dir%", filepath.Join(config, "schema"),
		"%db_lib%", library, "%db_dir%", db, "%db_home_dir%", db,
		"%lock_dir%", state, "%tmp_dir%", state, "%ldif_dir%", state, "%bak_dir%", state, "%run_dir%", state, "%log_dir%", state,
		"%ldapi_enabled%", "off", "%ldapi_autobind%", "off", "%ldapi%", filepath.Join(state, "ldapi"),
	).Replace(string(template))
	return writeFiles(config, map[string]string{"dse.ldif": dse})
}
