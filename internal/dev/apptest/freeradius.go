package apptest

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/internal/leaf/tied"
	"github.com/factorlock/factorlock/testenv"
)

const (
	// debianLDAPModule is only read: the server runs on a copy.
	debianLDAPModule = "/etc/freeradius/3.0/mods-available/ldap"
	radiusSecret     = "radius-secret-for-tests"
)

// BindWithoutHash ends an authorize section so that it compares with the hash if the directory gave one, and else binds.
const BindWithoutHash = `pap
if (User-Password && !control:Auth-Type) {
	update control {
		&Auth-Type := ldap
	}
}`

// AlwaysBind is the block that Debian's site has commented out, and that docs/proxy.md says to enable.
const AlwaysBind = `if ((ok || updated) && User-Password && !control:Auth-Type) {
	update control {
		&Auth-Type := ldap
	}
}
pap`

const radiusConfig = `libdir = /usr/lib/freeradius
logdir = .
run_dir = .
hostname_lookups = no
proxy_requests = no
security {
	reject_delay = 0
}
thread pool {
	start_servers = 1
	max_servers = 4
	min_spare_servers = 1
	max_spare_servers = 4
}
client tests {
	ipaddr = 127.0.0.1
	secret = ` + radiusSecret + `
}
modules {
	pap {
	}
	$INCLUDE ldap
}
server default {
	listen {
		type = auth
		ipaddr = 127.0.0.1
		port = %d
	}
	authorize {
		ldap
%s
	}
	authenticate {
		Auth-Type PAP {
			pap
		}
		Auth-Type LDAP {
			ldap
		}
	}
}
`

// RADIUSOptions say where FreeRADIUS finds its users.
type RADIUSOptions struct {
	URL, BindDN, Password, BaseDN string
	// Authorize follows the ldap module in the authorize section. It defaults to [BindWithoutHash].
	Authorize string
}

// RADIUS is a running FreeRADIUS.
type RADIUS struct {
	*App
	t               testing.TB
	address, client string
}

// FreeRADIUS runs the server with Debian's own ldap module file, changed only in where it connects and as whom.
func FreeRADIUS(t testing.TB, options RADIUSOptions) *RADIUS {
	t.Helper()
	binary := daemontest.Need(t, "freeradius", "freeradius")
	r := &RADIUS{t: t, client: daemontest.Need(t, "radclient", "freeradius-utils")}
	_, missing := os.Stat("/usr/lib/freeradius/rlm_ldap.so")
	module, unreadable := os.ReadFile(debianLDAPModule)
	if err := errors.Join(missing, unreadable); err != nil {
		daemontest.Must(t, fmt.Errorf("%w: the Debian package freeradius-ldap, whose config only root can read: %w", testenv.ErrNotInstalled, err))
	}
	for key, value := range map[string]string{
		"server": options.URL, "identity": options.BindDN, "password": options.Password, "base_dn": options.BaseDN,
		"chase_referrals": "no", // A referral could lead off this machine.
	} {
		line := regexp.MustCompile(`(?m)^#?\t+` + key + ` = .*$`).FindIndex(module)
		if line == nil {
			t.Fatalf("%s has no line for %s", debianLDAPModule, key)
		}
		module = fmt.Appendf(nil, "%s\t%s = '%s'%s", module[:line[0]], key, value, module[line[1]:])
	}
	address := freeUDPAddr(t)
	r.address = address.String()
	files := map[string]string{
		"radiusd.conf": fmt.Sprintf(radiusConfig, address.Port, cmp.Or(options.Authorize, BindWithoutHash)), "ldap": string(module),
	}
	r.App = start(t, tied.Command(binary, "-X", "-d", "."), files, func(a *App) bool {
		return strings.Contains(a.Log(), "Ready to process requests")
	})
	return r
}

// Accepts sends one PAP request. The test fails if the server neither accepts nor rejects it.
func (r *RADIUS) Accepts(user, password string) bool {
	r.t.Helper()
	cmd := tied.CommandContext(r.t.Context(), r.client, "-d", r.folder, "-r", "1", "-t", "30", r.address, "auth", radiusSecret)
	cmd.Stdin = strings.NewReader(fmt.Sprintf("User-Name = %q, User-Password = %q, Message-Authenticator = 0x00\n", user, password))
	output, err := cmd.CombinedOutput()
	accepted := strings.Contains(string(output), "Received Access-Accept")
	if !accepted && !strings.Contains(string(output), "Received Access-Reject") {
		r.t.Fatalf("radclient: %v: %s", err, output)
	}
	return accepted
}
