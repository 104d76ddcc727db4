package e2e

import (
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/internal/leaf/tied"
)

func page(t testing.TB, name string) string {
	text, err := os.ReadFile(filepath.Join("../../docs", name))
	must(t, err)
	return string(text)
}

// example returns the block that follows a mark on a page.
func example(t testing.TB, name, mark string) string {
	match := regexp.MustCompile("(?s)<!-- example: " + mark + " -->\n```\\w+\n(.*?)```").FindStringSubmatch(page(t, name))
	if match == nil {
		t.Fatalf("%s has no example %s", name, mark)
	}
	return match[1]
}

func TestSignInOfTheAPIPage(t *testing.T) {
	on(t, []*site{embeddedMSAD}, daemontest.Config{}, func(l *lab) {
		daemontest.Need(l, "curl", "curl")
		daemontest.Need(l, "jq", "jq")
		l.wantSignIn("alice", wrong, client.Failure)
		cmd := tied.CommandContext(l.Context(), "sh", "-euc", example(l, "api.md", "sign-in")+example(l, "api.md", "one-call"))
		cmd.Env = append(os.Environ(), "URL="+l.daemon.API, "TOKEN="+daemontest.LoginToken, "no_proxy=*")
		output, err := cmd.CombinedOutput()
		must(l, err)
		wantText(l, string(output), "success\nfalse\n", `"PASSWORD":0`, `{"result":"success"`)
	})
}

func TestPolicyOfTheLimitsPageLocksOnTheTenthFailure(t *testing.T) {
	policy, _, _ := strings.Cut(strings.TrimPrefix(example(t, "limits.md", "policy"), "[policy]\nenforce = false"), "[methods")
	on(t, []*site{embedded}, daemontest.Config{Policy: policy}, func(l *lab) {
		for i := 1; i <= 10; i++ {
			l.wantBind(l.dn, wrong, invalid)
			l.wantState(i, i == 10)
		}
		if lock := l.status().Lock; lock.Until.Sub(*lock.Since).Minutes() != 30 {
			l.Errorf("got %+v", lock)
		}
	})
}

func TestPagesNameOnlyTestsAndFilesThatExist(t *testing.T) {
	var tests strings.Builder
	must(t, filepath.WalkDir("../..", func(path string, _ fs.DirEntry, err error) error {
		if err == nil && strings.HasSuffix(path, "_test.go") {
			text, _ := os.ReadFile(path)
			tests.Write(text)
		}
		return err
	}))
	pages, err := filepath.Glob("../../docs/*.md")
	must(t, err)
	deeper, err := filepath.Glob("../../docs/*/*.md")
	must(t, err)
	for _, path := range append(append(pages, deeper...), "../../README.md") {
		text, err := os.ReadFile(path)
		must(t, err)
		for _, name := range regexp.MustCompile("`((?:Test|Fuzz)\\w+)`").FindAllSubmatch(text, -1) {
			if !strings.Contains(tests.String(), "func "+string(name[1])+"(") {
				t.Errorf("%s names %s", path, name[1])
			}
		}
		for _, link := range regexp.MustCompile(`\]\(([^):#]*)(?:#([^)]*))?\)`).FindAllStringSubmatch(string(text), -1) {
			target, anchor := path, link[2]
			if link[1] != "" {
				target = filepath.Join(filepath.Dir(path), link[1])
			}
			if _, err := os.Stat(target); err != nil {
				t.Errorf("%s: %v", path, err)
			} else if anchor != "" && !anchorsOf(t, target)[anchor] {
				t.Errorf("%s links to #%s, and %s has no such heading", path, anchor, target)
			}
		}
	}
}

// anchorsOf names a page's headings as GitHub does.
func anchorsOf(t testing.TB, path string) map[string]bool {
	text, err := os.ReadFile(path)
	must(t, err)
	prose := regexp.MustCompile("(?ms)^```.*?^```").ReplaceAllString(string(text), "")
	punctuation := regexp.MustCompile(`[^\pL\pN_ -]`)
	anchors := map[string]bool{}
	for _, heading := range regexp.MustCompile(`(?m)^#+ (.*)`).FindAllStringSubmatch(prose, -1) {
		name := strings.ReplaceAll(punctuation.ReplaceAllString(strings.ToLower(heading[1]), ""), " ", "-")
		anchor := name
		for n := 1; anchors[anchor]; n++ {
			anchor = name + "-" + strconv.Itoa(n)
		}
		anchors[anchor] = true
	}
	return anchors
}

func TestEveryMetricIsDocumented(t *testing.T) {
	on(t, []*site{embedded}, daemontest.Config{}, func(l *lab) {
		_, text := l.daemon.Get("/metrics")
		names := regexp.MustCompile(`# TYPE factorlock_(\S+)`).FindAllStringSubmatch(text, -1)
		if len(names) < 20 {
			l.Fatalf("found only %v", names)
		}
		for _, name := range names {
			wantText(l, page(l, "monitoring.md")+page(l, "dev/metrics.md"), "`"+name[1]+"`")
		}
	})
}

// The manual is the README and docs/ without docs/dev. Words are counted as wc -w does.
func TestManualStaysShort(t *testing.T) {
	const budget = 20_000
	words := len(strings.Fields(page(t, "../README.md")))
	must(t, fs.WalkDir(os.DirFS("../../docs"), ".", func(name string, _ fs.DirEntry, err error) error {
		if name == "dev" {
			return fs.SkipDir
		}
		if strings.HasSuffix(name, ".md") {
			words += len(strings.Fields(page(t, name)))
		}
		return err
	}))
	if words > budget {
		t.Errorf("the manual has %d words, and may have %d; cut some, or move detail to docs/dev", words, budget)
	}
}
