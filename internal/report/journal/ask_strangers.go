package journal

import (
	"context"
	"slices"
	"time"
)

// The usual day is the median of up to usualDays, and is known from fewestDays on.
const usualDays, fewestDays = 28, 3

// StrangerNames counts the different names, invented ones too, on which strangers failed or were refused.
// It shows a spray that stays under every limit.
type StrangerNames struct {
	// Last24Hours is for the present hour and the 24 before it.
	Last24Hours int
	// Usual is for a day, and is 0 unless UsualKnown is set.
	Usual      int
	UsualKnown bool
	// Days has the past days, in UTC, on which anything happened, oldest first.
	Days []DayOfNames
}

// DayOfNames is one day of [StrangerNames].
type DayOfNames struct {
	Day   time.Time
	Names int
}

// Unusual reports whether a day's number of names suggests a spray.
func (s StrangerNames) Unusual(names int) bool { return s.UsualKnown && names > 3*s.Usual+20 }

// StrangerNames compares the last 24 hours with the site's usual day.
func (j *Journal) StrangerNames(ctx context.Context) (s StrangerNames, _ error) {
	err := j.ask(ctx, j.long, time.Time{}, func(ctx context.Context, q question) (err error) {
		s, err = j.strangerNames(ctx, q)
		return err
	})
	return s, err
}

func (j *Journal) strangerNames(ctx context.Context, q question) (s StrangerNames, err error) {
	count := func(since, until time.Time) (names int, _ error) {
		err := q.row(ctx, `SELECT COUNT(DISTINCT account) FROM `+eventsTable+` WHERE `+question{q.session, since, until}.in(troubles, nobodies)+`
			AND stranger = 1 AND account <> 0 AND kind IN `+listOf(kindFailure, kindRefused, kindBlocked)).Scan(&names)
		return names, err
	}
	if s.Last24Hours, err = count(q.now.Add(-24*time.Hour).Truncate(time.Hour), q.now); err != nil {
		return s, err
	}
	today := q.now.Unix() / day
	var days []int64
	var d int64
	err = q.each(ctx, `SELECT DISTINCT start / 86400 FROM factorlock_journal_totals WHERE start >= ? AND start < ? ORDER BY 1`,
		[]any{max(today-usualDays, j.oldest().Unix()/day) * day, today * day}, []any{&d}, func() { days = append(days, d) })
	if err != nil {
		return s, err
	}
	var sorted []int
	for _, d := range days {
		past := DayOfNames{Day: time.Unix(d*day, 0).UTC()}
		if known, ok := j.pastDays.Load(d); ok {
			past.Names = known.(int)
		} else if past.Names, err = count(past.Day, past.Day); err != nil {
			return s, err
		} else if d < today-1 { // Yesterday's events may still be on their way.
			j.pastDays.Store(d, past.Names)
		}
		s.Days, sorted = append(s.Days, past), append(sorted, past.Names)
	}
	if slices.Sort(sorted); len(sorted) >= fewestDays {
		s.Usual, s.UsualKnown = sorted[len(sorted)/2], true
	}
	return s, nil
}
