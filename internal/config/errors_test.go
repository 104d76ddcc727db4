package config

import (
	"fmt"
	"regexp"
	"strings"
	"testing"
)

// problems returns Load's error with the temporary folder's name left out.
func problems(t *testing.T, dir, text string) string {
	t.Helper()
	config, err := Load(write(t, dir, "c.toml", text))
	if err == nil {
		t.Fatalf("loaded: %+v", config)
	}
	if strings.Contains(err.Error(), "hunter2") {
		t.Errorf("the error shows a secret: %v", err)
	}
	return strings.NewReplacer(dir+"/", "", dir, "DIR").Replace(err.Error())
}

// Each case in testdata/bad.txt is "== name", a config, and its messages after "> ".
// A line "..." stands for the nine lines of a minimal config, which end inside [directory].
func TestBadConfigs(t *testing.T) {
	dir := folder(t)
	_, otherKey := keyPair(t)
	write(t, dir, "other.key", otherKey)
	write(t, dir, "empty", "\r\n")
	for _, c := range badConfigs(t) {
		t.Run(c.name, func(t *testing.T) {
			equal(t, c.want, strings.Split(problems(t, dir, c.text), "\n"))
		})
	}
}

type badConfig struct {
	name, text string
	want       []string
}

func badConfigs(t testing.TB) []badConfig {
	t.Helper()
	var cases []badConfig
	for line := range strings.Lines(repoFile(t, "internal/config/testdata/bad.txt")) {
		if name, ok := strings.CutPrefix(line, "== "); ok {
			cases = append(cases, badConfig{name: strings.TrimSpace(name)})
			continue
		}
		c := &cases[len(cases)-1]
		if message, ok := strings.CutPrefix(line, "> "); ok {
			c.want = append(c.want, strings.TrimSpace(message))
		} else if line == "...\n" {
			c.text += minimal
		} else {
			c.text += line
		}
	}
	return cases
}

func TestBounds(t *testing.T) {
	methods := func(n int) string {
		text := minimal
		for i := range n {
			text += fmt.Sprintf("[methods.M%d]\n", i)
		}
		return text
	}
	dir := t.TempDir()
	equal(t, 20, len(mustLoad(t, dir, methods(19)).Policy.Methods))
	equal(t, "c.toml:10: methods: has too many methods; keep at most 20, the password method included", problems(t, dir, methods(20)))
	equal(t, "c.toml is over 256 KiB; check that it is the right file", problems(t, dir, strings.Repeat("#", maxConfigSize+1)))
	for _, deep := range []string{"a = " + strings.Repeat("[", 100_000), strings.Repeat("a.", 100_000) + "a = 1"} {
		equal(t, "c.toml:10: nested too deeply; put text in quotes, and close every bracket", problems(t, dir, minimal+deep))
	}
	equal(t, maxProblems, strings.Count(problems(t, dir, strings.Repeat("junk\n", 1000)), "\n"))
}

func TestEveryKeyIsDocumented(t *testing.T) {
	sections := map[string]string{}
	for _, section := range strings.Split(repoFile(t, "docs/config.md"), "\n#") {
		title, body, _ := strings.Cut(section, "\n")
		sections[strings.Trim(title, "# `[]")] = body
	}
	for kind, keys := range schema {
		for _, key := range keys {
			if kind != "" && !regexp.MustCompile("(?m)^\\|[^|]*`"+key+"`").MatchString(sections[kind]) {
				t.Errorf("docs/config.md has no row for %s under [%s]", key, kind)
			}
		}
	}
}

func FuzzLoad(f *testing.F) {
	f.Add(minimal)
	f.Add(inUTF16(byteOrderMark+minimal, false))
	f.Add(minimal + "[policy]\nbackoff = {base = '1d1.5h', factor = 1e3}\n[methods.a]\nbackoff.max = \"\"\"9d\"\"\"\n")
	for _, c := range badConfigs(f) {
		f.Add(c.text)
	}
	dir := folder(f)
	outside := regexp.MustCompile(`["'\r\n]/|\.\.|postgres_url`)
	f.Fuzz(func(t *testing.T, text string) {
		if outside.MatchString(decode([]byte(text))) {
			t.Skip("might name a file outside the test's folder")
		}
		path := write(t, dir, "fuzz.toml", text)
		config, err := Load(path)
		if err != nil {
			if !strings.HasPrefix(err.Error(), path) {
				t.Errorf("the error doesn't name the file: %v", err)
			}
			return
		}
		if err := config.Policy.Validate(); err != nil {
			t.Errorf("loaded a policy that the engine refuses: %v", err)
		}
		if config.Directory.BindPassword == "" || len(config.Directory.URLs) == 0 || len(config.HTTP.Tokens) == 0 {
			t.Errorf("loaded without a required value: %+v", config)
		}
		for _, token := range config.HTTP.Tokens {
			if len(token.Secret) < minTokenSecret || token.Name == "" || token.Role == "" {
				t.Errorf("loaded an unusable token: %+v", token)
			}
		}
	})
}
