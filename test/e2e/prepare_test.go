package e2e

import (
	"errors"
	"io"
	"net/http"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/internal/leaf/tied"
	"github.com/factorlock/factorlock/ldapstore"
	"github.com/factorlock/factorlock/testenv"
)

// prepared returns the script that the command prints for the lab's server.
func (l *lab) prepared(flags ...string) string {
	binary, err := builtCommand()
	must(l, err)
	var complaints strings.Builder
	cmd := tied.CommandContext(l.Context(), binary, append([]string{"prepare", "--url", l.server.URL}, flags...)...)
	cmd.Stderr = &complaints
	script, err := cmd.Output()
	if err != nil {
		l.Fatalf("%v: %s", err, &complaints)
	}
	return string(script)
}

// accessRules returns the server's own, and those of the script.
func (l *lab) accessRules() (rules []string) {
	conn, err := l.server.ConfigAdmin()
	must(l, err)
	defer func() { _ = conn.Close() }()
	request := &ldap.SearchRequest{BaseDN: testenv.BaseDN, Filter: "(objectClass=*)", Attributes: []string{"aci", "olcAccess", "olcLimits", "olcDbIndex", "nTSecurityDescriptor"}}
	if l.server.Kind == testenv.OpenLDAP {
		request.BaseDN = "olcDatabase={1}mdb,cn=config"
	}
	found, err := conn.Search(request)
	must(l, err)
	for _, attribute := range found.Entries[0].Attributes {
		rules = append(rules, attribute.Values...)
	}
	return rules
}

// Each server has an account of testenv's already, so the script makes another.
func TestAfterPrepareAndInitCheckSaysOnlyThatItIsATrialRun(t *testing.T) {
	t.Parallel()
	const oddBranch = `ou=O'Brien \"Büro\"\, (IT) #1 \\ ` + "`id`," + testenv.BaseDN
	for name, c := range map[string]struct {
		kind  testenv.Kind
		flags string
		mode  string
	}{
		"openldap": {testenv.OpenLDAP, "", "directory"},
		"389ds":    {testenv.DS389, "", "directory"},
		"freeipa":  {testenv.DS389, "--server freeipa", "sidecar"},
		"samba":    {testenv.Samba, "--protected-accounts --new-certificate", "sidecar"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			l := &lab{T: t, site: &site{}, server: daemontest.Directory(t, c.kind, testenv.Options{NativeLimit: nativeLimit, Defaults: true, FreeIPA: name == "freeipa"})}
			account, admin := "uid=second,cn=sysaccounts,cn=etc,"+testenv.BaseDN, l.admin()
			if name != "freeipa" {
				branch := ldap.NewAddRequest(oddBranch, nil)
				branch.Attribute("objectClass", []string{"organizationalUnit"})
				must(t, admin.Add(branch))
				account = "cn=second," + oddBranch
			}
			if name == "389ds" { // as dscreate's sample user is
				passwordless := ldap.NewModifyRequest(l.server.UserDN("alice"), nil)
				passwordless.Delete("userPassword", nil)
				must(t, admin.Modify(passwordless))
			}
			script := l.prepared(append(strings.Fields(c.flags), "--bind-dn", account)...)
			folder := t.TempDir()
			run := "cat > prepare.sh <<'THE END'\n" + script + "THE END\nsh prepare.sh > '" + folder + "/said'"
			must(t, l.server.RunScript("rm service.pw\n"+run+"\ncp -p service.pw '"+folder+"'"))
			rules := l.accessRules()
			must(t, l.server.RunScript(run))
			if again := l.accessRules(); len(rules) == 0 || !slices.Equal(anyOrder(rules), anyOrder(again)) {
				t.Errorf("a second run changed the rules from\n%q to\n%q", rules, again)
			}

			// The command that the script names, but for the address, which for Samba is a name.
			binary, err := builtCommand()
			must(t, err)
			cmd := tied.Command("sh", "-ec", `test "$(stat -c %a service.pw)" = 600
factorlock() { shift 3; "$BINARY" init --url "$URL" "$@" --ca-file "$CA" --console-group helpdesk; }
eval "$(grep '^  factorlock init --url' said)"`)
			cmd.Dir, cmd.Env = folder, append(cmd.Environ(), "BINARY="+binary, "URL="+l.server.TLSURL, "CA="+l.server.CAFile)
			if output, err := cmd.CombinedOutput(); err != nil {
				t.Fatalf("%v: %s", err, output)
			}
			l.useFreePorts(folder)
			cmd = tied.Command(binary, "check")
			cmd.Dir = folder
			output, err := cmd.CombinedOutput()
			wantText(t, string(output), "the directory locks on failure 5", "serve will work")
			warnings := regexp.MustCompile(`(?m)^Warning: .*`).FindAllString(string(output), -1)
			if err != nil || len(warnings) != 1 || !strings.Contains(warnings[0], "trial run") || !regexp.MustCompile(`Mode: +`+c.mode).Match(output) {
				t.Errorf("got %v:\n%s", err, output)
			}
			l.wantServes(folder)
			if logs, _ := filepath.Glob(folder + "/audit.log"); len(logs) != 1 {
				t.Error("there is no audit log")
			}
		})
	}
}

