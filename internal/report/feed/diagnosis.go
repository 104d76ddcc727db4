package feed

import (
	"slices"
	"strconv"
	"time"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/leaf/who"
	"github.com/factorlock/factorlock/internal/report/journal"
	"github.com/factorlock/factorlock/internal/report/words"
)

const (
	day = 24 * time.Hour
	// worthTelling is how many failures get a diagnosis before they lock.
	worthTelling = 3
)

// effect says what the directory's own lockout made of a source's failures.
type effect string

const (
	notKnown  effect = " That goes around factorlock."
	isCounted effect = " That goes around factorlock, and the directory's own lockout counts it."
	hasLocked effect = " The directory's own lockout has locked the account for a failure from there."
)

type suspect struct {
	journal.Failing
	effect effect
}

// diagnose claims only what the logs show. It is empty for a few failures that have locked nothing.
func diagnose(culprit suspect, changed time.Time) string {
	times, outcome, locked := culprit.Times, string(culprit.effect), culprit.effect == hasLocked
	before, afterChange := beganWithChange(culprit.Failing, changed)
	if !locked && len(times)-before < worthTelling {
		return ""
	}
	if len(times) == 0 {
		return "The domain controller names " + name(culprit.DirectorySource) + " as the source of the lock." + outcome + advice(culprit.DirectorySource, false, locked)
	}
	since := "since " + date(times[0])
	if afterChange {
		times, since = times[before:], "since the password changed on "+date(changed)
	}
	every, howOften := rhythm(times), words.Count(len(times), "time")+" "+since
	if culprit.Partial {
		howOften = "at least " + howOften
	} else if every > 0 {
		howOften = "every " + interval(every) + " " + since + ", " + words.Count(len(times), "time") + " in all"
	}
	stale := who.Tries{Blind: len(times), AfterChange: afterChange, Steady: every > 0}.HaveOldPassword()
	return name(culprit.DirectorySource) + " has failed " + words.Protocol(culprit.Protocol) + " " + howOften + "." + outcome + advice(culprit.DirectorySource, stale, locked)
}

// beganWithChange also counts the failures from before a change of password. One long before it, or a start long after it, has nothing to do with it.
func beganWithChange(f journal.Failing, changed time.Time) (before int, began bool) {
	times := f.Times
	before, _ = slices.BinarySearchFunc(times, changed, time.Time.Compare)
	return before, before < len(times) && times[before].Sub(changed) < 7*day && (before == 0 || changed.Sub(times[before-1]) > day) && !f.Partial
}

func advice(device client.DirectorySource, stale, locked bool) string {
	text := " If that device is the user's, have them update or remove any saved password there"
	switch {
	case device.Controller:
		return " That is a domain controller, which most likely passed the password on. Import its own log too, to see the device."
	case stale:
		text = " If that device is the user's, it most likely still has the old password. Update it there"
	}
	if locked {
		text += " before you unlock the account"
	}
	return text + ". If it is not, someone may be guessing: stop that first."
}

// name quotes what a client chose, so that it can't read as part of the advice.
func name(d client.DirectorySource) string {
	text := d.Source
	if d.Claimed {
		text = strconv.Quote(d.Source)
	}
	switch {
	case d.Process != "":
		return text + " (program " + strconv.Quote(d.Process) + ")"
	case d.Claimed:
		return text + " (the name that it gave)"
	case d.Workstation != "":
		return text + " (workstation " + strconv.Quote(d.Workstation) + ")"
	}
	return text
}

func date(t time.Time) string { return t.UTC().Format("Monday 2 January") }

// rhythm is the usual time between tries, or 0 if they keep none. A client often tries several times in a row, which is one try here.
func rhythm(times []time.Time) time.Duration {
	const leastGaps = 3
	for _, burst := range []time.Duration{time.Minute / 2, 5 * time.Second, time.Second / 2} {
		var gaps []time.Duration
		for i, start := 1, 0; i < len(times); i++ {
			if times[i].Sub(times[i-1]) > burst {
				gaps, start = append(gaps, times[i].Sub(times[start])), i
			}
		}
		if len(gaps) < leastGaps {
			continue
		}
		slices.Sort(gaps)
		all, median := len(gaps), gaps[len(gaps)/2]
		if alike := len(slices.DeleteFunc(gaps, func(gap time.Duration) bool { return (gap - median).Abs() > median/4 })); alike >= leastGaps && 3*alike >= 2*all {
			return median
		}
	}
	return 0
}

// interval gives "minute" or "5 minutes", in the largest unit that is within a tenth of the truth.
func interval(d time.Duration) string {
	size, unit := time.Second, "second"
	for larger, name := range map[time.Duration]string{time.Minute: "minute", time.Hour: "hour", day: "day"} {
		if larger > size && (d.Round(larger)-d).Abs() <= d/10 {
			size, unit = larger, name
		}
	}
	if n := int(d.Round(size) / size); n > 1 {
		return words.Count(n, unit)
	}
	return unit
}
