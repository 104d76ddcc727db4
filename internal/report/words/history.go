package words

import (
	"slices"

	"github.com/factorlock/factorlock/client"
)

// CauseWords names a cause in a list, and heads it on the user's page.
type CauseWords struct {
	Label, Heading string
	// Tone is "alarm", "warn" or "info".
	Tone string
}

// Cause has no more than the headings: the text of a diagnosis comes from the rules.
func Cause(cause client.Cause) CauseWords {
	switch cause {
	case client.CausePasswordKnown:
		return CauseWords{"Password known", "Someone else may know this password", "alarm"}
	case client.CauseSprayedPassword:
		return CauseWords{"Sprayed password", "This password is being tried on many accounts", "alarm"}
	case client.CauseBlocked:
		return CauseWords{"Blocked", "A block has stopped sign-ins", "warn"}
	case client.CauseGuessing:
		return CauseWords{"Maybe guessing", "Someone may be guessing", "warn"}
	case client.CauseStalePassword:
		return CauseWords{"Old password", "A device probably still has an old password", "info"}
	case client.CauseTyping:
		return CauseWords{"Typing mistakes", "Probably typing mistakes", "info"}
	case client.CauseAdmin:
		return CauseWords{"Administrator", "This is deliberate", "warn"}
	case client.CauseDirectory:
		return CauseWords{"Directory", "The directory has counted failures", "info"}
	}
	return CauseWords{string(cause), string(cause), "info"}
}

// Happening says what a line of the history stands for, and how often.
func Happening(line client.HistoryLine) string {
	var text string
	switch line.Kind {
	case "failure":
		return Count(line.Count, line.Method+" failure") + circumstance(line)
	case "repeat":
		return Count(line.Count, "repeat") + " of a wrong password, not counted"
	case "refused":
		return Count(line.Count, "attempt") + " refused " + refusal(line)
	case "lock":
		text = locking(line)
	case "unlock":
		text = unlocking(line.Reason)
	case "forget":
		if text = "A source was forgotten"; line.SeveralSources {
			text = "Sources were forgotten"
		}
	default:
		text = line.Kind
	}
	if line.Count > 1 {
		text += ", " + Count(line.Count, "time")
	}
	return text
}

func circumstance(line client.HistoryLine) string {
	switch {
	case line.AfterPassword:
		return " after the right password"
	case line.Device != "":
		return " " + At(line.Device)
	case line.Strangers && line.OneSource:
		return " at a shared source"
	case line.Strangers:
		return " at an unfamiliar place"
	}
	return ""
}

func refusal(line client.HistoryLine) string {
	switch {
	case line.Block != "":
		return "by a block on the " + line.Block
	case line.Reason == string(client.StopDirectoryCount):
		return "as the directory was close to locking"
	case line.Reason == string(client.StopBackoff):
		return "during a pause"
	}
	return "by a lock"
}

func locking(line client.HistoryLine) string {
	where := "everywhere"
	switch {
	case line.Reason == string(client.StopAdmin):
		return "Locked by an administrator"
	case line.Device != "":
		where = At(line.Device)
	case line.OneSource:
		where = "at one source"
	case line.Strangers:
		where = "at unfamiliar places"
	}
	stop := client.Stop{Kind: client.StopKind(line.Reason), Method: line.Method}
	if stop.Kind == "" {
		stop.Kind = client.StopFailures
	}
	return "Locked " + where + ": " + Why(stop)
}

func unlocking(reason string) string {
	switch reason {
	case "allow":
		return "A source was allowed"
	case "expiry":
		return "A timed lock ran out"
	case "self":
		return "Unlocked by self-service"
	}
	return "Unlocked by an administrator"
}

// LastAllowed is the source that was allowed last, as the account names it.
func LastAllowed(history []client.HistoryLine) string {
	for _, line := range history {
		if line.Reason == "allow" {
			return line.Source
		}
	}
	return ""
}

// Place names where a budget's failures count. apart says whether the daemon tells familiar places from others.
func Place(b client.Budget, apart bool) string {
	switch {
	case !apart:
		return "anywhere"
	case b.Scope == client.ScopeEveryone:
		return "familiar places, or after a first factor (locks everywhere)"
	case b.Scope == client.ScopeStrangers:
		return "unfamiliar places, together"
	case IsDevice(b.Source):
		return "one device (" + b.Source + ")"
	case b.Shared:
		return quoted(b.Source) + " (shared)"
	}
	return quoted(b.Source)
}

// OwnBudgets goes under a table of budgets. It is empty unless familiar places count a method only one by one.
func OwnBudgets(budgets []client.Budget) string {
	for _, b := range budgets {
		together := func(other client.Budget) bool { return other.Scope == client.ScopeEveryone && other.Method == b.Method }
		if !slices.ContainsFunc(budgets, together) {
			return "Each familiar source and device has its own count of wrong passwords, shown once it has any."
		}
	}
	return ""
}
