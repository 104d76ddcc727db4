package main

import (
	"encoding/csv"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/testenv"
)

// newReportSite begins at 9:00 in UTC, a week ago.
func newReportSite(t *testing.T, people int, enforce bool) *trialSite {
	t.Parallel()
	s := &trialSite{T: t, ahead: time.Until(time.Now().Truncate(24 * time.Hour).Add((9 - 7*24) * time.Hour))}
	s.server = daemontest.Embedded(t, testenv.ProfileOpenLDAP)
	for n := range people {
		daemontest.Must(t, s.server.AddUser(person(n)))
	}
	path, err := daemontest.Config{
		Server: s.server, Policy: fmt.Sprint("enforce = ", enforce, "\nmax_failures = 5\nlock_duration = '30m'"),
		Tables: "[journal]\n[smart]\nkey = 'a-key-of-32-characters-for-tests'\nlock_by_source = true\nguesses_per_month = 100",
	}.Write(t.TempDir())
	daemontest.Must(t, err)
	s.launch(path)
	return s
}

func (s *trialSite) try(name, password, source string) client.Code {
	_, err := s.Login.SignIn(s.Context(), client.SignInRequest{User: name, Password: password, Source: source})
	return client.CodeOf(err)
}

func (s *trialSite) siteReport() client.Report {
	s.Helper()
	r, err := s.Admin.SiteReport(s.Context(), time.Time{})
	daemontest.Must(s.T, err)
	return r
}

func (s *trialSite) wantAttacks(list []client.Attack, want ...string) {
	s.Helper()
	var got []string
	for _, a := range list {
		got = append(got, strings.Join(strings.Fields(fmt.Sprint(a.Kind, " ", a.Source, " ", a.User, " ", a.Names, " ", a.Count, " ", a.SignedIn)), " "))
	}
	slices.Sort(got)
	if slices.Sort(want); !slices.Equal(got, want) {
		s.Errorf("the report has %q, want %q", got, want)
	}
}

func TestNewPasswordsDoNotChangeThePast(t *testing.T) {
	for finding, sourceOf := range map[string]func(n int) string{
		client.FindingAttacker: func(int) string { return "203.0.113.66" },
		client.FindingSprayed:  func(n int) string { return fmt.Sprint("100.", 64+n, ".0.1") },
	} {
		t.Run(finding, func(t *testing.T) {
			s := newReportSite(t, 30, false)
			for range 5 {
				s.portal("u0", rightPassword, "192.0.2.1")
				s.pass(24 * time.Hour)
			}
			for n := range 30 {
				if n >= 25 {
					daemontest.Must(t, s.server.SetPassword(person(n), "Winter2026"))
				}
				s.try(person(n), "Winter2026", sourceOf(n))
			}
			wantPast := func(exposed int) {
				r := s.siteReport()
				other := slices.ContainsFunc(r.OwnersRefused, func(o client.OwnerRefused) bool { return o.Finding != finding })
				if len(r.Exposed) != exposed || len(r.OwnersRefused) != 5 || other || r.Verdict.Decision != client.DecisionEnforce {
					t.Fatalf("want %d exposed, five of %s, and to enforce: %+v", exposed, finding, r)
				}
			}
			wantPast(5)
			for n := 25; n < 30; n++ {
				// The embedded directory doesn't show a new password, and an unlock ends an exposure too.
				_, err := s.Admin.Unlock(t.Context(), person(n), "has a new password")
				daemontest.Must(t, err)
			}
			wantPast(0)
		})
	}
}

func TestTheReportNamesEachKindOfAttackAndNoOwner(t *testing.T) {
	s := newReportSite(t, 70, true)
	for n := range 67 {
		s.portal(person(n), rightPassword, "10.0.4.7")
	}
	for n := range 60 {
		s.try(person(n), fmt.Sprint("guess", n), fmt.Sprint("203.0.113.", n))
	}
	for n := range 19 {
		s.try(person(n), "Under-the-limit", fmt.Sprint("100.", 64+n, ".0.1"))
	}
	for n := range 30 {
		s.try("u60", fmt.Sprint("guess", n), "192.0.2.60")
		s.try("u61", fmt.Sprint("guess", n), fmt.Sprint("100.", 90+n, ".0.1"))
		s.try("nobody", fmt.Sprint("word", n), "198.18.0.1")
		s.try("leaver", "the last one", "198.19.0.1")
		// u62 mistypes at a hotel, and is then refused her right password.
		s.try("u62", map[bool]string{true: fmt.Sprint("typo", n), false: rightPassword}[n < 6], "198.51.100.62")
	}
	r := s.siteReport()
	s.wantAttacks(r.Attacks, "network 203.0.113.0/24 60 60 0", "password 19 19 0", "address 192.0.2.60 u60 1 30 0", "account u61 1 30 0", "address 198.18.0.1 1 30 0")
	s.wantAttacks(r.Unclear)
	if len(r.Attackers) != 2 || len(r.Crowds) != 1 || r.Crowds[0].List != "" || len(r.Verdict.Config) > 0 {
		t.Errorf("want two addresses, and an office with no line to paste: %+v", r)
	}
	s.wants(s.report(), "10.0.4.7 67 portal 0 can't tell", "one network 203.0.113.0/24 - 60 60 nobody", "one account 30 sources u61 1 30")
}

