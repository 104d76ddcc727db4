package findings

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/report/journal"
	"github.com/factorlock/factorlock/lockout"
)

func listing[T any](items ...T) journal.List[T] {
	return journal.List[T]{Items: items, Total: len(items)}
}

func TestVerdict(t *testing.T) {
	smart := &lockout.Smart{FamiliarFor: time.Hour, LockBySource: true}
	owners := func(n int, like journal.OwnerRefused) (list journal.List[journal.OwnerRefused]) {
		for i := range n {
			like.DN = fmt.Sprint(i)
			list = listing(append(list.Items, like)...)
		}
		return list
	}
	locked := journal.OwnerRefused{OwnerRefused: client.OwnerRefused{Reason: "locked"}, Stranger: true}
	for name, c := range map[string]struct {
		report           journal.Report
		smart            *lockout.Smart
		decision, phrase string
	}{
		"a quiet week":     {journal.Report{}, smart, client.DecisionEnforce, "no owner"},
		"a few owners":     {journal.Report{OwnersRefused: owners(3, locked)}, smart, client.DecisionEnforce, "3 owners"},
		"many owners":      {journal.Report{OwnersRefused: owners(4, locked)}, smart, client.DecisionNotYet, "pass on the person's address"},
		"a large site":     {journal.Report{OwnersRefused: owners(4, locked), Counts: journal.Counts{SignIns: 4000}}, smart, client.DecisionEnforce, "4 owners"},
		"a plain counter":  {journal.Report{OwnersRefused: owners(4, locked)}, nil, client.DecisionNotYet, "Turn on [smart]"},
		"attackers":        {journal.Report{OwnersRefused: owners(9, journal.OwnerRefused{Stranger: true, Attacker: true})}, smart, client.DecisionEnforce, "no owner"},
		"locked as shared": {journal.Report{OwnersRefused: owners(4, journal.OwnerRefused{OwnerRefused: client.OwnerRefused{Reason: "locked"}, Stranger: true, Shared: true})}, smart, client.DecisionNotYet, "4 owners"},
		"a cut list":       {journal.Report{OwnersRefused: journal.List[journal.OwnerRefused]{Total: 4}}, smart, client.DecisionNotYet, "4 owners"},
		"lost events":      {journal.Report{Gaps: listing(client.Gap{Cause: journal.GapDropped})}, smart, client.DecisionEnforce, "may have missed"},
		"a crowd to list":  {journal.Report{Crowds: listing(client.Crowd{Source: "127.0.0.1"})}, smart, client.DecisionNotYet, "At a shared source everyone is a stranger"},
		"an unclear crowd": {journal.Report{Crowds: listing(client.Crowd{Source: "10.0.4.7"})}, smart, client.DecisionEnforce, "At a trusted one nobody is"},
		"no list to use":   {journal.Report{Crowds: listing(client.Crowd{Source: "10.0.4.7"})}, nil, client.DecisionEnforce, "no owner"},
	} {
		c.report.Trial, c.report.TrialDays = true, workingWeek
		if v := reportOf(c.report, c.smart, 0).Verdict; v.Decision != c.decision || !strings.Contains(fmt.Sprint(v.Text, v.Steps), c.phrase) {
			t.Errorf("%s: got %+v, want %s and %q", name, v, c.decision, c.phrase)
		}
	}
}

func TestLinesToPasteKeepWhatIsListedAndHoldNoOneElsesTOML(t *testing.T) {
	smart := &lockout.Smart{Trusted: []netip.Prefix{netip.MustParsePrefix("10.1.0.0/16")}, SharedNames: []string{"vpn"}}
	crowds := listing(
		client.Crowd{Source: "198.51.100.1", By: "portal", Users: 10, Outsiders: 2},
		client.Crowd{Source: "2001:db8::/64", By: "portal", AlsoBy: "proxy", Users: 10},
		client.Crowd{Source: "198.51.100.2", By: "portal", Users: 10, Outsiders: 3},
		client.Crowd{Source: "198.51.100.3", By: "proxy", Users: 10},
		client.Crowd{Source: "10.0.4.7", By: "portal", Users: 67},
		client.Crowd{Source: "198.51.100.4", By: "portal", AlsoBy: "proxy", Users: 10, Attacked: true},
		client.Crowd{Source: "127.0.0.1", By: "portal", AlsoBy: "proxy", Users: 10},
		client.Crowd{Source: "webmail", By: "portal", Users: 10},
		client.Crowd{Source: `x"]`, Users: 10}, client.Crowd{Source: "x\ntrusted", Users: 10}, client.Crowd{Source: strings.Repeat("x", 33), Users: 10},
		client.Crowd{Source: "0.0.0.0/0", By: "portal", Users: 10}, client.Crowd{Source: `fe80::1%"]`, By: "portal", Users: 10},
	)
	want := []string{
		`trusted = ["10.1.0.0/16", "198.51.100.1", "2001:db8::/64"]`,
		`shared = ["198.51.100.2", "198.51.100.4", "127.0.0.1"]`,
		`shared_names = ["vpn", "webmail"]`,
	}
	if diff := cmp.Diff(want, reportOf(journal.Report{Crowds: crowds}, smart, 0).Verdict.Config); diff != "" {
		t.Error(diff)
	}
}
