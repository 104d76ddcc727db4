package journal

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/leaf/who"
	"github.com/factorlock/factorlock/lockout"
)

// This file reads what package who judges by. Each row says what was known when it was written.

// knownSource leaves out the rows that have none.
const knownSource = "length(source) > 1"

func (s source) isKnown() bool { return len(s) > 1 }

// visit is an account at a source.
type visit struct {
	source  source
	account int64
}

// failing is the tries of one visit that did not get in.
type failing struct {
	visit
	who.Tries
	// events also counts retries, and the tries that a block stopped. sprayed counts those that rule 11 has noticed.
	events, stopped, sprayed int
	door                     string
	last                     time.Time
}

// eachFailing goes by source, and so by network. It leaves out a slip or two at a user's own place.
func (q question) eachFailing(ctx context.Context, password lockout.Method, do func(failing) error) error {
	count := func(condition string, args ...any) string {
		return "SUM(CASE WHEN " + fmt.Sprintf(condition, args...) + " THEN events ELSE 0 END)"
	}
	query := sqlParts{
		"events": eventsTable, "window": q.in(troubles, nobodies), "kinds": listOf(append([]kind{kindWouldBlock, kindSprayed}, tries...)...),
		"all": sumOf(tries...), "repeats": sumOf(kindRepeat), "stopped": sumOf(kindBlocked), "sprayed": sumOf(kindBlocked, kindWouldBlock, kindSprayed),
		"guesses":  count("kind = %d AND block = '' OR block = '%s'", kindFailure, newPassword),
		"blind":    count("kind = %d AND block = '' OR block = '%s'", kindRefused, anyPassword),
		"familiar": fmt.Sprintf("SUM(CASE WHEN kind IN %s AND method = ? THEN events * (1 - 2 * stranger) ELSE 0 END)", listOf(kindFailure, kindRepeat)),
		"signedIn": fmt.Sprintf("%s e WHERE %s AND e.source = f.source AND e.account = f.account AND kind = %d", eventsTable, q.in(signIns), kindSignIn),
	}.into(`SELECT source, account, events, guesses, repeats, blind, stopped, sprayed, familiar > 0, door, last_at,
			CASE WHEN account > 0 THEN (SELECT COUNT(DISTINCT day) FROM {signedIn}) ELSE 0 END
		FROM (
			SELECT source, account, {all} AS events, {guesses} AS guesses, {repeats} AS repeats, {blind} AS blind, {stopped} AS stopped,
				{sprayed} AS sprayed, {familiar} AS familiar, MIN(door) AS door, MAX(last_at) AS last_at
			FROM {events} WHERE {window} AND kind IN {kinds} GROUP BY source, account
		) f WHERE events > 2 OR events > 0 AND (sprayed > 0 OR account <= 0 OR familiar <= 0 AND NOT EXISTS (SELECT 1 FROM {signedIn}))
		ORDER BY source, account`)
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	var f failing
	err := q.each(ctx, query, []any{string(password)},
		[]any{&f.source, &f.account, &f.events, &f.Guesses, &f.Repeats, &f.Blind, &f.stopped, &f.sprayed, &f.Familiar, &f.door, seconds{&f.last}, &f.Days}, func() {
			if err := do(f); err != nil {
				stop(err)
			}
		})
	if cause := context.Cause(ctx); cause != nil {
		return cause
	}
	return err
}

// alarm is what a right password at one visit has shown. A new password doesn't take it back.
type alarm struct {
	// sprayed is when the password was first found in a spray.
	sprayed time.Time
	// stranger says that a stranger gave such a one, or that a block would have stopped him.
	stranger bool
	// codes counts the failures of a later factor, at a place that had never passed one.
	codes int
	last  time.Time
}