func TestASignInIsACompletedFlow(t *testing.T) {
	s := newReportSite(t, 2, true)
	attempt := func(flow string, result client.Result) {
		id, err := s.Login.Reserve(t.Context(), flow, "MTAN")
		daemontest.Must(t, err)
		_, err = s.Login.Report(t.Context(), flow, id, result)
		daemontest.Must(t, err)
	}
	thief, err := s.Login.Start(t.Context(), client.FlowRequest{User: "u0", Source: "203.0.113.7"})
	daemontest.Must(t, err)
	_, err = s.Login.Password(t.Context(), thief.ID, rightPassword)
	daemontest.Must(t, err)
	for range 4 {
		attempt(thief.ID, client.Failure)
	}
	owner, err := s.Login.Start(t.Context(), client.FlowRequest{User: "u1", Source: "203.0.113.8"})
	daemontest.Must(t, err)
	attempt(owner.ID, client.Success)
	for range 2 {
		_, err = s.Login.Complete(t.Context(), owner.ID)
		daemontest.Must(t, err)
	}
	found, err := s.Admin.Source(t.Context(), "203.0.113.0/24", time.Time{})
	daemontest.Must(t, err)
	var got []string
	for _, u := range found.Users {
		got = append(got, fmt.Sprint(u.User, " ", u.SignIns, u.RightPasswords, u.Passed, u.Failures))
	}
	r := s.siteReport()
	if want := []string{"u0 0 1 0 4", "u1 1 0 1 0"}; !slices.Equal(got, want) || r.SignIns != 1 {
		t.Errorf("got %q and %d sign-ins, want %q and 1", got, r.SignIns, want)
	}
	s.wantAttacks(r.Unclear, "codes 203.0.113.7 u0 1 4 0")
}

func TestASprayerWithAPasswordForEachNameLosesWhatHeOpened(t *testing.T) {
	s := newReportSite(t, 30, true)
	const sprayer = "203.0.113.66"
	daemontest.Must(t, s.server.SetPassword("u7", "u7123"))
	for n := range 30 {
		s.try(person(n), person(n)+"123", sprayer)
	}
	if code := s.try("u7", "u7123", sprayer); code != client.CodeBlocked {
		t.Errorf("his next sign-in got %q", code)
	}
	r := s.siteReport()
	if len(r.Exposed) != 1 || r.Exposed[0].User != "u7" {
		t.Errorf("exposed: %+v", r.Exposed)
	}
	s.wantAttacks(r.Attacks, "address "+sprayer+" 29 29 1")
}

func TestEveryFormHasTheSameRows(t *testing.T) {
	s := newReportSite(t, 20, false)
	for n := range 20 {
		for i := range 16 {
			s.try(person(n), fmt.Sprint("guess", n, "-", i), fmt.Sprint("100.", 64+n, ".0.1"))
		}
		for range 16 {
			s.try(person(n), "old"+person(n), fmt.Sprint("100.", 90+n, ".0.1"))
		}
		s.portal(person(n), rightPassword, fmt.Sprint("192.0.2.", n))
	}
	for offset, rows := range map[string]int{"0": 20, "18": 2} {
		var r client.Report
		daemontest.Must(t, json.Unmarshal([]byte(s.report("--json", "--offset", offset)), &r))
		table, err := csv.NewReader(strings.NewReader(s.report("--csv", "--offset", offset))).ReadAll()
		daemontest.Must(t, err)
		inCSV, printed := map[string]int{}, s.report("--offset", offset)
		for _, row := range table {
			inCSV[row[0]]++
		}
		got := []int{
			len(r.Attacks), inCSV["attackers"], strings.Count(printed, "one source"), len(r.Stale), inCSV["stale"], strings.Count(printed, "portal  15 "),
			len(r.OwnersRefused), inCSV["owners_refused"], strings.Count(printed, "  locked  "),
		}
		if slices.Min(got) != rows || slices.Max(got) != rows {
			t.Errorf("from %s: %v rows, want %d of each", offset, got, rows)
		}
		s.wants(printed, "it would have refused 20 owners")
	}
}
