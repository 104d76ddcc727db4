package words

import (
	"slices"

	"github.com/factorlock/factorlock/client"
)

// Forget is an action of a [Step] that is no stop's way in: it goes with a device that may be a thief's.
const Forget client.WayIn = "forget"

// SelfService is the [Step] that the user takes alone.
const SelfService client.WayIn = "self_service"

// Step is one thing for the help desk to do.
type Step struct {
	Do client.WayIn
	// Source is what to allow or forget. It is empty where the user has to say.
	Source string
	Text   string
}

// Asked is the place that a question was about. The zero value stands for anywhere.
type Asked struct {
	Source string
	// Shared says that it can't be allowed.
	Shared bool
	// Page is the URL of the self-service page, if that would lift a stop of this account's.
	Page string
}

// WayIn lists what ends the stops that are enforced, and nothing that would leave the user outside.
func WayIn(stops []client.Stop, at Asked, exposed bool) (steps []Step) {
	stops = Enforced(stops)
	if slices.ContainsFunc(stops, func(s client.Stop) bool { return s.WayIn == client.WayDirectory }) {
		return []Step{{Do: client.WayDirectory, Text: "Ask whoever manages accounts in the directory. No unlock lifts this."}}
	}
	unlocks := slices.ContainsFunc(stops, func(s client.Stop) bool {
		return s.WayIn == client.WayUnlock && (s.Scope == client.ScopeEveryone || at.Source != "")
	})
	for _, s := range stops {
		// An unlock ends all that allowing would, except for a block.
		if unlocks && s.WayIn == client.WayAllow && s.Kind != client.StopBlocked {
			continue
		}
		for _, step := range stepsFor(s, at, exposed) {
			if !slices.ContainsFunc(steps, func(other Step) bool { return other.Do == step.Do && other.Source == step.Source }) {
				steps = append(steps, step)
			}
		}
	}
	// Whether the page gets her past these at one place depends on more than they say.
	mayStay := func(s client.Stop) bool { return s.Kind == client.StopBlocked || s.Kind == client.StopGuessesPerMonth }
	if at.Page != "" && len(steps) > 0 && (at.Source == "" || !slices.ContainsFunc(stops, mayStay)) {
		steps = append(steps, Step{Do: SelfService, Text: "The user can also unlock the account without you, at " + at.Page})
	}
	return steps
}

func stepsFor(s client.Stop, at Asked, exposed bool) []Step {
	switch s.WayIn {
	case client.WayAllow:
		return allowing(s, at)
	case client.WayNewPassword:
		return []Step{{Do: s.WayIn, Text: "Have the user change the password, or give them a new one in the directory."}}
	case client.WayLift:
		return []Step{{Do: s.WayIn, Source: s.Source, Text: "Lift the block on " + quoted(s.Source) + ". That opens it for every account."}}
	}
	text := "Check who is asking, and unlock the account."
	switch {
	case exposed:
		text = "Give the user a new password, and only then unlock the account."
	case s.Kind == client.StopAdmin:
		text = "Find out why it was locked, and then unlock the account."
	case s.Shared:
		text = "Have the user sign in another way, or unlock the account. A shared source can't be allowed, and an unlock gives anyone there new tries."
	}
	return []Step{{Do: client.WayUnlock, Text: text}}
}

func allowing(s client.Stop, at Asked) []Step {
	here := Step{Do: client.WayAllow, Text: "Check who is asking, and allow the address that the user gives you."}
	if at.Source != "" {
		here = allow(at.Source)
	}
	switch {
	case s.Forgotten && at.Source == "":
		return nil
	case s.Forgotten && !at.Shared:
		here.Text = "The help desk forgot that place or device, as after a theft. Find out why first. " + here.Text
		return []Step{here}
	case s.Scope != client.ScopeSource:
		return []Step{here}
	case !IsDevice(s.Source):
		return []Step{allow(s.Source)}
	case at.Shared:
		here = Step{client.WayAllow, s.Source, "If the failures on the device (" + s.Source + ") were the user's, allow it. A shared address can't be allowed."}
	}
	// Allowing the device itself would give whoever has copied it new tries.
	return []Step{here, {Forget, s.Source, "If the failures on the device (" + s.Source + ") were not the user's, forget it."}}
}

func allow(source string) Step {
	return Step{client.WayAllow, source, "Check who is asking, and if the user is at " + quoted(source) + ", allow it."}
}
