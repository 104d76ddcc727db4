package setup

import (
	"errors"
	"fmt"
	"os"
	"os/user"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/directory"
	"github.com/factorlock/factorlock/internal/config"
	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/testenv"
)

var must = daemontest.Must

// script is a user with a list of answers.
type script struct {
	answers []string
	heard   string
}

func (s *script) Say(format string, args ...any) { s.heard += fmt.Sprintf(format+"\n", args...) }

func (s *script) Ask(q Question) (answer string, err error) {
	if len(s.answers) == 0 {
		return "", errors.New("add " + q.Flag)
	}
	answer, s.answers = s.answers[0], s.answers[1:]
	return answer, nil
}

func wantText(t *testing.T, got any, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(fmt.Sprint(got), part) {
			t.Errorf("%q is missing from: %v", part, got)
		}
	}
}

func writeFile(t *testing.T, folder, name, content string) string {
	path := filepath.Join(folder, name)
	must(t, os.WriteFile(path, []byte(content), 0o644))
	return path
}

// flagsFor gives options that need no answers, for a folder that doesn't exist yet.
func flagsFor(t *testing.T, server *testenv.Server) Options {
	return Options{
		ConfigPath: filepath.Join(t.TempDir(), "etc", "config.toml"), URLs: []string{server.URL}, BindDN: server.ServiceDN,
		PasswordFile: writeFile(t, t.TempDir(), "pw", server.ServicePassword+"\r\n"),
	}
}

func modes(t *testing.T, folder string) (list []string) {
	paths, _ := filepath.Glob(filepath.Join(folder, "*"))
	for _, path := range append(paths, folder) {
		if info, err := os.Lstat(path); err == nil {
			list = append(list, fmt.Sprintf("%s %o", info.Name(), info.Mode().Perm()))
		} else if !errors.Is(err, os.ErrNotExist) {
			t.Fatal(err)
		}
	}
	return list
}

func TestEveryProfileGetsAConfigWithFreshSecrets(t *testing.T) {
	secrets := map[string]bool{}
	for _, profile := range []testenv.Profile{testenv.ProfileOpenLDAP, testenv.ProfileMSAD, testenv.ProfileGlauth} {
		o := flagsFor(t, daemontest.Embedded(t, profile))
		c, err := Run(t.Context(), o, &script{})
		must(t, err)
		if !strings.EqualFold(c.Directory.BaseDN, testenv.BaseDN) || !c.Policy.Trial || c.Proxy.Listen != "127.0.0.1:1389" ||
			c.HTTP.Tokens[0].Role != config.RoleLogin || c.HTTP.Tokens[1].Role != config.RoleAdmin {
			t.Errorf("%s: got %+v", profile, c)
		}
		wantText(t, c.Journal.Path, filepath.Join(filepath.Dir(o.ConfigPath), "journal.db"))
		smart, limits := c.Policy.Smart, c.Policy.Methods[c.Policy.PasswordMethod]
		if !smart.LockBySource || smart.GuessesPerMonth != 100 || limits.LockDuration == 0 || limits.LockGrowth <= 1 {
			t.Errorf("%s: the bounds don't hold with %+v", profile, limits)
		}
		wantText(t, modes(t, filepath.Dir(o.ConfigPath)), "[bind-password 600 config.toml 600 helpdesk-token 600 portal-token 600 smart-key 600 etc 700]")
		secrets[string(c.Policy.Smart.Key)], secrets[c.HTTP.Tokens[0].Secret], secrets[c.HTTP.Tokens[1].Secret] = true, true, true
	}
	if len(secrets) != 9 {
		t.Errorf("only %d of 9 secrets differ", len(secrets))
	}
}

func TestFilesForAService(t *testing.T) {
	o := flagsFor(t, daemontest.Embedded(t, testenv.ProfileMSAD))
	group, err := user.LookupGroupId(strconv.Itoa(os.Getgid()))
	if err != nil {
		t.Skip("this user's group has no name:", err)
	}
	o.Group, o.DataDir = group.Name, t.TempDir()
	c, err := Run(t.Context(), o, &script{})
	must(t, err)
	wantText(t, modes(t, filepath.Dir(o.ConfigPath)), "[bind-password 640 config.toml 640 helpdesk-token 640 portal-token 640 smart-key 640 etc 750]")
	wantText(t, c.Store.Path, filepath.Join(o.DataDir, "factorlock.db"))
	wantText(t, c.Journal.Path, filepath.Join(o.DataDir, "journal.db"))
}

