package recipes

import (
	"encoding/base64"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/testenv"
)

const (
	right = testenv.UserPassword

	home, stranger, forged = "198.51.100.4", "198.51.100.7", "203.0.113.9"

	// Each server's own escapes and variables, and letters of two, three and four bytes.
	oddName = `zoë"o'n\n\\%{User-Name}%u$host{host}&?`
	oddTail = `"' \\ \n \101 \" %{User-Name} %u %% ${confdir} $host {host} +&=:#é€日🔑\`
	// secretMark begins every password but the right one, so that one is found in a log however its rest is escaped.
	secretMark  = "Hush-"
	oddPassword = secretMark + oddTail
)

var users = map[string]string{"alice": right, "bob": right, oddName: oddPassword}

// A signIn tries a password as the person at an address, and reports whether the server let them in.
type signIn func(from, user, password string) bool

const daemonConfig = `[directory]
urls = ['%s']
bind_dn = '%s'
bind_password = '%s'
base_dn = '` + testenv.BaseDN + `'
[policy]
max_failures = 3
[smart]
key = 'a-key-for-tests-of-32-characters-or-more'
[audit]
path = 'audit.log'
[[http.tokens]]
name = 'portal'
role = 'login'
secret = '` + daemontest.LoginToken + `'
[[http.tokens]]
name = 'helpdesk'
role = 'admin'
secret = '` + daemontest.AdminToken + `'
%s`

// startDirectory runs OpenLDAP with the users, who have Unix accounts too.
func (m *machine) startDirectory() {
	m.directory = daemontest.Directory(m, testenv.OpenLDAP, testenv.Options{Schema: true})
	m.must(m.directory.AddUser(oddName))
	admin, err := m.directory.Admin()
	m.must(err)
	defer func() { _ = admin.Close() }()
	number := 20000
	for name, password := range users {
		number++
		change := ldap.NewModifyRequest(m.directory.UserDN(name), nil)
		change.Add("objectClass", []string{"posixAccount"})
		for attribute, value := range map[string]string{
			"userPassword": password, "uidNumber": strconv.Itoa(number), "gidNumber": "20000", "homeDirectory": "/nonexistent",
		} {
			change.Replace(attribute, []string{value})
		}
		m.must(admin.Modify(change))
	}
}

// startDaemon runs factorlock on its default ports, with further tables of config.
func (m *machine) startDaemon(directoryURL, tables string) *daemontest.Daemon {
	if table, _, _ := m.token(); !strings.Contains(tables, table) {
		tables += "\n" + table
	}
	path := filepath.Join(m.TempDir(), "config.toml")
	m.must(os.WriteFile(path, fmt.Appendf(nil, daemonConfig, directoryURL, m.directory.ServiceDN, m.directory.ServicePassword, tables), 0o600))
	d := daemontest.Launch(m, path)
	m.must(d.Wait())
	m.daemons = append(m.daemons, d)
	return d
}

func (m *machine) startFactorlock(tables string) {
	m.startDirectory()
	m.startDaemon(m.directory.URL, tables)
}

func (m *machine) helpDesk() *client.Client { return m.daemons[0].Admin }

func (m *machine) want(what string, holds bool) {
	m.Helper()
	if !holds {
		m.Fatalf("not so: %s", what)
	}
}

// wantCount checks a counter, and where the last failure came from.
func (m *machine) wantCount(user, method string, count int, source string) {
	m.Helper()
	account, err := m.helpDesk().Status(m.Context(), user)
	m.must(err)
	if account.Counters[method] != count || count > 0 && account.RecentFailures[0].Source != source {
		m.Fatalf("%s has %v and %+v; want %d on %s, from %q", user, account.Counters, account.RecentFailures, count, method, source)
	}
}

func (m *machine) unlock(user string) {
	m.Helper()
	_, err := m.helpDesk().Unlock(m.Context(), user, "")
	m.must(err)
}

// promises are what every recipe must keep.
type promises struct {
	signIn signIn
	// source is what factorlock sees of everyone, where the server can't pass on the person's address.
	source string
	// outage checks how the last refusal looked, and wake has the server look for factorlock again. Both may be nil.
	outage, wake func()
	// logged is something that the server's logs hold by the end, to show that the right ones are searched.
	logged string
}

func (m *machine) keeps(p promises) {
	m.countsAndLocks(p)
	m.passesTextUnchanged(p)
	m.letsNobodyInDuringAnOutage(p)
	m.logsNoSecret(p.logged)
}

func (p promises) seen(address string) string {
	if p.source != "" {
		return p.source
	}
	return address
}

func (m *machine) countsAndLocks(p promises) {
	m.want("the right password signs in", p.signIn(home, "alice", right))
	m.want("an unknown user is refused", !p.signIn(stranger, "nobody-here", right))
	m.want("an empty password is refused", !p.signIn(stranger, "alice", ""))
	for count := 1; count <= 4; count++ {
		m.want("a wrong password is refused", !p.signIn(stranger, "alice", secretMark+strconv.Itoa(count)))
		m.wantCount("alice", "PASSWORD", count, p.seen(stranger))
	}
	if _, name, _ := m.token(); name != "" {
		account, err := m.helpDesk().Status(m.Context(), "alice")
		m.must(err)
		m.want("the failure names "+name, account.RecentFailures[0].By == name)
	}
	m.want("the guesser is locked out", !p.signIn(stranger, "alice", right))
	if p.source == "" {
		m.want("the owner still signs in from home", p.signIn(home, "alice", right))
	}
	m.unlock("alice")
	m.want("an unlock applies at once", p.signIn(home, "alice", right))

	// Straight after a sign-in, a server's cache would still have the password.
	_, err := m.helpDesk().Lock(m.Context(), "alice", "")
	m.must(err)
	m.want("a lock applies at once", !p.signIn(home, "alice", right))
	m.unlock("alice")
}

// ourGroup puts the group that has only bob in place of a page's.
func (m *machine) ourGroup(text string) string {
	return strings.NewReplacer("cn=staff,"+pageBase, m.directory.HelpDeskDN, pageBase, testenv.BaseDN).Replace(text)
}

// admitsOnlyBob takes a function that returns all that a web server answers.
func (m *machine) admitsOnlyBob(answer func(user, password string) string) {
	m.want("a member signs in", strings.HasPrefix(answer("bob", right), "200"))
	refusal := answer("bob", secretMark)
	m.want("a wrong password is refused: "+refusal, strings.HasPrefix(refusal, "401"))
	for _, password := range []string{right, secretMark} {
		got := answer("alice", password)
		m.want("an outsider gets the same: "+got, got == refusal)
	}
	m.wantCount("alice", "PASSWORD", 0, "")
	m.unlock("bob")
}

func (m *machine) passesTextUnchanged(p promises) {
	m.want("the odd name and password sign in", p.signIn(home, oddName, oddPassword))
	m.want("a password that differs in one backslash is refused", !p.signIn(stranger, oddName, oddPassword+`\`))
	m.wantCount(oddName, "PASSWORD", 1, p.seen(stranger))

	for _, quote := range []string{`"`, `\"`} {
		field := func(name, value string) string { return strings.ReplaceAll(`","`+name+`":"`+value, `"`, quote) }
		m.want("a name can't add a field", !p.signIn(stranger, "nobody"+field("user", "bob"), right))
		m.want("a password can't add a field", !p.signIn(stranger, "bob", secretMark+field("source", forged)+field("password", right)))
	}
	m.want("a name can't change a URL", !p.signIn(stranger, "nobody/../bob?#", right))
	m.wantCount("bob", "PASSWORD", 2, p.seen(stranger))
	m.unlock("bob")
}

