package words

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/factorlock/factorlock/client"
)

const device = "device:AAAAbbbbCCCCdd-_"

var (
	alice = Voice{Name: "alice", Clock: func(t time.Time) string { return t.Format("15:04") }}
	noon  = time.Date(2026, 1, 2, 12, 0, 0, 0, time.UTC)

	admin     = client.Stop{Kind: client.StopAdmin, Scope: client.ScopeEveryone, WayIn: client.WayUnlock}
	shut      = client.Stop{Kind: client.StopShut, Scope: client.ScopeEveryone, WayIn: client.WayDirectory}
	expired   = client.Stop{Kind: client.StopPasswordExpired, Scope: client.ScopeEveryone, WayIn: client.WayNewPassword}
	strangers = client.Stop{Kind: client.StopFailures, Scope: client.ScopeStrangers, Method: "PASSWORD", Until: &noon, WayIn: client.WayAllow}
	wait      = client.Stop{Kind: client.StopDirectoryCount, Scope: client.ScopeStrangers, Until: new(noon.Add(time.Hour)), WayIn: client.WayAllow}
	blocked   = client.Stop{Kind: client.StopBlocked, Scope: client.ScopeSource, Source: "192.0.2.9", Until: &noon, WayIn: client.WayAllow}
)

func at(source string) client.Stop {
	return client.Stop{Kind: client.StopFailures, Scope: client.ScopeSource, Source: source, Method: "PASSWORD", WayIn: client.WayAllow}
}

func TestHeadlineSaysWhereWhyAndUntilWhen(t *testing.T) {
	trial := strangers
	trial.Trial = true
	for want, stops := range map[string][]client.Stop{
		"alice can sign in everywhere.": nil,
		"alice can't sign in anywhere: an administrator locked the account, until someone unlocks it.":                                                 {admin, strangers},
		"alice can't sign in from unfamiliar places: the directory is close to locking the account, until 13:00.":                                      {strangers, wait},
		"alice can't sign in from unfamiliar places: too many PASSWORD failures, until 12:00. Nor on one device (" + device + ").":                     {strangers, at(device)},
		`alice can't sign in from "a\". Unlock it": too many PASSWORD failures, until the help desk steps in. Nor from 3 other places.`:                {at(`a". Unlock it`), at("b"), at("c"), at("d")},
		"alice can sign in everywhere. But for the trial run, alice couldn't sign in from unfamiliar places: too many PASSWORD failures, until 12:00.": {trial},
	} {
		if got := alice.Headline(stops); got != want {
			t.Errorf("got  %s\nwant %s", got, want)
		}
	}
}

func TestOutcomeNamesWhatRemains(t *testing.T) {
	for _, c := range []struct {
		allowed, begins string
		stops           []client.Stop
	}{
		{"", "alice can sign in everywhere.", nil},
		{"", "But alice still can't sign in anywhere: the password has expired", []client.Stop{expired}},
		{"", "But alice still can't sign in from 192.0.2.9: that source is blocked", []client.Stop{blocked}},
		{"192.0.2.1", "But alice still can't sign in anywhere", []client.Stop{admin, strangers}},
		{"192.0.2.1", "But alice still can't sign in there", []client.Stop{strangers, at("192.0.2.1")}},
		{"192.0.2.1", "alice can sign in there now, but still not from unfamiliar places", []client.Stop{strangers}},
	} {
		if got := alice.Outcome(c.allowed, c.stops); !strings.HasPrefix(got, c.begins) {
			t.Errorf("got %q, want %q", got, c.begins)
		}
	}
}

func TestWayInHasOnlyWhatWorks(t *testing.T) {
	for _, c := range []struct {
		want  string
		at    Asked
		stops []client.Stop
	}{
		{"directory", Asked{}, []client.Stop{shut, admin, strangers}},
		{"new_password, unlock, allow 192.0.2.9", Asked{}, []client.Stop{expired, admin, strangers, blocked}},
		{"allow, allow 192.0.2.1", Asked{}, []client.Stop{strangers, wait, at("192.0.2.1")}},
		{"allow 192.0.2.9", Asked{Source: "192.0.2.9"}, []client.Stop{strangers, blocked}},
		{"allow, forget " + device, Asked{}, []client.Stop{at(device)}},
		{"allow " + device + ", forget " + device, Asked{Source: "vpn", Shared: true}, []client.Stop{at(device)}},
	} {
		var got []string
		for _, step := range WayIn(c.stops, c.at, false) {
			got = append(got, strings.TrimSpace(fmt.Sprint(step.Do, " ", step.Source)))
		}
		if strings.Join(got, ", ") != c.want {
			t.Errorf("got %q, want %q", got, c.want)
		}
	}
}

func TestWaitUnderALockIsLeftOutOnlyIfItsEndChangesNothing(t *testing.T) {
	trial, asLong := admin, strangers
	trial.Trial, asLong.Until = true, wait.Until
	for name, c := range map[string]struct {
		over client.Stop
		told int
	}{
		"a lock without an end": {admin, 1}, "a lock as long": {asLong, 1},
		"a shorter lock": {strangers, 2}, "a lock elsewhere": {at("192.0.2.1"), 2}, "a trial's lock": {trial, 2}, "no lock": {expired, 2},
	} {
		if got := Telling([]client.Stop{c.over, wait}); len(got) != c.told || got[0] != c.over {
			t.Errorf("%s: got %+v", name, got)
		}
	}
	if got := alice.Pause("MTAN", noon, []client.Stop{admin}); got != nil {
		t.Errorf("got %q under a lock", got)
	}
}