func TestNothingIsOverwritten(t *testing.T) {
	for _, name := range []string{"config.toml", passwordName, keyName, LoginToken, AdminToken, caName} {
		folder := t.TempDir()
		must(t, os.Symlink("elsewhere", filepath.Join(folder, name)))
		_, err := Run(t.Context(), Options{ConfigPath: filepath.Join(folder, "config.toml")}, &script{})
		wantText(t, err, "already has "+name+", and init overwrites nothing")
	}

	// One that appears while the questions are asked.
	f := folder{path: t.TempDir(), group: -1}
	path := writeFile(t, f.path, "second", "theirs")
	_, _, err := f.write([]file{{"first", "ours"}, {"second", "ours"}})
	kept, _ := os.ReadFile(path)
	if left := modes(t, f.path); !errors.Is(err, os.ErrExist) || string(kept) != "theirs" || len(left) != 2 {
		t.Errorf("got %v, with %q and %v left", err, kept, left)
	}
}

func TestPasswordFileThatIsAlreadyInPlace(t *testing.T) {
	server, folder := daemontest.Embedded(t, testenv.ProfileMSAD), t.TempDir()
	o := flagsFor(t, server)
	o.ConfigPath, o.PasswordFile = filepath.Join(folder, "config.toml"), writeFile(t, folder, passwordName, server.ServicePassword)
	_, err := Run(t.Context(), o, &script{})
	must(t, err)
	wantText(t, modes(t, folder), "bind-password 600")
}

func TestMistakesLeaveNoFile(t *testing.T) {
	server := daemontest.Embedded(t, testenv.ProfileOpenLDAP)
	for want, change := range map[string]func(*Options){
		"--console-group is the name of 0 groups": func(o *Options) { o.ConsoleGroup = "help*" },
		"add --url":                                   func(o *Options) { o.URLs = nil },
		"add --bind-dn":                               func(o *Options) { o.BindDN = "" },
		"add --password-file":                         func(o *Options) { o.PasswordFile = "" },
		"--url holds a user or password":              func(o *Options) { o.URLs = []string{"ldap://me:hunter2@localhost"} },
		"put the search base in --base-dn":            func(o *Options) { o.URLs = []string{server.URL + "/dc=a"} },
		"--bind-dn is not an account's full name":     func(o *Options) { o.BindDN = "factorlock" },
		"check --bind-dn and the password":            func(o *Options) { o.PasswordFile = writeFile(t, t.TempDir(), "pw", "hunter2") },
		"is empty; write the secret into it":          func(o *Options) { o.PasswordFile = os.DevNull },
		`--base-dn "dc=other" does not exist`:         func(o *Options) { o.Bases = []string{"dc=other"} },
		"--user-filter":                               func(o *Options) { o.UserFilter = "(roomNumber=%s)" },
		"has no {user}":                               func(o *Options) { o.UserFilter = "(uid=alice)" },
		"64 hex digits":                               func(o *Options) { o.Fingerprints = []string{strings.Repeat("ab", 20)} },
		"unencrypted instead, add --allow-plaintext":  func(o *Options) { o.Fingerprints = []string{strings.Repeat("ab", 32)} },
		"--config names a folder":                     func(o *Options) { o.ConfigPath = filepath.Dir(o.ConfigPath) + "/" },
		"--group: group: unknown group no-such-group": func(o *Options) { o.Group = "no-such-group" },
	} {
		o := flagsFor(t, server)
		change(&o)
		_, err := Run(t.Context(), o, &script{})
		wantText(t, err, want)
		if left, _ := filepath.Glob(filepath.Join(filepath.Dir(o.ConfigPath), "*")); left != nil || strings.Contains(fmt.Sprint(err), "hunter2") {
			t.Errorf("%v: left %v", err, left)
		}
	}
}

func TestWrongAnswersAreAskedAgainAndEachPasswordIsTriedOnce(t *testing.T) {
	server := daemontest.Embedded(t, testenv.ProfileOpenLDAP)
	relay, urls := daemontest.Relay(t, server)
	dn, path := server.ServiceDN, filepath.Join(t.TempDir(), "config.toml")
	person := &script{answers: []string{"", "http://a", urls[0], "name", dn, "", "x ", "wrong", dn, "wrong", dn, "wrong", dn, "wrong"}}
	_, err := Run(t.Context(), Options{ConfigPath: path}, person)
	wantText(t, err, "refused the service account")
	wantText(t, person.heard, "That is not an LDAP URL", "That is not an account's full name", "That is empty", "That starts or ends with a space")
	if binds := relay.Counts().Binds; len(binds) != 1 || binds[dn] != 3 {
		t.Errorf("got the binds %v", binds)
	}
	c, err := Run(t.Context(), Options{ConfigPath: path}, &script{answers: []string{urls[0], dn, "wrong", dn, server.ServicePassword, "nobody", "*", server.UserDN("bob"), "HelpDesk",
		"unlock.example.test", "https://unlock.example.test/", "mail", "smtps://mail.example.test", "IT", "IT <it@example.test>"}})
	must(t, err)
	wantText(t, c.Console.AdminGroup, server.HelpDeskDN)
	wantText(t, fmt.Sprint(c.SelfService.URL, c.Mail.Server, c.Policy.SelfService.Page), "https://unlock.example.test", "mail.example.test:465", "true")
}

