package capability_test

import (
	"errors"
	"strings"
	"testing"

	"github.com/factorlock/factorlock/capability"
	"github.com/factorlock/factorlock/directory"
	"github.com/factorlock/factorlock/fallback"
	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/lockout"
	"github.com/factorlock/factorlock/testenv"
)

var must = daemontest.Must

func inspect(t *testing.T, server *testenv.Server, attribute string) capability.Report {
	client, err := directory.Connect(t.Context(), directory.Config{
		URLs: []string{server.URL}, BindDN: server.ServiceDN, BindPassword: server.ServicePassword, BaseDN: testenv.BaseDN,
	})
	must(t, err)
	t.Cleanup(client.Close)
	report, err := capability.Inspect(t.Context(), client, attribute)
	must(t, err)
	return report
}

func TestInspectJudgesAnAttributeByTheRealSchema(t *testing.T) {
	server := daemontest.Directory(t, testenv.OpenLDAP, testenv.Options{})
	if report := inspect(t, server, "factorlockState"); report.Store != nil || report.Problem != nil {
		t.Errorf("a stock schema: %+v", report)
	}
	must(t, server.ExtendSchema())
	if report := inspect(t, server, "FACTORLOCKSTATE"); report.Store == nil || report.Problem != nil || report.Warnings != nil {
		t.Errorf("the shipped schema: %+v", report)
	}
	for attribute, want := range map[string]string{
		"factorlockStat": "check its spelling",
		"description":    "takes several values",
		"uidNumber":      "neither an octet string nor a Unicode string",
		"c":              "no class of",
		"displayName":    "lacks the right",
	} {
		if problem := inspect(t, server, attribute).Problem; problem == nil || !strings.Contains(problem.Error(), want) {
			t.Errorf("%s: got %v, want %q", attribute, problem, want)
		}
	}
}

func TestChooseNeverLeavesRecordsBehind(t *testing.T) {
	const auto, inDirectory, inSidecar, unsupported = capability.Auto, capability.Directory, capability.Sidecar, capability.Unsupported
	const attribute = "factorlockState"
	stock := inspect(t, daemontest.Embedded(t, testenv.ProfileMSAD), attribute)
	extended := inspect(t, daemontest.Embedded(t, testenv.ProfileOpenLDAP), attribute)
	filled := inspect(t, daemontest.Embedded(t, testenv.ProfileOpenLDAP), attribute)
	alice, err := filled.Store.Directory().Find(t.Context(), "alice", lockout.ScopeUsers)
	must(t, err)
	old, err := filled.Store.Load(t.Context(), alice.User)
	must(t, errors.Join(err, filled.Store.Swap(t.Context(), alice.User, old, []byte("locked"))))
	broken := capability.Report{Attribute: attribute, Problem: errors.New("lacks the right")}
	unused, retired := fallback.Status{State: fallback.Unused}, fallback.Status{State: fallback.Retired}
	empty, inUse := fallback.Status{State: fallback.InUse}, fallback.Status{State: fallback.InUse, Records: 1}

	for i, c := range []struct {
		report            capability.Report
		wanted, otherwise capability.Mode
		sidecar           fallback.Status
		mode              capability.Mode
		refusal           string
	}{
		{extended, auto, inSidecar, unused, inDirectory, ""},
		{extended, auto, inSidecar, retired, inDirectory, ""},
		{extended, auto, inSidecar, inUse, inSidecar, ""},
		{extended, inDirectory, inSidecar, empty, inDirectory, ""},
		{extended, inDirectory, inSidecar, inUse, "", "migrate --to directory"},
		{extended, inSidecar, inSidecar, unused, inSidecar, ""},
		{extended, auto, inSidecar, fallback.Status{State: fallback.Migrating}, "", "was interrupted"},
		{filled, inSidecar, inSidecar, unused, "", "migrate --to sidecar"},
		{filled, unsupported, inSidecar, unused, unsupported, ""},
		{stock, auto, inSidecar, unused, inSidecar, ""},
		{stock, auto, unsupported, unused, unsupported, ""},
		{stock, auto, unsupported, inUse, inSidecar, ""},
		{stock, auto, inSidecar, retired, "", "moved out of the side-car"},
		{stock, inDirectory, inSidecar, unused, "", "factorlock schema msad"},
		{broken, auto, inSidecar, unused, "", "lacks the right"},
		{broken, auto, inSidecar, inUse, inSidecar, ""},
	} {
		choice, err := c.report.Choose(t.Context(), c.wanted, c.otherwise, c.sidecar)
		if c.refusal == "" && (err != nil || choice.Mode != c.mode || choice.Reason == "") {
			t.Errorf("case %d: got %+v, %v; want %s", i, choice, err, c.mode)
		}
		if c.refusal != "" && (err == nil || !strings.Contains(err.Error(), c.refusal)) {
			t.Errorf("case %d: got %+v, %v; want an error with %q", i, choice, err, c.refusal)
		}
	}
}
