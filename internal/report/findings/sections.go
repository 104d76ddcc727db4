package findings

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/report/journal"
	"github.com/factorlock/factorlock/internal/report/words"
)

// Summary is the report's first sentences.
func Summary(r client.Report) string {
	summary := fmt.Sprintf("%s, %s, %s of a wrong password, and %s of a locked, blocked or unknown name.",
		words.Count(r.SignIns, "sign-in"), words.Count(r.Failures, "failure"), words.Count(r.Repeats, "repeat"), words.Count(r.Refused, "refusal"))
	locks := func(lead string, n client.ScopeCounts) {
		if all := n.Everyone + n.Strangers + n.Source; all > 0 {
			summary += fmt.Sprintf(" %s %s: %d for everyone, %d for strangers and %d at single sources.", lead, words.Count(all, "lock"), n.Everyone, n.Strangers, n.Source)
		}
	}
	locks("Failures set", r.Locks)
	locks("Enforcement would have set", r.WouldLock)
	if r.SelfUnlocks > 0 {
		summary += fmt.Sprintf(" Users unlocked themselves %s.", words.Count(r.SelfUnlocks, "time"))
	}
	if r.Blocks > 0 {
		summary += fmt.Sprintf(" Spraying brought about %s.", words.Count(r.Blocks, "block"))
	}
	return summary
}

// Sections is all of a report between its summary and its verdict. oldPassword is the directory's own advice, from [words.OldPasswordOn].
func Sections(r client.Report, oldPassword string) []Section {
	all := []Section{ExposedSection(r.Exposed, r.Totals.Exposed, oldPassword)}
	if !r.Enforcing || r.TrialDays > 0 {
		all = append(all, ownersSection(r))
	}
	all = slices.Concat(all, []Section{attacksSection(r)}, unlessEmpty(unclearSection(r), directoryAttackersSection(r), directoryLocksSection(r)))
	return from(r.Offset, append(all, crowdsSection(r), staleSection(r), strangersSection(r.StrangerNames), gapsSection(r))...)
}

var ownerFindings = []struct{ finding, label, note string }{
	{client.FindingAttacker, "an attacker", "that source attacks. Enforcement would have done its job."},
	{client.FindingSprayed, "can't tell", "that password was being sprayed, and the sprayer looks like its owner at a new place. Refusing it is right either way."},
	{client.FindingCrowd, "in a crowd", "listing that source, as the verdict says, mends this."},
	{client.FindingMended, "mended", "the config has listed that source since."},
	{client.FindingNewPlace, "at a new place", `strangers were kept out, and the owner looked like one. The help desk would run "factorlock allow USER SOURCE".`},
	{client.FindingFamiliarPlace, "at a usual place", `failures at a familiar or listed source came first, often the owner's own. "factorlock status USER" names the cause.`},
	{client.FindingAnyPlace, "anywhere", "without familiar sources, anyone's failures lock out the owner."},
}

func ownersSection(r client.Report) Section {
	s := Section{
		ID: "owners", Title: "Owners whom enforcement would have refused", Total: r.Totals.OwnersRefused,
		Text:    "They gave the right password or code, and only the trial run let them in.",
		Columns: []string{"User", "Source", "Door", "Times", "Reason", "Probably", "Last"},
	}
	labels := map[string]string{}
	for _, f := range ownerFindings {
		if labels[f.finding] = f.label; slices.ContainsFunc(r.OwnersRefused, func(o client.OwnerRefused) bool { return o.Finding == f.finding }) {
			s.Notes = append(s.Notes, strings.ToUpper(f.label[:1])+f.label[1:]+": "+f.note)
		}
	}
	return withRows(s, r.OwnersRefused, "None.", func(o client.OwnerRefused) []Cell {
		return []Cell{user(o.User, o.DN), source(o.Source), text(o.By), number(o.Count), text(o.Reason), text(cmp.Or(labels[o.Finding], o.Finding)), moment(o.Last)}
	})
}

