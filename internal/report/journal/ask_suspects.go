package journal

import (
	"context"
	"strconv"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/lockout"
)

const (
	// staleRepeats is more than a person types.
	staleRepeats = 5
	crowdSize    = 10
	attackTries  = 10
)

// Crowd has no List yet.
type Crowd struct {
	client.Crowd
	// Private is set for an address that is not on the internet. Through the proxy, that is usually an application's own.
	Private bool
}

// knownSource leaves out the rows that have none.
const knownSource = "length(source) > 1"

// tried is the condition for the question's attempts that did not get in.
func (q question) tried() string {
	return q.in(troubles, nobodies) + " AND kind IN " + listOf(tries...)
}

// attackers are sources with ten or more tries, and no sign-in. One that has guessed some passwords stays an
// attacker while it has failed on ten names or more, and over four times as many. Old devices and leavers' phones are none.
// Nor is a listed source at which anyone signs in, or one at which a crowd signs in without an alarm: attackers come through those.
func (q question) attackers(ctx context.Context, smart *lockout.Smart) (list List[client.Attacker], _ map[source]bool, _ error) {
	// fresh leaves out the tries of a device that repeats itself, which go on as refusals while it is locked out.
	byName := sqlParts{
		"events": eventsTable, "tried": q.tried(), "knownSource": knownSource,
		"repeats": sumOf(kindRepeat), "failures": sumOf(kindFailure), "staleRepeats": strconv.Itoa(staleRepeats),
	}.into(`SELECT source, account, SUM(events) AS events, MAX(last_at) AS last_at,
			CASE WHEN {repeats} >= {staleRepeats} THEN {failures} ELSE SUM(events) - {repeats} END AS fresh
		FROM {events} WHERE {tried} AND {knownSource} GROUP BY source, account`)
	calmUsers := sqlParts{
		"events": eventsTable, "signInsAndAlarms": q.in(signIns, alarms),
		"successes": sumOf(kindSignIn, kindPassed), "alarms": sumOf(kindOwnerRefused, kindExposed),
	}.into(`SELECT account FROM {events} e WHERE {signInsAndAlarms} AND e.source = a.source GROUP BY account HAVING {successes} > {alarms}`)
	query := sqlParts{
		"events": eventsTable, "signIns": q.in(signIns), "byName": byName, "calmUsers": calmUsers,
		"attackTries": strconv.Itoa(attackTries), "crowdSize": strconv.Itoa(crowdSize),
	}.into(`SELECT source, names, events, last_at, signed_in FROM (
			SELECT s.*, (SELECT COUNT(DISTINCT account) FROM {events} e WHERE {signIns} AND e.source = s.source) AS signed_in FROM (
				SELECT source, COUNT(NULLIF(account, 0)) AS names, SUM(events) AS events, MAX(last_at) AS last_at FROM ({byName}) p
				GROUP BY source HAVING SUM(fresh) >= {attackTries} AND (COUNT(*) > 1 OR MAX(account) >= 0)
			) s
		) a WHERE signed_in = 0 OR names >= {attackTries} AND names > 4 * signed_in AND (SELECT COUNT(*) FROM ({calmUsers}) calm) < {crowdSize}
		ORDER BY names DESC, events DESC, source`)
	var a client.Attacker
	var from source
	listed := map[source]bool{}
	err := q.each(ctx, query, nil, []any{&from, &a.Names, &a.Count, seconds{&a.Last}, &a.SignedIn}, func() {
		if trusted, shared := from.listedIn(smart); (trusted || shared) && a.SignedIn > 0 {
			return
		}
		a.Source = from.String()
		if list.add(a); list.Total <= MaxListed {
			listed[from] = true
		}
	})
	return list, listed, err
}

// stale lists devices that repeat an old password. Only rule 9 can tell.
func (q question) stale(ctx context.Context, attackers map[source]bool) (list List[client.StaleDevice], _ error) {
	rows := sqlParts{
		"events": eventsTable, "troubles": q.in(troubles), "repeatedOrStopped": listOf(kindRepeat, kindRefused, kindBlocked),
		"repeats": sumOf(kindRepeat), "staleRepeats": strconv.Itoa(staleRepeats),
	}.into(`SELECT account, source, MIN(door) AS door, {repeats} AS repeats, MAX(last_at) AS last_at
		FROM {events} WHERE {troubles} AND kind IN {repeatedOrStopped} GROUP BY account, source HAVING {repeats} >= {staleRepeats}`)
	var s client.StaleDevice
	var from source
	err := q.each(ctx, withUsers("source, door, repeats, last_at", rows, "repeats DESC"), nil,
		[]any{&s.User, &s.DN, &from, &s.By, &s.Count, seconds{&s.Last}}, func() {
			if s.Source = from.String(); !attackers[from] {
				list.add(s)
			}
		})
	return list, err
}

// crowds leaves out attackers, whom nobody should be told to list.
func (q question) crowds(ctx context.Context, smart *lockout.Smart, attackers map[source]bool) (list List[Crowd], _ error) {
	query := sqlParts{
		"events": eventsTable, "tried": q.tried(), "signIns": q.in(signIns), "knownSource": knownSource, "crowdSize": strconv.Itoa(crowdSize),
	}.into(`SELECT source, users, door, other_door, (SELECT COUNT(*) FROM (
				SELECT account FROM {events} e WHERE {tried} AND e.source = c.source AND account <> 0
				EXCEPT SELECT account FROM {events} e WHERE {signIns} AND e.source = c.source
			) o) FROM (
			SELECT source, COUNT(DISTINCT account) AS users, MIN(door) AS door, MAX(door) AS other_door
			FROM {events} WHERE {signIns} AND {knownSource} GROUP BY source HAVING COUNT(DISTINCT account) >= {crowdSize}
		) c ORDER BY users DESC, source`)
	var c Crowd
	var from source
	err := q.each(ctx, query, nil, []any{&from, &c.Users, &c.By, &c.AlsoBy, &c.Outsiders}, func() {
		if c.AlsoBy == c.By {
			c.AlsoBy = ""
		}
		ip := from.network().Addr()
		c.Source, c.Private = from.String(), ip.IsPrivate() || ip.IsLoopback()
		if trusted, shared := from.listedIn(smart); !trusted && !shared && !attackers[from] {
			list.add(c)
		}
	})
	return list, err
}
