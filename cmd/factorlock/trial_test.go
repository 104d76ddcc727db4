package main

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/go-ldap/ldap/v3"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/testenv"
)

// trialSite is 30 people with an office, a portal that passes on their address, and a wiki that binds through the proxy.
type trialSite struct {
	*testing.T
	*daemontest.Daemon
	server *testenv.Server
	ahead  time.Duration
}

const trialOffice, trialPeople, rightPassword = "198.51.100.1", 30, testenv.UserPassword

func person(n int) string { return fmt.Sprint("u", n) }

func (s *trialSite) pass(d time.Duration) {
	s.ahead += d
	s.Advance(d)
}

func (s *trialSite) launch(path string) {
	s.Daemon = daemontest.LaunchAhead(s.T, path, s.ahead)
	daemontest.Must(s.T, s.Wait())
}

func (s *trialSite) portal(name, password, source string) {
	s.Helper()
	_, err := s.Login.SignIn(s.Context(), client.SignInRequest{User: name, Password: password, Source: source})
	if (err == nil) != (password == rightPassword) {
		s.Fatalf("%s with %s at %s: %v", name, password, source, err)
	}
}

func (s *trialSite) wiki(name, password string) {
	s.Helper()
	conn, err := ldap.DialURL(s.Proxy)
	daemontest.Must(s.T, err)
	defer func() { _ = conn.Close() }()
	if err := conn.Bind(s.server.UserDN(name), password); (err == nil) != (password == rightPassword) {
		s.Fatalf("%s with %s at the wiki: %v", name, password, err)
	}
}

// workday has the last two people join on the fifth day.
func (s *trialSite) workday(day int) {
	for n := range trialPeople - 2 + 2*min(1, day/4) {
		s.wiki(person(n), rightPassword)
		s.portal(person(n), rightPassword, trialOffice)
	}
	for range 8 {
		s.portal("u3", "last year's", "192.0.2.33")
	}
}

func (s *trialSite) report(args ...string) string {
	s.Helper()
	token := filepath.Join(s.TempDir(), "token")
	daemontest.Must(s.T, os.WriteFile(token, []byte(daemontest.AdminToken), 0o600))
	var out strings.Builder
	if code := run(s.Context(), append([]string{"report", "--url", s.API, "--token-file", token}, args...), &out, &out); code != 0 {
		s.Fatalf("exit code %d: %s", code, &out)
	}
	s.Logf("\n%s", &out)
	return out.String()
}

func (s *trialSite) wants(report string, phrases ...string) {
	s.Helper()
	for _, phrase := range phrases {
		if !strings.Contains(strings.Join(strings.Fields(report), " "), phrase) {
			s.Errorf("the report lacks %q", phrase)
		}
	}
}

func (s *trialSite) reloadWith(old, replacement string) {
	text, err := os.ReadFile(s.ConfigPath)
	daemontest.Must(s.T, err)
	daemontest.Must(s.T, os.WriteFile(s.ConfigPath, []byte(strings.Replace(string(text), old, replacement, 1)), 0o600))
	daemontest.Must(s.T, s.Daemon.Daemon.Reload())
}

func TestTheReportOfATrialWeekSaysWhatToConfigure(t *testing.T) {
	t.Parallel()
	const day = 24 * time.Hour
	// Each day begins at 9:00 in UTC, and the week ends in the past.
	s := &trialSite{T: t, ahead: time.Until(time.Now().Truncate(day).Add(9*time.Hour - 7*day))}
	s.server = daemontest.Embedded(t, testenv.ProfileOpenLDAP)
	for n := range trialPeople {
		daemontest.Must(t, s.server.AddUser(person(n)))
	}
	path, err := daemontest.Config{
		Server: s.server, Policy: "enforce = false\nmax_failures = 5\nlock_duration = '30m'",
		Tables: "[journal]\n[smart]\nkey = 'a-key-of-32-characters-for-tests'\nlock_by_source = true\nguesses_per_month = 100",
	}.Write(t.TempDir())
	daemontest.Must(t, err)
	s.launch(path)
	for n := range 7 {
		switch n {
		case 1:
			s.wants(s.report(), "Don't enforce yet", "this report has 1.")
		case 2: // u5 travels while someone guesses at her password.
			for i := range 12 {
				s.portal("u5", fmt.Sprint("guess", i), "203.0.113.9")
			}
			s.portal("u5", rightPassword, "192.0.2.55")
		case 3:
			daemontest.Must(t, s.Close())
			s.pass(2 * time.Hour)
			s.launch(path)
		case 4: // A spray through the wiki gets that blocked, and strangers are locked out of a newcomer's account.
			for i := range 130 {
				s.wiki(fmt.Sprint("invented", i), fmt.Sprint("Summer", i))
			}
			s.wiki("u28", rightPassword)
			for i := range 6 {
				s.portal("u29", fmt.Sprint("guess", i), "203.0.113.9")
			}
			s.portal("u29", rightPassword, trialOffice)
		case 5: // A spray from one address opens one account.
			daemontest.Must(t, s.server.SetPassword("alice", "Winter2026"))
			for i := range trialPeople {
				s.portal(person(i), "Winter2026", "203.0.113.66")
			}
			_, err := s.Login.SignIn(t.Context(), client.SignInRequest{User: "alice", Password: "Winter2026", Source: "203.0.113.66"})
			daemontest.Must(t, err)
		}
		if s.workday(n); n < 6 {
			s.pass(day)
		}
	}

	report := s.report()
	s.wants(report, "u5 192.0.2.55 portal 1 locked at a new place", "u28 127.0.0.1 proxy 1 blocked in a crowd", "u29 "+trialOffice+" portal 1 locked in a crowd",
		"alice 203.0.113.66 portal 1 blocked an attacker", "alice has a password that a spray has tried", "u3 192.0.2.33 portal 55",
		trialOffice+" 30 portal 0 an office trusted", "127.0.0.1 30 proxy 130 an application, with attackers shared", "203.0.113.66 - 30 30 1 user", "203.0.113.9 - 2 18 nobody",
		"which was probably a spray", "no daemon wrote to it", "Verdict Don't enforce yet: the config doesn't list")
	pasted := strings.Join(regexp.MustCompile(`(?m)^ +\w+ = \[.*\]$`).FindAllString(report, -1), "\n")
	s.reloadWith("[smart]", "[smart]\n"+pasted)
	s.wants(s.report(), "u28 127.0.0.1 proxy 1 blocked mended", "Crowds that the config doesn't list None.",
		"Verdict You can enforce: with this config, 1 owner would have needed the help desk, in 7 days.", `remove "enforce = false"`)
	s.wants(s.report("--since", time.Now().Add(s.ahead-36*time.Hour).Format(time.RFC3339)), "too little of a trial run", "this report has 2.")
	s.reloadWith("enforce = false", "")
	s.wants(s.report(), "Verdict This daemon enforces already.")
}
