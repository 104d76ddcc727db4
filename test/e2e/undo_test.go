package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/internal/leaf/tied"
	"github.com/factorlock/factorlock/testenv"
)

// selfKept are the attributes that a server moves by itself, at a write or a bind.
var selfKept = regexp.MustCompile(`(?i)^(modif(yTimestamp|iersName)|(entry|context)CSN|entryUSN|numSubordinates|whenChanged|uSNChanged|` +
	`badPwdCount|badPasswordTime|lastLogon(Timestamp)?|logonCount|rIDNextRID|rIDPreviousAllocationPool|pwdFailureTime|passwordRetryCount|retryCountResetTime)$`)

// everything returns each value of each entry in the tree and the server's config, but for the schema. Ordered values have their numbers.
func (l *lab) everything() (lines []string) {
	read := func(conn *ldap.Conn, base string) {
		request := &ldap.SearchRequest{BaseDN: base, Scope: ldap.ScopeWholeSubtree, Filter: "(|(objectClass=*)(objectClass=ldapSubentry))", Attributes: []string{"*", "+", "aci", "nTSecurityDescriptor"}}
		found, err := conn.Search(request)
		must(l, err)
		for _, entry := range found.Entries {
			if strings.HasSuffix(entry.DN, "cn=schema,cn=config") || strings.Contains(entry.DN, "cn=monitor,") || strings.HasSuffix(entry.DN, ",cn=tasks,cn=config") {
				continue
			}
			for _, attribute := range entry.Attributes {
				for _, value := range attribute.Values {
					if attribute.Name == "nTSecurityDescriptor" { // Any write drops the notes that owner and group were defaults.
						value = value[:2] + string([]byte{value[2] &^ 3}) + value[3:]
					}
					if !selfKept.MatchString(attribute.Name) {
						lines = append(lines, fmt.Sprintf("%s: %s: %q", entry.DN, attribute.Name, value))
					}
				}
			}
		}
	}
	read(l.admin(), testenv.BaseDN)
	if l.server.Kind != testenv.Samba {
		conn, err := l.server.ConfigAdmin()
		must(l, err)
		defer func() { _ = conn.Close() }()
		read(conn, "cn=config")
	}
	slices.Sort(lines)
	return lines
}

func changed(before, after []string) (changes []string) {
	for sign, pair := range map[string][2][]string{"-": {before, after}, "+": {after, before}} {
		for _, line := range pair[0] {
			if _, found := slices.BinarySearch(pair[1], line); !found {
				changes = append(changes, sign+line)
			}
		}
	}
	return changes
}

func TestUndoLeavesTheDirectoryAsItWas(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		kind  testenv.Kind
		flags string
		// stays has each difference that may remain, and how the script says so.
		stays map[string]string
	}{
		"openldap": {testenv.OpenLDAP, "--replicator cn=replica," + testenv.BaseDN, map[string]string{
			`olcDbIndex: "(mail|entryUUID) eq"`: "Any index on uid, mail or entryUUID", `pwdFailureCountInterval: "(0|1800)"`: "pwdFailureCountInterval: 1800 in cn=",
		}},
		"389ds":       {testenv.DS389, "", map[string]string{`(?i)passwordTrackUpdateTime: `: "passwordTrackUpdateTime: on"}},
		"freeipa":     {testenv.DS389, "", nil},
		"stock samba": {testenv.Samba, "", nil},
		"samba":       {testenv.Samba, "--store directory --protected-accounts", nil},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			l := &lab{T: t, server: daemontest.Directory(t, c.kind, testenv.Options{Unprepared: true, Users: 2, NativeLimit: nativeLimit, FreeIPA: name == "freeipa"})}
			site := []string{"--bind-dn", l.server.ServiceDN}
			switch name {
			case "freeipa":
				site = append(site, "--server", "freeipa")
			case "samba", "stock samba":
				l.set("CN=Account Operators,CN=Builtin,"+testenv.BaseDN, "member", l.server.UserDN("bob"))
			case "openldap":
				l.set(l.server.UserDN("u1"), "pwdAccountLockedTime", "000001010000Z")
			}
			before := l.everything()
			must(t, l.server.RunScript(l.prepared(append(strings.Fields(c.flags+" --mail-attribute description"), site...)...)))

			l.daemon = daemontest.Start(t, daemontest.Config{Server: l.server, Policy: "max_failures = 1", Tables: smartTable(20)})
			for _, user := range []string{"bob", "u1"} {
				_, err := l.daemon.Admin.Lock(t.Context(), user, "has left")
				must(t, err)
			}
			l.wantSignIn("u0", right, client.Success)
			l.wantSignIn("alice", wrong+"1", client.Failure)
			l.wantSignIn("alice", wrong+"2", client.Failure)
			undo, listed := l.undoScript(site...)
			wantText(t, strings.Join(strings.Fields(listed), " "), "alice failures", "bob admin - has left")
			if strings.Contains(listed, "u0") || strings.Contains(listed, "u1") != (name != "openldap") {
				t.Errorf("listed:\n%s", listed)
			}
			must(t, l.daemon.Close())
			if _, listed = l.undoScript(site...); !strings.Contains(listed, "NOT KNOWN") {
				t.Errorf("without a daemon:\n%s", listed)
			}
			if has := strings.Contains(fmt.Sprint(changed(before, l.everything())), "factorlockState: "); has == (name == "freeipa" || name == "stock samba") {
				t.Fatalf("the entries have records: %v", has)
			}

			for _, run := range []string{"first", "second"} {
				said := l.outputOf(undo)
				wantText(t, said, "- The schema")
				if strings.Contains(said, "is not there") != (run == "second") {
					t.Errorf("the %s run said:\n%s", run, said)
				}
				left := changed(before, l.everything())
				for difference, sentence := range c.stays {
					wantText(t, said, sentence)
					left = slices.DeleteFunc(left, regexp.MustCompile(difference).MatchString)
				}
				for _, line := range left {
					t.Errorf("after the %s run: %.300s", run, line)
				}
			}
		})
	}
}

// undoScript also returns what the command says beside it.
func (l *lab) undoScript(flags ...string) (script, said string) {
	binary, err := builtCommand()
	must(l, err)
	var stderr strings.Builder
	cmd := tied.CommandContext(l.Context(), binary, append([]string{"prepare", "--undo", "--url", l.server.URL}, flags...)...)
	cmd.Stderr, cmd.Env = &stderr, append(os.Environ(), "FACTORLOCK_URL="+l.daemon.API, "FACTORLOCK_TOKEN="+daemontest.AdminToken)
	stdout, err := cmd.Output()
	if err != nil {
		l.Fatalf("%v: %s", err, &stderr)
	}
	return string(stdout), stderr.String()
}

func (l *lab) outputOf(script string) string {
	path := filepath.Join(l.TempDir(), "said")
	must(l, l.server.RunScript("exec > '"+path+"'\n"+script))
	said, err := os.ReadFile(path)
	must(l, err)
	return string(said)
}