// passesOddPassword stands in for passesTextUnchanged where a server has its own rules for names.
func (m *machine) passesOddPassword(p promises) {
	m.must(m.directory.RunScript(`ldappasswd -x -H $URL -D $ADMIN -y admin.pw -s '` + strings.ReplaceAll(oddPassword, "'", `'\''`) + `' ` + m.directory.UserDN("bob")))
	m.want("the odd password signs in", p.signIn(home, "bob", oddPassword))
	m.want("one that differs in a backslash is refused", !p.signIn(stranger, "bob", oddPassword+`\`))
	m.wantCount("bob", "PASSWORD", 1, p.source)
}

func (m *machine) letsNobodyInDuringAnOutage(p promises) {
	refused := func(during string) {
		for _, password := range []string{right, secretMark + "in an outage"} {
			m.want("nobody signs in without "+during, !p.signIn(home, "alice", password))
			if p.outage != nil {
				p.outage()
			}
		}
	}
	m.want("the right password signs in", p.signIn(home, "alice", right))
	m.must(m.directory.Stop())
	refused("the directory")

	m.must(m.directory.Restart())
	daemontest.Eventually(m, "the help desk gets an answer", func() bool {
		_, err := m.helpDesk().Status(m.Context(), "alice")
		return err == nil
	})
	m.wantCount("alice", "PASSWORD", 0, "")
	daemontest.Eventually(m, "sign-ins work again", func() bool {
		if p.wake != nil {
			p.wake()
		}
		return p.signIn(home, "alice", right)
	})

	for _, d := range m.daemons {
		m.must(d.Close())
	}
	refused("factorlock")
}

func (m *machine) logsNoSecret(logged string) {
	daemontest.Eventually(m, "the server has logged "+logged, func() bool { return strings.Contains(m.logs(), logged) })
	logs := m.logs()
	for _, d := range m.daemons {
		logs += d.Log() + d.Audit()
	}
	basic := base64.StdEncoding.EncodeToString([]byte("alice:" + right))
	_, _, token := m.token()
	for _, secret := range []string{right, secretMark, basic, token} {
		if before, _, found := strings.Cut(logs, secret); found {
			m.Errorf("a log holds %s, after: %s", secret, before[max(0, len(before)-600):])
		}
	}
}
