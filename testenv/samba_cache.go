package testenv

import (
	"fmt"

	"github.com/factorlock/factorlock/internal/run/prepare"
)

// sambaProvision makes a domain whose passwords can be changed at once and never expire, as it may be kept for months.
// The ACE lets users write their own description, as they can on the other servers.
const sambaProvision = `samba-tool domain provision --configfile=/dev/null --targetdir="$PWD" \
  --realm=EXAMPLE.TEST --domain=EXAMPLE --host-name=dc1 --host-ip=127.0.0.1 --server-role=dc --dns-backend=NONE \
  --adminpass=` + adminPassword + ` --option='vfs objects=dfs_samba4 acl_xattr xattr_tdb'
samba-tool domain passwordsettings set -s etc/smb.conf -H private/sam.ldb --min-pwd-age=0 --max-pwd-age=0
samba-tool dsacl set -s etc/smb.conf -H private/sam.ldb --objectdn=` + BaseDN + ` \
  --sddl='(OA;CIIO;WP;bf967950-0de6-11d0-a285-00aa003049e2;bf967aba-0de6-11d0-a285-00aa003049e2;PS)'
`

// cachedDomain returns the databases of a domain with no users yet, on which the script has been run. Making
// one takes many seconds, so it is kept in the user's cache directory, under a hash of all that went into it.
func cachedDomain(opts Options) (string, error) {
	version, err := command("", "samba", "--version").Output()
	if err != nil {
		return "", fmt.Errorf("samba --version: %w", err)
	}
	domain, err := cached("samba", string(version)+sambaProvision, func(dir string) error {
		return run(command(dir, "sh", "-euc", sambaProvision))
	})
	if err != nil || opts.Unprepared {
		return domain, err
	}
	return prepared(domain, opts.Schema)
}

// prepared returns a copy of domain on which the script has been run.
func prepared(domain string, extended bool) (string, error) {
	script, err := prepare.Site{Server: prepare.Samba, URL: "ldaps://dc1.example.test", Base: adBaseDN, Schema: extended}.Script()
	if err != nil {
		return "", err
	}
	return cached("samba", domain+sambaConfig+servicePassword+script, func(dir string) error {
		s, err := launch(Samba, dir, func(s *Server) error {
			if err := s.serveSamba(domain, Options{}); err != nil {
				return err
			}
			return s.shell(script)
		})
		if err != nil {
			return err
		}
		return s.Stop()
	})
}