func (q question) alarms(ctx context.Context) (map[visit]alarm, error) {
	all := map[visit]alarm{}
	var v visit
	var k kind
	var reason string
	var events, stranger int
	var first, last time.Time
	err := q.each(ctx, `SELECT source, account, kind, reason, SUM(events), MAX(stranger), MIN(first_at), MAX(last_at) FROM `+eventsTable+`
		WHERE `+q.in(alarms)+` GROUP BY source, account, kind, reason`, nil, []any{&v.source, &v.account, &k, &reason, &events, &stranger, seconds{&first}, seconds{&last}}, func() {
		a := all[v]
		switch {
		case k == kindOwnerRefused:
			a.stranger = a.stranger || reason == lockout.ReasonBlocked
		case reason == string(lockout.CauseSprayedPassword):
			a.sprayed, a.stranger = first, a.stranger || stranger > 0
		case reason == string(lockout.CausePasswordKnown):
			a.codes, a.last = events, last
		}
		all[v] = a
	})
	return all, err
}

// eachSignedIn names those who have signed in from a range of sources, once for each source.
func (q question) eachSignedIn(ctx context.Context, first, last source, do func(visit)) error {
	var v visit
	return q.each(ctx, fmt.Sprintf(`SELECT DISTINCT source, account FROM %s WHERE %s AND source BETWEEN ? AND ? AND kind = %d`, eventsTable, q.in(signIns), kindSignIn),
		[]any{[]byte(first), []byte(last)}, []any{&v.source, &v.account}, func() { do(v) })
}

// crowd has no List yet.
type crowd struct {
	client.Crowd
	from source
}

// crowds also has the sources that are listed, and those that are attackers'. The largest is first.
func (q question) crowds(ctx context.Context) (all []*crowd, _ error) {
	rows := fmt.Sprintf("FROM %s WHERE %s AND kind = %d AND %s", eventsTable, q.in(signIns), kindSignIn, knownSource)
	var c crowd
	keep := func() {
		if c.Source = c.from.String(); c.AlsoBy == c.By {
			c.AlsoBy = ""
		}
		if c.Users >= who.Crowd {
			all = append(all, new(c))
		}
	}
	candidates, err := q.mayBeCrowds(ctx, rows)
	if err == nil && candidates == nil {
		err = q.each(ctx, fmt.Sprintf(`SELECT source, COUNT(DISTINCT account), MIN(door), MAX(door) %s GROUP BY source HAVING COUNT(DISTINCT account) >= %d`, rows, who.Crowd),
			nil, []any{&c.from, &c.Users, &c.By, &c.AlsoBy}, keep)
	}
	for i := 0; i < len(candidates) && err == nil; i++ {
		c.from = candidates[i]
		err = q.each(ctx, `SELECT COUNT(DISTINCT account), COALESCE(MIN(door), ''), COALESCE(MAX(door), '') `+rows+` AND source = ?`,
			[]any{[]byte(c.from)}, []any{&c.Users, &c.By, &c.AlsoBy}, keep)
	}
	slices.SortFunc(all, func(a, b *crowd) int { return cmp.Or(b.Users-a.Users, cmp.Compare(a.from, b.from)) })
	return all, err
}

// mayBeCrowds spares sorting every sign-in: in fewer days than a crowd has people, two of them share a day, and the index
// has each day's rows by source. It is nil where that doesn't hold, or leaves too many to ask about one by one.
func (q question) mayBeCrowds(ctx context.Context, rows string) ([]source, error) {
	const most = 2000
	if q.now.Unix()/day-q.since.Unix()/day+1 >= who.Crowd {
		return nil, nil
	}
	found := []source{}
	var from source
	err := q.each(ctx, fmt.Sprintf(`SELECT DISTINCT source FROM (SELECT source %s GROUP BY day, source HAVING MIN(account) < MAX(account)) d LIMIT %d`, rows, most),
		nil, []any{&from}, func() { found = append(found, from) })
	if len(found) == most {
		return nil, err
	}
	return found, err
}

// namesOf reads the names of some accounts.
func (s session) namesOf(ctx context.Context, accounts []int64) (map[int64]lockout.User, error) {
	all := map[int64]lockout.User{}
	var account int64
	var user lockout.User
	for some := range slices.Chunk(accounts, MaxListed) {
		err := s.each(ctx, `SELECT account, name, dn FROM `+usersTable+` WHERE account IN `+listOf(some...), nil, []any{&account, &user.Name, &user.DN}, func() { all[account] = user })
		if err != nil {
			return nil, err
		}
	}
	return all, nil
}
