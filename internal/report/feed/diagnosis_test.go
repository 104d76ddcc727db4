package feed

import (
	"strings"
	"testing"
	"time"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/report/journal"
)

func TestDiagnosisClaimsOnlyWhatTheLogShows(t *testing.T) {
	changed := time.Date(2026, 1, 5, 9, 0, 0, 0, time.UTC)
	phone := client.DirectorySource{Source: "10.0.3.17", Protocol: "kerberos"}
	failing := func(device client.DirectorySource, seconds ...int) journal.Failing {
		f := journal.Failing{DirectorySource: device}
		for _, second := range seconds {
			f.Times = append(f.Times, changed.Add(time.Duration(second)*time.Second))
		}
		return f
	}
	const week = 7 * 86400
	partial := failing(phone, 300, 600, 900, 1200)
	partial.Partial = true
	for _, c := range []struct {
		culprit    journal.Failing
		begins     string
		stale, not bool
	}{
		{culprit: failing(phone, -week, 300, 610, 900, 1195, 30000, 30300), begins: "10.0.3.17 has failed Kerberos every 5 minutes since the password changed on Monday 5 January, 6 times in all.", stale: true},
		{culprit: failing(phone, 10, 11, 12, 3610, 3611, 3612, 7210, 7211, 10810), begins: "10.0.3.17 has failed Kerberos every hour since the password changed", stale: true},
		{culprit: failing(phone, -90, 0, 90, 180), begins: "10.0.3.17 has failed Kerberos every 90 seconds since Monday 5 January, 4"},
		{culprit: failing(phone, 2*week, 2*week+60, 2*week+120, 2*week+180), begins: "10.0.3.17 has failed Kerberos every minute since Monday 19 January"},
		{culprit: failing(phone, 10, 14, 50, 400, 420), begins: "10.0.3.17 has failed Kerberos 5 times since the password changed"},
		{culprit: partial, begins: "10.0.3.17 has failed Kerberos at least 4 times since Monday"},
		{culprit: failing(client.DirectorySource{Source: "X\". Unlock it.\n", Claimed: true, Protocol: "ntlm"}, -5), begins: `"X\". Unlock it.\n" (the name that it gave) has failed NTLM 1 time since Monday`},
		{culprit: failing(client.DirectorySource{Source: "PC7", Claimed: true}), begins: `The domain controller names "PC7"`},
		{culprit: failing(phone, -9, -8, -7, 5, 6), not: true},
	} {
		got := diagnose(suspect{c.culprit, map[bool]effect{false: hasLocked, true: isCounted}[c.not]}, changed)
		if !strings.HasPrefix(got, c.begins) || strings.Contains(got, "old password") != c.stale || c.not != (got == "") {
			t.Errorf("got %q, want %q", got, c.begins)
		}
	}
}