func TestTheLimitFitsUnderTheThreshold(t *testing.T) {
	for threshold, want := range map[int]int{3: 1, 4: 2, 5: 3, 6: 4, 7: 5, 10: 5, 50: 5} {
		b := fitBudget([]directory.NativePolicy{{}, {Threshold: 99}, {Threshold: threshold}, {Threshold: 60}}, false)
		if tight := strings.Contains(fmt.Sprint(b.explain()), "That is tight"); b.maxFailures != want || tight != (threshold < 10) {
			t.Errorf("under %d: got %d, want %d; %v", threshold, b.maxFailures, want, b.explain())
		}
	}
	for _, threshold := range []int{1, 2} {
		wantText(t, fitBudget([]directory.NativePolicy{{Threshold: threshold}}, true).explain(), "No budget fits", "the usual 5", "raise its threshold")
	}
	wantText(t, fitBudget([]directory.NativePolicy{{Unreadable: true}}, false).explain(), "the usual 5", "may have been missed")
}

func TestLikelyBases(t *testing.T) {
	for _, c := range []struct{ preferred, contexts, want []string }{
		{[]string{"DC=a"}, []string{"DC=b", "DC=a"}, []string{"DC=a"}},
		{nil, []string{"cn=changelog", "dc=a", "o=ipaca", "cn=accesslog", "CN=Schema,CN=Configuration,DC=a", ""}, []string{"dc=a"}},
		{nil, []string{"dc=a", "o=b"}, []string{"dc=a", "o=b"}},
		{nil, nil, []string{"dc=c,dc=test"}},
	} {
		root := ldap.NewEntry("", map[string][]string{"defaultNamingContext": c.preferred, "namingContexts": c.contexts})
		if got := likelyBases(root, "cn=x,ou=y,dc=c,dc=test"); !slices.Equal(got, c.want) {
			t.Errorf("%v: got %v", c, got)
		}
	}
}

func TestTextStaysTextInTheConfig(t *testing.T) {
	write := func(base string) (*config.Config, error) {
		f := folder{path: t.TempDir(), group: -1}
		r := &run{
			Options: Options{ConfigPath: "c.toml", Bases: []string{"o=a", base}},
			found:   config.Directory{URLs: []string{"ldaps://a.test"}, BindDN: `EXAMPLE\test`, BindPassword: `"pä\ß' #`},
		}
		c, _, err := f.write(r.files(f, budget{}, []string{"o=a\n[proxy]\xff"}))
		return c, err
	}
	const odd = `o=O'Brien \"Büro\"\, “Inc” #1\\`
	c, err := write(odd)
	must(t, err)
	if d := c.Directory; d.MoreBaseDNs[0] != odd || d.BindDN != `EXAMPLE\test` || d.BindPassword != `"pä\ß' #` {
		t.Errorf("got %+v", d)
	}
	_, err = write("o=b\"]\nallow_plaintext = true\n#")
	wantText(t, err, "was not kept")
}

func TestBudgetIsLoweredOnlyWhereTheCountIsNotCleared(t *testing.T) {
	atFive := []directory.NativePolicy{{Threshold: 5}}
	wantText(t, fitBudget(atFive, true).explain(), "will clear that count", "the usual 5")
	wantText(t, fitBudget(atFive, false).explain(), "max_failures is 3", "after 2 typing errors", "raise the directory's threshold to 10")
}

func TestThePageLeavesTheDirectorysLockUntilOneLineIsUncommented(t *testing.T) {
	f := folder{path: t.TempDir(), group: -1}
	r := &run{
		Options: Options{ConfigPath: "c.toml", Bases: []string{"o=a"}, PageURL: "https://unlock.a.test", MailServer: "smtp://mail.a.test", MailFrom: "it@a.test"},
		found:   config.Directory{URLs: []string{"ldaps://a.test"}, BindDN: "cn=a", BindPassword: "secret"},
	}
	c, _, err := f.write(r.files(f, budget{}, nil))
	must(t, err)
	path := filepath.Join(f.path, "c.toml")
	text, err := os.ReadFile(path)
	must(t, err)
	must(t, os.WriteFile(path, []byte(strings.Replace(string(text), "#directory = true", "directory = true", 1)), 0o600))
	edited, err := config.Load(path)
	must(t, err)
	if c.Policy.SelfService.Directory || !edited.Policy.SelfService.Directory {
		t.Errorf("unlock.directory must be off, and on with its line:\n%s", text)
	}
}