// ExposedSection lists who needs a new password.
func ExposedSection(exposed []client.ExposedUser, total int, oldPassword string) Section {
	return withRows(Section{
		ID: "exposed", Title: "Exposed users", Total: total, Columns: []string{"User", "Cause", "Last"},
		Text: "Someone else may know their passwords. Give each a new one." + oldPassword,
	}, exposed, "None.", func(e client.ExposedUser) []Cell {
		cause := "the password passed, and a later factor failed"
		if e.Cause == client.CauseSprayedPassword {
			cause = "has a password that a spray has tried"
		}
		if e.Unchecked {
			cause += " (may have ended)"
		}
		return []Cell{user(e.User, e.DN), text(cause), moment(e.Last)}
	})
}

func crowdsSection(r client.Report) Section {
	s := Section{
		ID: "crowds", Title: "Crowds that the config doesn't list", Total: r.Totals.Crowds,
		Text:    "Ten or more people sign in from each. Outsiders are names that failed there and never signed in there.",
		Columns: []string{"Source", "Users", "Doors", "Outsiders", "Looks like", "List under"},
		Notes: []string{
			"An office is the address that your own people's computers go out by. It has few outsiders, and often shows at several doors. " +
				"Under trusted, nobody there is a stranger, so list it only if you know that it is yours, and attackers can't reach it.",
			"An application is a server that shows its own address for everyone who uses it. It shows at one door, usually the proxy, with many outsiders " +
				"if it faces the internet. Under shared, it is never blocked, and sprayed passwords are stopped there too. If in doubt, choose shared.",
		},
	}
	if slices.ContainsFunc(r.Crowds, func(c client.Crowd) bool { return c.List == "" }) {
		s.Notes = append(s.Notes, "A quiet application looks like an office. Listing needs a [smart] table, and a source that is an address or a short, plain name.")
	}
	return withRows(s, r.Crowds, "None.", func(c client.Crowd) []Cell {
		looks := map[string]string{trusted: "an office", shared: "an application", sharedNames: "an application", "": "can't tell"}[c.List]
		if c.Attacked {
			looks = "an application, with attackers"
		}
		return []Cell{source(c.Source), number(c.Users), text(strings.TrimSuffix(c.By+", "+c.AlsoBy, ", ")), number(c.Outsiders), text(looks), text(c.List)}
	})
}

func staleSection(r client.Report) Section {
	return withRows(Section{
		ID: "stale", Title: "Devices with an old password", Total: r.Totals.Stale, Columns: []string{"User", "Source", "Door", "Repeats", "Last"},
		Text: "Each repeats one wrong password, which counts only once. Have its owner update it.",
	}, r.Stale, "None.", func(s client.StaleDevice) []Cell {
		return []Cell{user(s.User, s.DN), source(s.Source), text(s.By), number(s.Count), moment(s.Last)}
	})
}

func strangersSection(n client.StrangerNames) Section {
	s := Section{ID: "strangers", Title: "Names on which strangers failed", Text: words.Count(n.Last24Hours, "name") + " in the last 24 hours. "}
	if n.Usual == nil {
		s.Text += "After three days, the report compares that with your usual day."
		return s
	}
	s.Text += fmt.Sprintf("Your usual day has %d.", *n.Usual)
	if n.Unusual {
		s.Text += " So many more are probably a spray, even if nothing was blocked."
	}
	for _, past := range n.UnusualDays {
		s.Notes = append(s.Notes, fmt.Sprintf("%s (UTC) had %d, which was probably a spray.", past.Day, past.Names))
	}
	return s
}

func gapsSection(r client.Report) Section {
	return withRows(Section{
		ID: "gaps", Title: "Gaps in the journal", Total: r.Totals.Gaps, Columns: []string{"What happened", "From", "Until"},
		Text: "The report may miss what happened in these times.",
	}, r.Gaps, "None.", func(g client.Gap) []Cell {
		what := map[string]string{
			journal.GapNoDaemon: "no daemon wrote to it",
			journal.GapSilent:   "a daemon was killed or cut off",
			journal.GapDropped:  words.Count(g.Events, "event") + " lost in an outage",
			journal.GapErased:   "its events were deleted or damaged",
			journal.GapFolded:   words.Count(g.Events, "event") + " of a flood kept without details",
		}[g.Cause]
		return []Cell{text(cmp.Or(what, g.Cause)), moment(g.From), moment(g.Until)}
	})
}
