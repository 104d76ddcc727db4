package journal

import (
	"context"
	"fmt"
	"time"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/lockout"
)

// Source says who signed in or failed from an address, a network or a text source. A bad network is a [lockout.ErrInvalid].
func (j *Journal) Source(ctx context.Context, query string, since time.Time) (a client.SourceActivity, _ error) {
	first, last, err := sourceRange(query)
	if err != nil {
		return a, err
	}
	there, args := "source BETWEEN ? AND ?", []any{[]byte(first), []byte(last)}
	if first == last {
		there, args = "source = ?", args[:1]
	}
	turn := j.quick
	if isWide(first, last) {
		turn = j.long
	}
	err = j.ask(ctx, turn, since, func(ctx context.Context, q question) error {
		gaps, covered, err := q.gaps(ctx)
		if err != nil {
			return err
		}
		a.Since, a.Gaps = later(q.since, covered.began).UTC().Truncate(time.Second), gaps.Total
		err = q.row(ctx, `SELECT COUNT(DISTINCT NULLIF(account, 0)), COALESCE(`+sumOf(tries...)+`, 0) FROM `+eventsTable+`
			WHERE `+q.in(nobodies)+` AND `+there, args...).Scan(&a.UnknownNames, &a.UnknownTries)
		if err != nil {
			return err
		}
		atControllers, err := q.directoryVisitors(ctx, first, last)
		if err != nil {
			return err
		}
		a.Directory, a.DirectoryTotal = atControllers.Listed()
		a.Users = []client.SourceUser{}
		visitors := fmt.Sprintf(`SELECT account, source, %s AS sign_ins, %s AS passed, %s AS failures, %s AS repeats, %s AS refused,
				MIN(first_at) AS first_at, MAX(last_at) AS last_at
			FROM %s WHERE %s AND %s AND account > 0 AND kind IN %s GROUP BY account, source`,
			sumOf(kindSignIn), sumOf(kindPassed), sumOf(kindFailure), sumOf(kindRepeat), sumOf(kindRefused, kindBlocked),
			eventsTable, q.in(signIns, troubles), there, listOf(append([]kind{kindSignIn, kindPassed}, tries...)...))
		const order = "failures + repeats + refused DESC, last_at DESC"
		var v client.SourceUser
		var from source
		return q.each(ctx, withUsers("source, sign_ins, passed, failures, repeats, refused, first_at, last_at, total",
			fmt.Sprintf(`SELECT *, COUNT(*) OVER () AS total FROM (%s) v ORDER BY %s LIMIT %d`, visitors, order, MaxListed), order), args,
			[]any{&v.User, &v.DN, &from, &v.SignIns, &v.Passed, &v.Failures, &v.Repeats, &v.Refused, seconds{&v.First}, seconds{&v.Last}, &a.Total}, func() {
				v.Source = from.String()
				a.Users = append(a.Users, v)
			})
	})
	return a, err
}

// Target is an account that a block has to do with.
type Target struct {
	User, DN string
	// Cause is set if a failure on it helped to bring the block about.
	Cause bool
	// Stopped counts the tries that the block stopped, or in a trial run would have.
	Stopped int
	Last    time.Time
}

// BlockTargets lists the real accounts that brought a block about, and those on which it stopped tries.
func (j *Journal) BlockTargets(ctx context.Context, block lockout.Block) (targets List[Target], _ error) {
	since := block.Since
	if smart := j.options.Policy().Smart; smart != nil {
		since = since.Add(-smart.Spray.Window)
	}
	caused, args := fmt.Sprint("block = ? AND kind = ", kindBlockCause), []any{storable(block.ID, maxText)}
	if block.Kind == lockout.BlockSource {
		caused = "source = ? AND first_at <= ? AND kind IN " + listOf(kindFailure, kindRepeat)
		args = []any{[]byte(sourceOf(block.Source)), block.Since.Unix()}
	}
	err := j.ask(ctx, j.quick, since, func(ctx context.Context, q question) error {
		rows := fmt.Sprintf(`SELECT account, MAX(CASE WHEN kind IN %s THEN 0 ELSE 1 END) AS cause, %s AS stopped, MAX(last_at) AS last_at
			FROM %s WHERE %s AND (%s OR block = ? AND kind IN %[1]s) GROUP BY account`,
			listOf(kindBlocked, kindWouldBlock), sumOf(kindBlocked, kindWouldBlock), eventsTable, q.in(troubles), caused)
		var t Target
		return q.each(ctx, withUsers("cause, stopped, last_at", rows, "cause DESC, stopped DESC"), append(args, storable(block.ID, maxText)),
			[]any{&t.User, &t.DN, &t.Cause, &t.Stopped, seconds{&t.Last}}, func() { targets.add(t) })
	})
	return targets, err
}
