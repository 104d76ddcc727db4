package prepare

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/factorlock/factorlock/internal/leaf/tied"
	"github.com/factorlock/factorlock/ldapstore"
)

const childDomain = "DC=child,DC=example,DC=test"

// A session is what became of commands in PowerShell, among the stand-ins of testdata/forest.ps1.
type session struct {
	said, calls, schema string
	failed              bool
}

// powerShell runs commands in a folder with the script as prepare.ps1.
func powerShell(t *testing.T, script, commands string) session {
	t.Helper()
	if testing.Short() {
		t.Skip("it needs PowerShell")
	}
	program, _ := filepath.Abs("../../../.tools/powershell/bin/pwsh")
	if _, err := os.Stat(program); err != nil && os.Getenv("CI") == "" {
		t.Skip("PowerShell is missing from .tools/powershell; .ci/run installs it")
	}
	forest, _ := filepath.Abs("testdata/forest.ps1")
	folder := t.TempDir()
	if err := os.WriteFile(filepath.Join(folder, "prepare.ps1"), []byte(script), 0o600); err != nil {
		t.Fatal(err)
	}
	cmd := tied.CommandContext(t.Context(), program, "-NoProfile", "-NonInteractive", "-Command", ". $env:FOREST; try { "+commands+" } catch { \"$_\"; exit 1 }")
	cmd.Dir = folder
	cmd.Env = append(os.Environ(), "FOREST="+forest, "HOME="+folder, "POWERSHELL_TELEMETRY_OPTOUT=1", "POWERSHELL_UPDATECHECK=Off", "DOTNET_SYSTEM_GLOBALIZATION_INVARIANT=1")
	said, err := cmd.CombinedOutput()
	if cmd.ProcessState == nil {
		t.Fatal(err)
	}
	// A missing file is as good as an empty one.
	calls, _ := os.ReadFile(filepath.Join(folder, "calls"))
	schema, _ := os.ReadFile(filepath.Join(folder, "schema.ldif"))
	return session{string(said), string(calls), string(schema), err != nil}
}

// windowsScript doesn't know the forest's root, as when no server was asked.
func windowsScript(t *testing.T, base string, all bool) string {
	script, err := Site{Server: Windows, URL: "ldaps://dc1.child.example.test", Base: base, Schema: all, Protected: all}.Script()
	if err != nil {
		t.Fatal(err)
	}
	return script
}

func wantMatch(t *testing.T, text, pattern string) {
	t.Helper()
	if !regexp.MustCompile(pattern).MatchString(text) {
		t.Errorf("want %s, got:\n%s", pattern, text)
	}
}

func TestWindowsInAChildDomain(t *testing.T) {
	t.Parallel()
	const account = `New-ADUser dc1.child.example.test CN=factorlock,CN=Users,` + childDomain + `\n`
	grants := func(entry, rights string) string {
		return `(dsacls \\\\dc1.child.example.test\\` + entry + childDomain + strings.Replace(rights, "SID", "S-1-5-21-1-2-3-1104", 1) + `\n)`
	}
	users, policies := grants("", ` /I:S /G SID:\w+;[\w-]+;user`), grants("CN=Password Settings Container,CN=System,", " /I:T /G SID:GR")

	t.Run("stock", func(t *testing.T) {
		t.Parallel()
		got := powerShell(t, windowsScript(t, childDomain, false), "./prepare.ps1")
		wantMatch(t, got.calls, `^`+account+users+`{12}`+policies+`$`)
		wantMatch(t, got.said, `^Done on dc1.child.example.test.* replicate.\n.*\n.*--bind-dn 'factorlock@child.example.test'\n$`)
	})
	t.Run("with the schema and protected accounts, twice", func(t *testing.T) {
		t.Parallel()
		got := powerShell(t, windowsScript(t, childDomain, true), "./prepare.ps1; ./prepare.ps1")
		rights := users + `{14}` + policies + grants("CN=AdminSDHolder,CN=System,", ` /G SID:RPWP\w*;\w+`) + `{3}`
		wantMatch(t, got.calls, `^ldifde -i -k -s dc1.example.test -f \S+\nreplicated\n`+account+rights+rights+`$`)
		wantMatch(t, got.said, `(?s)within an hour.*Done.*keeps its password.*Done`)
		schema, err := ldapstore.Schema("msad", "DC=example,DC=test")
		if want := strings.TrimSpace(comments.ReplaceAllString(schema, "")); err != nil || strings.TrimSpace(got.schema) != want {
			t.Errorf("ldifde was given (%v):\n%s", err, got.schema)
		}
	})
}

