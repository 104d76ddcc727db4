package findings

import (
	"fmt"
	"slices"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/report/journal"
	"github.com/factorlock/factorlock/internal/report/words"
	"github.com/factorlock/factorlock/lockout"
)

const (
	// workingWeek is how many days with sign-ins a trial run needs.
	workingWeek = 5
	// A help desk can bear fewOwners refused owners, or one in every signInsPerOwner sign-ins.
	fewOwners, signInsPerOwner = 3, 1000
)

const whatListsDo = "At a shared source everyone is a stranger, and it is never blocked. At a trusted one nobody is a stranger, and no block applies, so attackers must not reach it."

// ownersLeft counts the people whom enforcement would refuse, with every crowd listed. One whom the list left off counts.
func ownersLeft(r client.Report) int {
	people := map[string]bool{}
	for _, o := range r.OwnersRefused {
		if !slices.Contains([]string{client.FindingAttacker, client.FindingSprayed, client.FindingMended, client.FindingCrowd}, o.Finding) {
			people[o.DN] = true
		}
	}
	return len(people) + r.Totals.OwnersRefused - len(r.OwnersRefused)
}

// judge quotes no name and no source, apart from the checked ones in the config's lines.
func judge(r client.Report, smart *lockout.Smart) client.Advice {
	v := client.Advice{Decision: client.DecisionNotYet, Steps: []string{}, Config: configLines(r.Crowds, smart)}
	step := func(format string, args ...any) { v.Steps = append(v.Steps, fmt.Sprintf(format, args...)) }
	owners := ownersLeft(r)
	tooShort, tooMany := !r.Enforcing && r.TrialDays < workingWeek, !r.Enforcing && owners > max(fewOwners, r.SignIns/signInsPerOwner)
	switch {
	case r.Enforcing:
		v.Decision, v.Text = client.DecisionEnforcing, "This daemon enforces already."
	case tooMany:
		v.Text = fmt.Sprintf("Don't enforce yet: it would have refused %s in %s.", words.Count(owners, "owner"), words.Count(r.SignIns, "sign-in"))
	case len(v.Config) > 0:
		v.Text = "Don't enforce yet: the config doesn't list every source that stands for many people."
	case tooShort:
		v.Text = "Don't enforce yet: this is too little of a trial run to tell."
	case owners == 0:
		v.Decision, v.Text = client.DecisionEnforce, "You can enforce: with this config, no owner would have been refused."
	default:
		v.Decision = client.DecisionEnforce
		v.Text = fmt.Sprintf("You can enforce: with this config, %s would have needed the help desk, in %s.", words.Count(owners, "owner"), words.Count(r.TrialDays, "day"))
	}
	if v.Decision == client.DecisionEnforce && slices.ContainsFunc(r.Gaps, mayHideOwners) {
		v.Text += " The journal has gaps, so it may have missed some owners."
	}
	if r.Totals.Exposed > 0 {
		step("Give a new password to %s, now.", words.Count(r.Totals.Exposed, "exposed user"))
	}
	unclear := smart != nil && slices.ContainsFunc(r.Crowds, func(c client.Crowd) bool { return c.List == "" })
	if len(v.Config) > 0 {
		step("Check each crowd. Then put the lines below into [smart], in place of any with the same key. Reload every daemon, and ask for this report again.")
	}
	if unclear {
		step("Find out what each crowd is that the report can't tell. List an office of yours under trusted, and anything else under shared.")
	}
	if len(v.Config) > 0 || unclear {
		v.Steps[len(v.Steps)-1] += " " + whatListsDo
	}
	if tooMany {
		step("%s Then judge only the days after that change.", remedyFor(smart))
	}
	if tooShort {
		step("Let the trial run go on. A verdict needs %d days with sign-ins, and this report has %d.", workingWeek, r.TrialDays)
	}
	if v.Decision == client.DecisionEnforce {
		step(`Clear the trial's locks with "factorlock unlock --all --except-exposed". Then remove "enforce = false" from [policy], and reload every daemon.`)
	}
	return v
}

// withoutRecords is the verdict in the unsupported mode, where a trial run shows nothing and enforcement locks nobody.
func withoutRecords() client.Advice {
	return client.Advice{
		Decision: client.DecisionNotYet, Text: "This daemon counts no failures and locks nobody: its mode is unsupported.",
		Steps: []string{`To count them, give it a store. "factorlock check" says why it has none.`}, Config: []string{},
	}
}

// mayHideOwners passes over a restart.
func mayHideOwners(g client.Gap) bool {
	return g.Cause != journal.GapNoDaemon || g.Until.Sub(g.From).Hours() >= 1
}

func remedyFor(smart *lockout.Smart) string {
	switch {
	case smart == nil || smart.FamiliarFor == 0:
		return "Turn on [smart] with familiar sources, so that strangers' guesses don't lock out the owner."
	case !smart.LockBySource:
		return "Set lock_by_source = true in [smart], so that a lock holds only where it was earned, or raise max_failures."
	}
	return "Have applications pass on the person's address or device, or raise max_failures, or shorten lock_duration."
}
