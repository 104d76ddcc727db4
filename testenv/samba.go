package testenv

import (
	"encoding/binary"
	"fmt"
	"math"
	"math/rand/v2"
	"net"
	"os"
	"strconv"
	"strings"
	"time"
	"unicode/utf16"

	"github.com/go-ldap/ldap/v3"
)

// adBaseDN is BaseDN as a domain controller spells it.
const adBaseDN = "DC=example,DC=test"

var sambaPackages = map[string]string{
	"samba":              "samba",
	"samba-ad-provision": "/usr/share/samba/setup/provision.ldif",
	"samba-common-bin":   "samba-tool",
	"ldb-tools":          "ldbsearch",
	"ldap-utils":         "ldapmodify",
}

// sambaConfig reaches the server's directory through /proc: its real path may be too long for a Unix socket.
const sambaConfig = `[global]
server role = active directory domain controller
server services = ldap
realm = EXAMPLE.TEST
workgroup = EXAMPLE
netbios name = DC1
interfaces = %s/8
bind interfaces only = yes
ldap server require strong auth = no
dsdb:schema update allowed = true
tls cafile = /proc/self/cwd/` + caName + `
tls certfile = /proc/self/cwd/` + certName + `
tls keyfile = /proc/self/cwd/` + keyName + `
private dir = /proc/self/cwd/private
binddns dir = /proc/self/cwd/var
lock directory = /proc/self/cwd/var
state directory = /proc/self/cwd/var
cache directory = /proc/self/cwd/var
pid directory = /proc/self/cwd/var
ncalrpc dir = /proc/self/cwd/var/rpc
winbindd socket directory = /proc/self/cwd/var/winbind
log file = /proc/self/cwd/var/log
`

func setUpSamba(s *Server, opts Options) error {
	if err := require(sambaPackages); err != nil {
		return err
	}
	if os.Geteuid() != 0 {
		return fmt.Errorf("%w: Samba needs root, for ports 389 and 636", ErrNotInstalled)
	}
	domain, err := cachedDomain(opts)
	if err != nil {
		return err
	}
	if err := s.serveSamba(domain, opts); err != nil {
		return err
	}
	if opts.NativeLimit > 0 {
		if err := s.replace(BaseDN, sambaLockout(opts)); err != nil {
			return err
		}
	}
	var entries []*ldap.Entry
	for name := range userNames(opts.Users) {
		entries = append(entries, s.domainUser(name))
	}
	return s.add(append(entries, s.helpDesk("group"))...)
}

// serveSamba starts a domain controller on a copy of the databases in domain.
func (s *Server) serveSamba(domain string, opts Options) error {
	s.useDomainNames()
	s.addUser = func(name string) error { return s.add(s.domainUser(name)) }

	// The ports are fixed, so each server gets an address of its own, out of 16 million.
	ip := net.IPv4(127, 1+rand.N[byte](254), rand.N[byte](255), 1+rand.N[byte](254))
	if err := checkFree(ip.String() + ":389"); err != nil {
		return err
	}
	s.URL, s.TLSURL, s.CAFile = "ldap://"+ip.String()+":389", "ldaps://"+ip.String()+":636", s.path(caName)
	if err := writeCertificate(s.dir, ip); err != nil {
		return err
	}
	if err := makeSubdirs(s.dir, "var"); err != nil {
		return err
	}
	config := fmt.Sprintf(sambaConfig, ip)
	if !opts.Defaults {
		config += "old password allowed period = 0\n"
	}
	if opts.KDC {
		config += "server services = ldap, kdc\nlog level = 0 auth_json_audit:3@/proc/self/cwd/" + auditName + "\n"
	}
	if err := writeFiles(s.dir, map[string]string{"smb.conf": config}); err != nil {
		return err
	}
	if err := run(command(s.dir, "cp", "-a", domain, "private")); err != nil {
		return err
	}
	// With --debug-stdout, Samba opens no log file.
	return s.serve("samba", "--foreground", "--no-process-group", map[bool]string{false: "--debug-stdout", true: "--log-basename=var"}[opts.KDC], "--model=single", "-s", s.path("smb.conf"))
}

const auditName = "audit.json"

// AuditLog is the file to which Samba logs sign-ins with [Options.KDC].
func (s *Server) AuditLog() string { return s.path(auditName) }

func (s *Server) useDomainNames() {
	s.naming, s.PeopleDN = "CN", "CN=Users,"+adBaseDN
	s.AdminDN, s.ServiceDN, s.HelpDeskDN = s.UserDN("Administrator"), s.UserDN("factorlock"), s.UserDN("helpdesk")
}

func unicodePwd(password string) string {
	var encoded []byte
	for _, unit := range utf16.Encode([]rune(`"` + password + `"`)) {
		encoded = binary.LittleEndian.AppendUint16(encoded, unit)
	}
	return string(encoded)
}

func (s *Server) domainUser(name string) *ldap.Entry {
	account := strings.Map(func(r rune) rune {
		if strings.ContainsRune(`"/\[]:;|=,+*?<>`, r) { // not allowed in sAMAccountName
			return '_'
		}
		return r
	}, name)
	return ldap.NewEntry(s.UserDN(name), attrs{
		"objectClass":        {"top", "person", "organizationalPerson", "user"},
		"sAMAccountName":     {account},
		"userPrincipalName":  {name + "@example.test"},
		"mail":               {name + "@example.test"},
		"userAccountControl": {"512"},
		"unicodePwd":         {unicodePwd(UserPassword)},
	})
}

func sambaLockout(opts Options) attrs {
	// Intervals are negative counts of 100 ns, and the window may not be longer than the lock.
	ticks := func(d time.Duration) int64 { return -int64(d / 100) }
	duration, window := int64(math.MinInt64), ticks(30*time.Minute)
	if opts.NativeDuration > 0 {
		duration = ticks(opts.NativeDuration)
		window = max(window, duration)
	}
	return attrs{
		"lockoutThreshold":         {strconv.Itoa(opts.NativeLimit)},
		"lockoutDuration":          {strconv.FormatInt(duration, 10)},
		"lockOutObservationWindow": {strconv.FormatInt(window, 10)},
	}
}
