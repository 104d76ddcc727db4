package rules

import (
	"cmp"
	"errors"
	"math"
	"slices"
	"time"
)

// This file is the memory of rule 10: which sources and devices are familiar to a user.

const (
	maxFamiliar = 16
	maxDevices  = 6
	// familiarRefresh keeps sign-ins from a familiar source to one write a day.
	familiarRefresh = oneDay
)

type familiarSource struct {
	Source string    `json:"source"`
	Last   time.Time `json:"last"`
	// The rest needs format 3. Days counts those on which it was used, and is left out for one.
	Days    int  `json:"days,omitempty"`
	Allowed bool `json:"allowed,omitempty"`
	// Proven says that it has passed another method than the password or mail.
	Proven bool `json:"proven,omitempty"`
	// LearnedAt is the tag of the source at which a device became familiar.
	LearnedAt string `json:"at,omitempty"`
}

func (f familiarSource) days() int { return max(1, f.Days) }

func (f familiarSource) side() side {
	if f.LearnedAt != "" {
		return side{Key: f.Source}
	}
	return side{Key: familiarKey + f.Source}
}

// tag stands for a source where it is only compared.
func tag(source string) string { return digest(source, 6) }

func lineOf(list []familiarSource, name string) *familiarSource {
	if i := slices.IndexFunc(list, func(f familiarSource) bool { return f.Source == name }); i >= 0 {
		return &list[i]
	}
	return nil
}

// familiarLines returns nil for what is not familiar. A source that the policy lists has no line.
func (r *record) familiarLines(p place) (source, device *familiarSource) {
	if p.personal() {
		source = lineOf(r.Familiar, p.name)
	}
	return source, lineOf(r.Devices, p.device)
}

// learn is rule 10: a completed flow in which something succeeded makes its source and its device familiar.
func (l *ledger) learn(p place, passed []Method) {
	if !l.policy.Smart.tellsStrangers() || l.stateless {
		return
	}
	l.keepPlace(p, passed)
	proven := slices.ContainsFunc(passed, l.policy.proves)
	source, device := l.familiarLines(p)
	mayAdd := !l.isBarred(p.name) && !l.isBarred(p.device)
	if p.device != "" && (device != nil || mayAdd) {
		l.use(&l.Devices, maxDevices, familiarSource{Source: p.device, Proven: proven, LearnedAt: tag(p.name)})
	}
	if p.personal() && (source != nil || mayAdd) {
		l.use(&l.Familiar, maxFamiliar, familiarSource{Source: p.name, Proven: proven})
	}
}

// use moves a line to the end of its list, or adds it. A use that changes little is written down only once a day.
func (l *ledger) use(list *[]familiarSource, size int, line familiarSource) {
	if i := slices.IndexFunc(*list, func(f familiarSource) bool { return f.Source == line.Source }); i >= 0 {
		old := (*list)[i]
		recent := l.now.Sub(old.Last) < min(familiarRefresh, l.policy.Smart.FamiliarFor/2)
		if l.state < changed && recent && !nearsEviction(*list, size, i) {
			return
		}
		if line.Days = old.Days; daysBetween(old.Last, l.now) > 0 {
			line.Days = addCounts(old.days(), 1)
		}
		line.Allowed, line.Proven, line.LearnedAt = line.Allowed || old.Allowed, line.Proven || old.Proven, old.LearnedAt
		*list = slices.Delete(*list, i, i+1)
	} else {
		if len(*list) >= size {
			*list = l.withoutLeastUsed(*list)
		}
		// It may have been familiar before.
		l.reset(line.side(), l.policy.PasswordMethod)
	}
	line.Last = l.now.Truncate(time.Second)
	*list, l.state = append(*list, line), changed
}

// nearsEviction keeps a stream of new sources from pushing out one that is in use, even on its first day.
func nearsEviction(list []familiarSource, size, i int) bool {
	fewest := !slices.ContainsFunc(list, func(f familiarSource) bool { return f.days() < list[i].days() })
	return len(list)-1-i >= size/2 && fewest && (len(list) >= size || list[i].days() == 1)
}

// withoutLeastUsed drops the line that is worth least, and of equals the longest unused.
func (r *record) withoutLeastUsed(list []familiarSource) []familiarSource {
	now := list[len(list)-1].Last
	i := slices.Index(list, slices.MinFunc(list, func(a, b familiarSource) int { return cmp.Compare(r.worth(a, now), r.worth(b, now)) }))
	return slices.Delete(list, i, i+1)
}

// worth grows with the days of use and fades with disuse, so that what she uses now stays. What was used on one day only,
// like a phone's address, fades fastest. A lock doesn't fade, and what the help desk allowed gets a month.
func (r *record) worth(f familiarSource, now time.Time) float64 {
	idle := now.Sub(f.Last)
	halvesIn := func(days float64) float64 { return math.Exp2(-idle.Hours() / 24 / days) }
	worth := float64(f.days()-1)*halvesIn(7) + halvesIn(2)/2
	if f.Allowed && idle < month || r.counter(f.side(), "").Lock != nil {
		worth += MaxCount
	}
	return worth
}

type familiarPart struct{}

func (familiarPart) format(r *record) int {
	newer := slices.ContainsFunc(r.Familiar, func(f familiarSource) bool { return f != familiarSource{Source: f.Source, Last: f.Last} })
	return max(formatIf(2, len(r.Familiar) > 0), formatIf(3, newer || len(r.Devices)+len(r.Barred) > 0))
}

func (familiarPart) check(r *record) error {
	if slices.ContainsFunc(r.Devices, func(f familiarSource) bool { return !IsDeviceName(f.Source) || f.LearnedAt == "" }) {
		return errors.New("a device lacks its digest")
	}
	return nil
}

func (familiarPart) expire(l *ledger) {
	smart, to := l.policy.Smart, trimmed
	if !smart.tellsStrangers() {
		to = lapsed
	}
	unused := func(f familiarSource) bool { return to == lapsed || l.now.Sub(f.Last) >= smart.FamiliarFor }
	drop(l, &l.Familiar, to, unused)
	drop(l, &l.Devices, to, unused)
	drop(l, &l.Barred, to, func(b barredSource) bool { return to == lapsed || !l.now.Before(b.Until) })
}

func (familiarPart) merge(into, from *record) {
	into.Familiar, into.Devices = into.mergeLines(into.Familiar, from.Familiar, maxFamiliar), into.mergeLines(into.Devices, from.Devices, maxDevices)
	for _, b := range from.Barred {
		if !slices.Contains(into.Barred, b) {
			into.addBar(b)
		}
	}
}

func (r *record) mergeLines(list, others []familiarSource, size int) []familiarSource {
	for _, theirs := range others {
		if f := lineOf(list, theirs.Source); f != nil {
			f.Last, f.Days, f.Allowed, f.Proven = latest(f.Last, theirs.Last), max(f.Days, theirs.Days), f.Allowed || theirs.Allowed, f.Proven || theirs.Proven
		} else {
			list = append(list, theirs)
		}
	}
	slices.SortStableFunc(list, func(a, b familiarSource) int { return a.Last.Compare(b.Last) })
	for len(list) > size {
		list = r.withoutLeastUsed(list)
	}
	return list
}
