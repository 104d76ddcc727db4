package console_test

import (
	"fmt"
	"net/http"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/testenv"
)

func addGroup(t *testing.T, admin *ldap.Conn, name, class string, values map[string]string) string {
	t.Helper()
	add := ldap.NewAddRequest("cn="+name+","+testenv.BaseDN, nil)
	add.Attribute("objectClass", []string{class})
	for attribute, value := range values {
		add.Attribute(attribute, []string{value})
	}
	must(t, admin.Add(add))
	return add.DN
}

func TestNestedAndPosixGroupsAndSearchOnSlapd(t *testing.T) {
	t.Parallel()
	server := daemontest.Directory(t, testenv.OpenLDAP, testenv.Options{Schema: true, Users: 30})
	admin, err := server.Admin()
	must(t, err)
	defer func() { _ = admin.Close() }()
	nested := addGroup(t, admin, "outer", "groupOfNames", map[string]string{"member": server.HelpDeskDN})
	posix := addGroup(t, admin, "posix", "posixGroup", map[string]string{"gidNumber": "500", "memberUid": "alice"})
	named := ldap.NewModifyRequest(server.UserDN("u7"), nil)
	named.Replace("displayName", []string{"Zoë (*) <b>"})
	named.Replace("mail", []string{"post@example.test"})
	must(t, admin.Modify(named))

	signIn := func(d *daemontest.Daemon, name string) *visitor {
		v := visit(t, remote(t, d))
		v.signIn(name, testenv.UserPassword).redirectsTo("/console/")
		return v
	}
	var d *daemontest.Daemon
	for _, test := range []struct{ adminGroup, readGroup, admin, reader string }{{posix, nested, "alice", "bob"}, {nested, posix, "bob", "alice"}} {
		d = daemontest.Start(t, daemontest.Config{Server: server, Tables: fmt.Sprintf("[console]\nadmin_group = '%s'\nread_group = '%s'", test.adminGroup, test.readGroup)})
		visit(t, remote(t, d)).signIn("u0", testenv.UserPassword).shows(http.StatusForbidden)
		reader := signIn(d, test.reader)
		reader.change("lock", "u1", "").shows(http.StatusForbidden, "read-only access")
		signIn(d, test.admin).change("lock", "u1", "").shows(http.StatusSeeOther)
		reader.user("u1").shows(http.StatusOK, "By console:"+test.admin)
		signIn(d, test.admin).change("unlock", "u1", "").shows(http.StatusSeeOther)
	}

	alice := signIn(d, "alice")
	for _, text := range []string{"zo", "Zoë (*", "POST@"} {
		alice.search(text).shows(http.StatusOK, "u7 Not locked Zoë (*) <b> post@example.test").lacks("<b>")
	}
	for _, text := range []string{"*", "u*", "u)(uid=*", `\75`, "example.test"} {
		alice.search(text).shows(http.StatusOK, "Nobody’s mail")
	}
	alice.search("u").shows(http.StatusOK, "More than these 25")
	alice.search("u2").shows(http.StatusOK, "Mail u2 Not locked", "u29")
	alice.search("post@example.test").redirectsTo("/console/user?name=post%40example.test")

	leave := ldap.NewModifyRequest(posix, nil)
	leave.Delete("memberUid", []string{"alice"})
	must(t, admin.Modify(leave))
	alice.get("/console/").redirectsTo(endedURL)
}

func TestAttackIsCleanedUpInChromium(t *testing.T) {
	const sprayer = "203.0.113.50"
	b := startBrowser(t)
	server := daemontest.Directory(t, testenv.OpenLDAP, testenv.Options{Schema: true})
	admin, err := server.Admin()
	must(t, err)
	defer func() { _ = admin.Close() }()
	join := ldap.NewModifyRequest(server.HelpDeskDN, nil)
	join.Add("member", []string{server.UserDN("alice")})
	must(t, admin.Modify(join))
	d := daemontest.Start(t, daemontest.Config{Server: server, HTTP: `forwarders = ["127.0.0.1/32", "192.0.2.1/32"]`, Tables: fmt.Sprintf(`
[console]
admin_group = '%s'
[smart]
key = 'a key of thirty-two or more characters'
spray = { accounts = 3, window = "1h", block = "1h" }`, server.HelpDeskDN)})
	aliceSignsIn := func(source string, status int) {
		t.Helper()
		v := visit(t, remote(t, d))
		v.header.Set("X-Forwarded-For", source)
		v.signIn("alice", testenv.UserPassword).shows(status)
	}
	guess := func(name, source string, i int) {
		if _, err := d.Login.SignIn(t.Context(), client.SignInRequest{User: name, Source: source, Password: fmt.Sprint(name, i)}); err == nil {
			t.Fatalf("%s signed in with a guess", name)
		}
	}
	click := func(selector chromedp.CSS) { t.Helper(); b.load(200, chromedp.Click(selector)) }

	aliceSignsIn(home, http.StatusSeeOther)
	for i := range 6 {
		guess("alice", abroad, i)
		guess(fmt.Sprint("invented", i), sprayer, i)
	}
	aliceSignsIn(home, http.StatusSeeOther)

	b.signIn(200, d.API, "bob", testenv.UserPassword)
	b.shows("#locked", "from unfamiliar places")
	b.shows("#blocks", sprayer)
	b.submit(200, "[type=search]", "ali")
	click("#people a")
	b.shows("#diagnosis", "Someone at "+abroad)
	click("#familiar button")
	b.shows("#state", "No place is familiar")
	aliceSignsIn(home, http.StatusForbidden)

	click(".back")
	click("#locked .aside")
	b.do(chromedp.SetValue(chromedp.CSS("#method"), "MTAN"))
	click("#selection button")
	b.shows("#nothing", "MTAN")
	b.do(chromedp.SetValue(chromedp.CSS("#method"), "PASSWORD"), chromedp.SetValue(chromedp.CSS("#since"), "2020-01-02T03:04"))
	click("#selection button")
	b.shows("#confirm", "from 2 Jan 2020 03:04")
	b.submit(200, "#note", "ticket 42")
	b.shows("#outcome", "Unlocked 1 account")
	awaitAudit(t, d, auditLine{Event: "unlock", User: "alice", By: "console:bob", Note: "ticket 42"})

	aliceSignsIn(sprayer, http.StatusForbidden)
	click(".back")
	click("#blocks button")
	b.shows("main", "blocks nothing")
	aliceSignsIn(sprayer, http.StatusSeeOther)
}

func TestShutAccountIsOfferedNoUnlock(t *testing.T) {
	t.Parallel()
	server := daemontest.Directory(t, testenv.OpenLDAP, testenv.Options{NativeLimit: 5})
	admin, err := server.Admin()
	must(t, err)
	defer func() { _ = admin.Close() }()
	shut := ldap.NewModifyRequest(server.UserDN("alice"), nil)
	shut.Replace("pwdAccountLockedTime", []string{"000001010000Z"})
	must(t, admin.Modify(shut))

	bob := visit(t, remote(t, daemontest.Start(t, daemontest.Config{Server: server, Tables: "[console]\nadmin_group = '" + server.HelpDeskDN + "'"})))
	bob.signIn("bob", testenv.UserPassword).redirectsTo("/console/")
	bob.get("/console/").shows(http.StatusOK, "alice The account is disabled")
	bob.user("alice").shows(http.StatusOK, "is disabled or has expired in the directory", "No unlock lifts this").lacks("/console/unlock?")
	bob.change("unlock", "alice", "").shows(http.StatusForbidden, "only a change there opens it")
}