func TestAnAdministratorWhoCameAfterTheScriptIsNamed(t *testing.T) {
	t.Parallel()
	l := newLab(t, stockSamba, daemontest.Directory(t, testenv.Samba, testenv.Options{NativeLimit: nativeLimit}), daemontest.Config{})
	wantWarning := func(log string, want bool) {
		t.Helper()
		if strings.Contains(log, "can unlock "+l.server.UserDN("bob")) != want || !want && strings.Contains(log, "unlock") {
			t.Errorf("want a warning: %v, got:\n%s", want, log)
		}
	}
	wantWarning(l.daemon.Log(), false)
	l.set("CN=Account Operators,CN=Builtin,"+testenv.BaseDN, "member", l.server.HelpDeskDN)
	must(t, l.server.RunScript(l.prepared("--protected-accounts")))
	wantWarning(daemontest.Start(t, l.config).Log(), false)

	l.set(l.server.HelpDeskDN, "member", l.dn, l.server.UserDN("alice"))
	must(t, l.server.RunScript(l.prepared()))
	l.daemon = daemontest.Start(t, l.config)
	wantWarning(l.daemon.Log(), false)
	l.wantSignIn(l.user, right, client.Success)

	l.set(l.server.HelpDeskDN, "member", l.dn, l.server.UserDN("bob"))
	wantWarning(daemontest.Start(t, l.config).Log(), true)
}

func TestPrepareLetsAReplicatorReadAndCanKeepThePolicy(t *testing.T) {
	t.Parallel()
	l := &lab{T: t, server: daemontest.Directory(t, testenv.OpenLDAP, testenv.Options{Schema: true, NativeLimit: nativeLimit})}
	must(t, l.server.RunScript(l.prepared("--replicator", l.server.UserDN("bob"), "--keep-policy")))
	// A later run must not put a rule without the replicator in front.
	must(t, l.server.RunScript(l.prepared("--keep-policy")))
	must(t, l.server.RunScript(`reads() { ldapsearch -x -H $URL -D uid=$1,ou=people,$BASE -w `+right+` -b $BASE '(!(factorlockWatch=TRUE))' | grep -c ^dn: ; }
test "$(reads bob)" -gt 0
test "$(reads alice)" = 0
test -z "$(ldapsearch -x -LLL -H $URL -D $ADMIN -y admin.pw -b $BASE '(pwdFailureCountInterval=*)')"`))
}

// The script's rules are the ones that are tested, so those in the schema's comments must not drift from them.
func TestSchemaCommentsMatchTheScript(t *testing.T) {
	on(t, []*site{slapd, ds389}, daemontest.Config{}, func(l *lab) {
		schema, err := ldapstore.Schema(map[*site]string{slapd: "openldap-ldif", ds389: "389ds"}[l.site], testenv.BaseDN)
		must(l, err)
		rules, applied := regexp.MustCompile(`(?m)^#   \w+: (?:\{\d\})?(.*)$`).FindAllStringSubmatch(schema, -1), anyOrder(l.accessRules())
		if len(rules) == 0 {
			l.Error("the schema has no rules")
		}
		for _, rule := range rules {
			if !slices.Contains(applied, rule[1]) {
				l.Errorf("%s is not among %q", rule[1], applied)
			}
		}
	})
}

func TestTheHelpDeskTrustsTheConfigsOwnCertificate(t *testing.T) {
	_, certificate, key, err := testenv.NewCertificate(t.TempDir())
	must(t, err)
	on(t, []*site{embedded}, daemontest.Config{}, func(l *lab) {
		l.config.HTTP = "tls_cert = '" + certificate + "'\ntls_key = '" + key + "'"
		d := daemontest.Start(l, l.config)
		edit(l, d.ConfigPath, "[http]\nlisten = \"127.0.0.1:0\"", "[http]\nlisten = '"+strings.TrimPrefix(d.API, "https://")+"'")
		binary, err := builtCommand()
		must(l, err)
		if output, err := tied.Command(binary, "status", l.user, "--config", d.ConfigPath).CombinedOutput(); err != nil {
			l.Errorf("%v: %s", err, output)
		}
	})
}

func anyOrder(rules []string) (bare []string) {
	for _, rule := range rules {
		bare = append(bare, strings.TrimLeft(rule, "{0123456789}"))
	}
	slices.Sort(bare)
	return bare
}

func TestTheConsolesAddressSaysHowToTurnItOn(t *testing.T) {
	on(t, []*site{embedded}, daemontest.Config{}, func(l *lab) {
		for _, path := range []string{"/", "/console/"} {
			response, err := http.Get(l.daemon.API + path)
			must(l, err)
			body, err := io.ReadAll(response.Body)
			must(l, errors.Join(err, response.Body.Close()))
			wantText(l, response.Status+string(body), "404", "[console]\nadmin_group = ")
		}
	})
}
