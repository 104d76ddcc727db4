package journal

import (
	"context"
	"fmt"
	"time"

	"github.com/factorlock/factorlock/client"
)

var (
	rightPasswords = fmt.Sprintf("SUM(CASE WHEN kind = %d AND reason = '%s' OR kind = %d AND method <> '' THEN events ELSE 0 END)", kindPassed, passwordInFlow, kindSignIn)
	otherFactors   = fmt.Sprintf("SUM(CASE WHEN kind = %d AND reason = '' THEN events ELSE 0 END)", kindPassed)
)

// Source says who signed in or failed from an address, a network or a text source. A bad network is a [lockout.ErrInvalid].
func (j *Journal) Source(ctx context.Context, query string, since time.Time, offset int) (a client.SourceActivity, _ error) {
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
		a.Users, a.Offset = []client.SourceUser{}, offset
		if err := q.directoryVisitors(ctx, first, last, &a); err != nil {
			return err
		}
		visitors := fmt.Sprintf(`SELECT account, source, %s AS sign_ins, %s AS passwords, %s AS passed, %s AS failures, %s AS repeats, %s AS refused,
				MIN(first_at) AS first_at, MAX(last_at) AS last_at
			FROM %s WHERE %s AND %s AND account > 0 AND kind IN %s GROUP BY account, source`,
			sumOf(kindSignIn), rightPasswords, otherFactors, sumOf(kindFailure), sumOf(kindRepeat), sumOf(kindRefused, kindBlocked),
			eventsTable, q.in(signIns, troubles), there, listOf(append([]kind{kindSignIn, kindPassed}, tries...)...))
		// Whoever got in, or nearly, matters more than any number who didn't.
		const order = "CASE WHEN sign_ins + passwords + passed > 0 THEN 0 ELSE 1 END, failures + repeats + refused DESC, last_at DESC, source"
		var v client.SourceUser
		var from source
		err = q.each(ctx, withUsers("source, sign_ins, passwords, passed, failures, repeats, refused, first_at, last_at, total",
			fmt.Sprintf(`SELECT *, COUNT(*) OVER () AS total FROM (%s) v ORDER BY %s, account LIMIT %d OFFSET %d`, visitors, order, MaxListed, offset), order), args,
			[]any{&v.User, &v.DN, &from, &v.SignIns, &v.RightPasswords, &v.Passed, &v.Failures, &v.Repeats, &v.Refused, seconds{&v.First}, seconds{&v.Last}, &a.Total}, func() {
				v.Source = from.String()
				a.Users = append(a.Users, v)
			})
		if err != nil || a.Total > 0 || offset == 0 {
			return err
		}
		return q.row(ctx, `SELECT COUNT(*) FROM (`+visitors+`) v`, args...).Scan(&a.Total)
	})
	return a, err
}
