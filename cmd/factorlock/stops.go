package main

import (
	"cmp"
	"context"
	"io"
	"regexp"
	"time"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/report/words"
)

func voice(account client.Account) words.Voice {
	return words.Voice{Name: account.Name, Clock: func(t time.Time) string { return clock(&t, "") }}
}

// stopsOf makes do with the lock where the daemon is too old to give stops.
func stopsOf(account client.Account) []client.Stop {
	lock := cmp.Or(account.Lock, account.WouldLock)
	if account.Stops != nil || lock == nil {
		return account.Stops
	}
	stop := client.Stop{
		Kind: client.StopKind(lock.Reason), Scope: cmp.Or(lock.Scope, client.ScopeEveryone), Source: lock.Source, Shared: lock.Shared, Method: lock.Method,
		Since: lock.Since, Until: lock.Until, By: lock.By, Note: lock.Note, WayIn: client.WayUnlock, Trial: !account.Locked,
	}
	if lock.Shut {
		stop.Kind, stop.WayIn = client.StopShut, client.WayDirectory
	} else if lock.DirectoryCount {
		stop.Kind = client.StopDirectoryCount
	}
	return []client.Stop{stop}
}

// outcome says what remains after an action.
func outcome(account client.Account, allowed string) string {
	return printable(voice(account).Outcome(allowed, stopsOf(account)))
}

func printWayIn(out io.Writer, user string, steps []words.Step) {
	for _, step := range steps {
		say(out, "Way in: %s", printable(step.Text))
		switch user := pastable(user, "USER"); step.Do {
		case client.WayAllow, words.Forget:
			say(out, "    factorlock %s %s %s", step.Do, user, pastable(step.Source, "SOURCE"))
		case client.WayUnlock:
			say(out, "    factorlock unlock %s", user)
		case client.WayLift:
			say(out, "    factorlock blocks lift ID")
		}
	}
}

// printStops puts the place last, where a long one moves no other column.
func printStops(out io.Writer, v words.Voice, stops []client.Stop) {
	if len(stops) == 0 {
		return
	}
	list := table{{}, {"STOPPED BECAUSE", "SINCE", "UNTIL", "WHERE"}}
	for _, stop := range words.Telling(stops) {
		why := words.Why(stop)
		if stop.Trial {
			why = "(trial run) " + why
		}
		list.row(why, clock(stop.Since, "-"), v.Until(stop), words.Where(stop))
	}
	list.print(out)
}

// oldPassword is the advice that goes with a new password on the daemon's directory, after a space, or nothing.
func (d desk) oldPassword(ctx context.Context) string {
	daemon, _ := d.Capabilities(ctx) // The action is done, and is not undone for want of advice.
	return words.OldPasswordOn(daemon.Vendor)
}

var pastableWord = regexp.MustCompile(`^[\pL\pN][\pL\pN_@.:/-]*$`)

// pastable gives text only if every shell takes it as it is, since the command will be pasted.
func pastable(text, placeholder string) string {
	if pastableWord.MatchString(text) {
		return text
	}
	return placeholder
}