func TestWindowsStopsAndSaysWhy(t *testing.T) {
	t.Parallel()
	for want, c := range map[string]struct{ base, before, lastCall string }{
		"doesn't hold DC=example,DC=test":   {"DC=example,DC=test", "", `^$`},
		"as a member of Schema Admins":      {childDomain, "$env:FAILS = 'ldifde'", `^ldifde.*\n$`},
		"run this script again once it has": {childDomain, "$Forest.Lag = 1000", `^ldifde.*\n$`},
		"is disabled":                       {childDomain, "$Forest.WeakPassword = $true; try { ./prepare.ps1 } catch {}", `New-ADUser.*\n$`},
		"dsacls could not grant":            {childDomain, "$env:FAILS = 'dsacls'", `New-ADUser.*\ndsacls.*\n$`},
	} {
		t.Run(want, func(t *testing.T) {
			t.Parallel()
			got := powerShell(t, windowsScript(t, c.base, true), c.before+"\n./prepare.ps1")
			if !got.failed || !strings.Contains(got.said, want) || strings.Contains(got.said, "Done") {
				t.Errorf("got %v: %s", got.failed, got.said)
			}
			wantMatch(t, got.calls, c.lastCall)
		})
	}
}

// example returns the block that follows a mark on a page of the manual.
func example(t *testing.T, page, mark string) string {
	text, err := os.ReadFile("../../../docs/" + page)
	match := regexp.MustCompile("(?s)<!-- example: " + mark + " -->\n```powershell\n(.*?)```").FindSubmatch(text)
	if match == nil {
		t.Fatalf("%s has no example %s: %v", page, mark, err)
	}
	return string(match[1])
}

func TestTheManualsAuditPolicyIsSavedAndOnlyAddedTo(t *testing.T) {
	t.Parallel()
	const kerberos, credentials, logon, lockout, management = "9242", "923F", "9215", "9217", "9235"
	set := func(enabled string, subcategories ...string) string {
		const begins, ends = `\{0CCE`, `-69AE-11D9-BED3-505054503030\}`
		return `auditpol /set /subcategory:` + begins + strings.Join(subcategories, ends+","+begins) + ends + " " + enabled + `\n`
	}
	const save = `auditpol /backup /file:before-\d+-\d+.csv\n`
	// The second time, nothing can be saved.
	got := powerShell(t, example(t, "domain-controllers.md", "audit"), "./prepare.ps1; $env:FAILS = 'auditpol'; ./prepare.ps1")
	wantMatch(t, got.calls, `^`+save+set("/success:enable /failure:enable", kerberos, credentials)+set("/failure:enable", logon, lockout)+
		set("/success:enable", management)+`auditpol /backup /file:after-\d+-\d+.csv\n`+save+`$`)
}

func TestTheManualsIndexIsAddedOnTheSchemaMaster(t *testing.T) {
	t.Parallel()
	got := powerShell(t, example(t, "active-directory.md", "index"), "./prepare.ps1")
	wantMatch(t, got.calls, `^Set-ADObject dc1.example.test CN=Lockout-Time,CN=Schema,CN=Configuration,DC=example,DC=test searchFlags=17\n$`)
}

// Whatever kind of change the script makes must have its counterpart here.
func TestWindowsUndoTakesAwayEachChange(t *testing.T) {
	t.Parallel()
	undo, err := Site{Server: Windows, URL: "ldaps://dc1.child.example.test", Base: childDomain, Undo: true}.Script()
	if err != nil {
		t.Fatal(err)
	}
	// One file holds both scripts, so that they share the stand-ins.
	both := func(all bool) string {
		return "if ($args) {\n" + undo + "} else {\n" + windowsScript(t, childDomain, all) + "}"
	}
	for _, all := range []bool{false, true} {
		got := powerShell(t, both(all), "./prepare.ps1; Note undo; ./prepare.ps1 undo; Note again; ./prepare.ps1 undo")
		done, undone, _ := strings.Cut(got.calls, "undo\n")
		undone, again, _ := strings.Cut(undone, "again\n")
		if got.failed || done == "" || strings.Contains(again, "dsacls") || strings.Contains(undone, "-Clear") != all {
			t.Fatalf("%s\n%s", got.said, got.calls)
		}
		for call := range strings.Lines(done) {
			switch command, rest, _ := strings.Cut(strings.TrimSpace(call), " "); command {
			case "New-ADUser":
				wantMatch(t, undone, regexp.QuoteMeta("Remove-ADUser "+rest)+`\n$`)
			case "dsacls":
				grant := regexp.MustCompile(`^(.*?)( /I:\w)? /G ([^:]+):`).FindStringSubmatch(rest)
				wantMatch(t, undone, regexp.QuoteMeta("dsacls "+grant[1]+" /R "+grant[3])+`\n`)
			case "ldifde":
				for _, attribute := range regexp.MustCompile(`(?m)^mayContain: (\w+)`).FindAllStringSubmatch(got.schema, -1) {
					wantMatch(t, undone, `Set-ADObject dc1.child.example.test CN=with \(`+attribute[1]+`=\*\),`+childDomain+` -Clear `+attribute[1]+`\n`)
				}
			case "replicated":
			default:
				t.Errorf("nothing undoes %s", call)
			}
		}
		wantMatch(t, got.said, `(?s)What stays:\n- The schema.*factorlock is not there`)
	}
	got := powerShell(t, both(false), "./prepare.ps1; $env:FAILS = 'dsacls'; ./prepare.ps1 undo")
	if !got.failed || strings.Contains(got.calls, "Remove-ADUser") || strings.Contains(got.said, "Finished") {
		t.Errorf("the account went before its rights: %s\n%s", got.said, got.calls)
	}
}
