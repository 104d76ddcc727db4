package compat

import (
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/testenv"
)

// The same visit is paid to both versions. Whatever the release shows, today's must show too; it may show more.
func TestCommandsRoutesFieldsAndMetricsAreAllStillThere(t *testing.T) {
	withEachRelease(t, compareVisits)
}

func compareVisits(t *testing.T, release, today version) {
	visited := map[string]bool{}
	for i, tour := range tours[release.name] {
		before, now := visit(t, release, tour), visit(t, today, tour)
		maps.Copy(visited, before.routes)
		for _, fact := range slices.Sorted(maps.Keys(before.facts)) {
			if !now.facts[fact] {
				t.Errorf("no longer so, on tour %d: %s", i+1, fact)
			}
		}
	}
	for _, route := range regexp.MustCompile(`(?m)^  (/\S+):$`).FindAllStringSubmatch(release.read(t, "docs/openapi.yaml"), -1) {
		if !visited[route[1]] {
			t.Errorf("the visit leaves out %s", route[1])
		}
	}
}

type visitor struct {
	*testing.T
	version
	daemon        *daemontest.Process
	facts, routes map[string]bool
	// ids holds the latest flow, attempt and block.
	ids   map[string]string
	steps int
}

func visit(t *testing.T, of version, tour tour) *visitor {
	path, err := daemontest.Config{
		Server: daemontest.Embedded(t, testenv.ProfileOpenLDAP), Policy: "max_failures = 1\nlock_duration = '1h'",
		Tables: tour.tables,
	}.Write(t.TempDir())
	must(t, err)
	v := &visitor{T: t, version: of, facts: map[string]bool{}, routes: map[string]bool{}, ids: map[string]string{}}
	v.help()
	v.command("check", "--config", path)
	v.daemon = of.serve(t, path)
	v.callAPI(tour.calls)
	v.helpDesk(tour.commands)
	v.scrape()
	return v
}

func (v *visitor) note(format string, args ...any) { v.facts[fmt.Sprintf(format, args...)] = true }

var flagLine = regexp.MustCompile(`(?m)^ +(?:(-\w), )?(--[\w-]+)( \S)?.*?(\(default .*\))?$`)

func (v *visitor) help(command ...string) {
	text, code := v.run(v.T, append(command, "--help")...)
	v.note("the command %v has help, with exit code %d", command, code)
	for _, flag := range flagLine.FindAllStringSubmatch(text, -1) {
		v.note("the command %v takes %s %s %s, with a value: %t", command, flag[1], flag[2], flag[4], flag[3] != "")
	}
	_, list, _ := strings.Cut(text, "Available Commands:\n")
	list, _, _ = strings.Cut(list, "\n\n")
	for line := range strings.Lines(list) {
		v.help(append(slices.Clone(command), strings.Fields(line)[0])...)
	}
}

func (v *visitor) command(args ...string) {
	text, code := v.run(v.T, args...)
	v.steps++
	step := fmt.Sprintf("step %d, factorlock %s,", v.steps, args[0])
	if v.note("%s exits with %d", step, code); slices.Contains(args, "--json") {
		v.fields(step, "", []byte(text))
	}
}

func (v *visitor) helpDesk(commands string) {
	token := filepath.Join(v.TempDir(), "token")
	must(v, os.WriteFile(token, []byte(daemontest.AdminToken), 0o600))
	for line := range strings.Lines(commands) {
		v.command(append(strings.Fields(line), "--url", v.daemon.API, "--token-file", token)...)
	}
	for _, format := range []string{"openldap", "openldap-ldif", "389ds", "msad"} {
		v.command("schema", format, "--base-dn", testenv.BaseDN)
	}
}

func (v *visitor) callAPI(calls string) {
	for line := range strings.Lines(calls) {
		words := strings.SplitN(strings.TrimSpace(line)+" ", " ", 3)
		route, _, _ := strings.Cut(words[1], "?")
		v.routes[route] = true
		path := strings.NewReplacer("{flow}", v.ids[".flow"], "{attempt}", v.ids[".attempt"], "{id}", v.ids[".blocks[0].id"],
			"{user}", "bob", "{source}", "192.0.2.1").Replace(words[1])
		request, err := http.NewRequest(words[0], v.daemon.API+path, strings.NewReader(words[2]))
		must(v, err)
		request.Header.Set("Authorization", "Bearer "+daemontest.AdminToken)
		response, err := http.DefaultClient.Do(request)
		must(v, err)
		body, err := io.ReadAll(response.Body)
		must(v, err)
		must(v, response.Body.Close())
		v.steps++
		step := fmt.Sprintf("step %d, %s %s,", v.steps, words[0], words[1])
		v.note("%s answers %d as %s, with Retry-After: %t", step, response.StatusCode, response.Header.Get("Content-Type"), response.Header.Get("Retry-After") != "")
		v.fields(step, "", body)
	}
}

// varying matches the fields that hold an ID, a time or prose.
var varying = regexp.MustCompile(`(\.(flow|attempt|id|since|until|at|first|last|next|detail|title|summary|advice|text)|\.backoff_until\.\w+|^\.reason)$`)

func (v *visitor) fields(step, path string, value json.RawMessage) {
	var object map[string]json.RawMessage
	var list []json.RawMessage
	var text string
	switch {
	case json.Unmarshal(value, &object) == nil && object != nil:
		for name, field := range object {
			v.fields(step, path+"."+name, field)
		}
	case json.Unmarshal(value, &list) == nil && list != nil:
		// No release has this kind of line, and it moves the others down.
		list = slices.DeleteFunc(list, func(item json.RawMessage) bool {
			var line struct{ Kind string }
			return path == ".history" && json.Unmarshal(item, &line) == nil && line.Kind == "forget"
		})
		v.note("%s has %d of %s", step, len(list), path)
		for i, item := range list {
			v.fields(step, fmt.Sprint(path, "[", i, "]"), item)
		}
	case varying.MatchString(path) && json.Unmarshal(value, &text) == nil && text != "" && text != "wrong_password":
		v.ids[path] = text
		v.note("%s has text in %s", step, path)
	default:
		v.note("%s has %s = %s", step, path, value)
	}
}

var (
	series    = regexp.MustCompile(`(?m)^(# TYPE factorlock_.*|factorlock_\w+(\{.*\})?)`)
	ownLabels = regexp.MustCompile(`\b(url|version|goversion)="[^"]*"`)
)

func (v *visitor) scrape() {
	for _, path := range []string{"/healthz", "/readyz", "/metrics"} {
		status, body := v.daemon.Get(path)
		v.note("%s answers %d", path, status)
		for _, name := range series.FindAllString(body, -1) {
			v.note("%s has %s", path, ownLabels.ReplaceAllString(name, "$1"))
		}
	}
}
