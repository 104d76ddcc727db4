package rules

import (
	"errors"
	"slices"
	"time"
)

// An account is exposed while someone else seems to know its password. That is kept like a lock, whatever else
// is tried and however full the record is, until the password changes, an administrator unlocks, or 30 days pass.

// maxExposures is how many sources are kept apart for each cause.
const maxExposures = 3

// exposure is the evidence of one cause, from one source or several.
type exposure struct {
	Cause Cause `json:"cause"`
	historyLine
	// Whose holds the tags of the source, device and flow that end a [CausePasswordKnown] by passing a later factor.
	Whose []string `json:"whose,omitempty"`
}

// whose leaves out a shared source, where the next to pass may be anyone.
func (a Attempt) whose() (tags []string) {
	names := []string{a.place.device, a.Flow.Key}
	if !a.place.shared {
		names = []string{a.place.device, a.place.name}
	}
	for _, name := range names {
		if name != "" {
			tags = append(tags, tag(name))
		}
	}
	return tags
}

// showsKnownPassword is about a failure: the password passed and a later factor didn't, where none ever has.
func (a Attempt) showsKnownPassword() bool { return a.afterPassword && !a.proven }

func (r *record) expose(e exposure) {
	e.historyLine = historyLine{
		Method: e.Method, By: clip(e.By, byRoom), Source: e.Source, Several: e.Several, Count: max(e.Count, 1), First: e.First, Last: e.Last.Truncate(time.Second),
	}
	same := func(other exposure) bool {
		return other.Cause == e.Cause && other.Source == e.Source && slices.Equal(other.Whose, e.Whose)
	}
	if i := slices.IndexFunc(r.Exposed, same); i >= 0 {
		r.Exposed[i].historyLine = r.Exposed[i].plus(e.historyLine)
	} else {
		r.Exposed = append(r.Exposed, e)
	}
	r.foldExposures(maxExposures)
}

// foldExposures makes one of the two oldest of a cause that has more than most. No factor ends that one.
func (r *record) foldExposures(most int) bool {
	ofCause := map[Cause][]int{}
	for i, e := range r.Exposed {
		if ofCause[e.Cause] = append(ofCause[e.Cause], i); len(ofCause[e.Cause]) > most {
			first, second := ofCause[e.Cause][0], ofCause[e.Cause][1]
			r.Exposed[first] = exposure{Cause: e.Cause, historyLine: r.Exposed[first].plus(r.Exposed[second].historyLine)}
			r.Exposed = slices.Delete(r.Exposed, second, second+1)
			return true
		}
	}
	return false
}

// thinExposure makes room in a full record, at the cost of a vaguer diagnosis.
func (r *record) thinExposure() bool {
	i := slices.IndexFunc(r.Exposed, func(e exposure) bool { return e.By+e.Source+string(e.Method) != "" })
	if i >= 0 {
		r.Exposed[i].historyLine = historyLine{Count: r.Exposed[i].Count, Last: r.Exposed[i].Last}
	}
	return i >= 0
}

// passedLaterFactor shows that it was the owner who failed it there before.
func (l *ledger) passedLaterFactor(a Attempt) {
	drop(l, &l.Exposed, changed, func(e exposure) bool {
		return slices.ContainsFunc(e.Whose, func(t string) bool { return slices.Contains(a.whose(), t) })
	})
}

// exposed is the graver cause, or empty.
func (r *record) exposed() Cause {
	for _, cause := range []Cause{CausePasswordKnown, CauseSprayedPassword} {
		if slices.ContainsFunc(r.Exposed, func(e exposure) bool { return e.Cause == cause }) {
			return cause
		}
	}
	return ""
}

// disown takes back what a stranger made familiar with a sprayed password, or is about to. What the help desk allowed stays.
func (l *ledger) disown(p place, origin Origin) {
	source, _ := l.familiarLines(p)
	names := []string{p.device}
	if p.personal() && (source == nil || !source.Allowed) {
		names = append(names, p.name)
	}
	for _, name := range names {
		if name == "" || !l.policy.Smart.tellsStrangers() {
			continue
		}
		if l.unlearn(name) {
			l.emit(Event{Kind: EventForget, Reason: string(CauseSprayedPassword), Origin: origin, Note: name})
		}
		l.bar(name)
	}
}

// exposeFromHistory is for format 2, in which only the history showed a known password.
func (r *record) exposeFromHistory() {
	for _, line := range r.History {
		if line.AfterPassword && line.Unfamiliar {
			e := exposure{Cause: CausePasswordKnown, historyLine: line}
			if line.Source != "" {
				e.Whose = []string{tag(line.Source)}
			}
			r.expose(e)
		}
	}
}

type exposedPart struct{}

func (exposedPart) format(r *record) int { return formatIf(3, len(r.Exposed) > 0) }

func (exposedPart) check(r *record) error {
	if slices.ContainsFunc(r.Exposed, func(e exposure) bool { return e.Cause == "" || e.Last.IsZero() }) {
		return errors.New("an exposure lacks its cause or time")
	}
	return nil
}

func (exposedPart) expire(l *ledger) {
	drop(l, &l.Exposed, trimmed, func(e exposure) bool {
		return l.policy.Smart == nil || l.now.Sub(e.Last) >= month || changedAfter(l.entry.provenChange(), e.Last)
	})
}

// changedAfter allows for times in whole seconds.
func changedAfter(changed, t time.Time) bool {
	return !changed.Before(t.Truncate(time.Second).Add(time.Second))
}

func (exposedPart) merge(into, from *record) {
	for _, e := range from.Exposed {
		if !slices.ContainsFunc(into.Exposed, func(ours exposure) bool {
			return ours.Cause == e.Cause && !ours.Last.Before(e.Last) && ours.Source == e.Source
		}) {
			into.expose(e)
		}
	}
}

// exposedSince is zero unless the account is exposed by that cause.
func (r *record) exposedSince(cause Cause) (since time.Time) {
	for _, e := range r.Exposed {
		if e.Cause == cause && (since.IsZero() || e.first().Before(since)) {
			since = e.first()
		}
	}
	return since
}
