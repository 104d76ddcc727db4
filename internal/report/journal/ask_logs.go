package journal

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/leaf/dclog"
	"github.com/factorlock/factorlock/internal/leaf/who"
)

// This file is the imported logs' part in the report and the search.

// DirectoryReport is what the domain controllers logged. It is empty where no log is imported.
type DirectoryReport struct {
	// Locks has the latest first.
	Locks List[client.DirectoryLock]
	// Sprayers has the most names first.
	Sprayers List[client.DirectoryAttacker]
}

// aroundUs is the condition for the question's failures that did not come from factorlock.
// A lock that names its source is one, since Windows need not log any other.
func (q question) aroundUs() string {
	return fmt.Sprintf("at_ms >= %d AND kind IN %s AND NOT %s", q.since.UnixMilli(), triesAndLocks, ownBind)
}

func (q question) fromDevices() string {
	return q.aroundUs() + " AND controller = 0 AND " + knownSource
}

func (q question) directoryReport(ctx context.Context) (r DirectoryReport, err error) {
	if r.Locks, err = q.directoryLocks(ctx); err != nil {
		return r, err
	}
	var s client.DirectoryAttacker
	var from source
	err = q.each(ctx, fmt.Sprintf(`SELECT source, COUNT(DISTINCT account) AS names, COUNT(*), MAX(at_ms) FROM %s WHERE %s
		GROUP BY source HAVING COUNT(DISTINCT account) >= %d ORDER BY names DESC, source`, directoryTable, q.fromDevices(), who.Crowd),
		nil, []any{&from, &s.Names, &s.Count, millis{&s.Last}}, func() {
			s.Source, s.Claimed = from.String(), from.isText()
			r.Sprayers.add(s)
		})
	return r, err
}

// directoryLocks has a row for each user and each device that has locked her. A lock past the limit of a list counts as one.
func (q question) directoryLocks(ctx context.Context) (list List[client.DirectoryLock], _ error) {
	type userLock struct {
		client.DirectoryLock
		account int64
	}
	var locks List[userLock]
	var lock userLock
	rows := fmt.Sprintf(`SELECT account, at_ms FROM %s WHERE kind = %d AND at_ms >= %d`, directoryTable, lockBegan, q.since.UnixMilli())
	err := q.each(ctx, withUsers("r.account, at_ms", rows, "at_ms DESC"), nil, []any{&lock.User, &lock.DN, &lock.account, millis{&lock.Last}}, func() { locks.add(lock) })
	if err != nil {
		return list, err
	}
	type userAt struct {
		account int64
		source  string
	}
	index := map[userAt]int{}
	for _, lock := range locks.Items {
		culprit, err := q.lockedBy(ctx, lock.account, lock.Last, lockLag)
		if err != nil {
			return list, err
		}
		i, listed := index[userAt{lock.account, culprit.Source}]
		if !listed {
			i, culprit.Last = len(list.Items), lock.Last
			index[userAt{lock.account, culprit.Source}], lock.DirectorySource = i, culprit.DirectorySource
			list.add(lock.DirectoryLock)
		}
		list.Items[i].Count++
	}
	list.Total += locks.Total - len(locks.Items)
	return list, nil
}

// judgeLogs finds guesses at one account, and sprays from a network. A log has no passwords, so it goes by their pace.
func (in *inquiry) judgeLogs(ctx context.Context) error {
	// A domain controller's event may be the echo of a device's, and the device may give no name, or another each time.
	query := sqlParts{"logs": directoryTable, "aroundUs": in.aroundUs(), "many": fmt.Sprint(who.Many)}.into(`
		SELECT account, SUM(events), MAX(events), MAX(last_at) FROM (
			SELECT account, CASE WHEN 2 * SUM(controller) > COUNT(*) THEN SUM(controller) ELSE COUNT(*) - SUM(controller) END AS events, MAX(at_ms) AS last_at
			FROM {logs} WHERE {aroundUs} GROUP BY account, start
		) h GROUP BY account HAVING MAX(events) >= {many} OR SUM(events) >= 5 * {many}`)
	type victim struct {
		failing
		busiest int
	}
	var victims []victim
	var v victim
	err := in.each(ctx, query, nil, []any{&v.account, &v.events, &v.busiest, millis{&v.last}}, func() { victims = append(victims, v) })
	for i := 0; i < len(victims) && err == nil; i++ {
		v = victims[i]
		t := trace{Place: who.Place{Names: 1}, accounts: []int64{v.account}, events: v.events, last: v.last, logged: true}
		// Her own stray typos don't hide a source that made nearly all of the tries.
		var from source
		var events int
		var main trace
		err = in.each(ctx, `SELECT source, COUNT(*) FROM `+directoryTable+` WHERE account = ? AND `+in.fromDevices()+` GROUP BY source ORDER BY source`,
			[]any{v.account}, []any{&from, &events}, func() {
				if t.join(trace{first: from, final: from, sources: 1, logged: true}); 10*events >= 9*v.events {
					main = trace{first: from, final: from}
				}
			})
		if main.first != "" {
			t.first, t.final = main.first, main.final
		}
		in.list(who.Tries{Blind: v.events, BusiestHour: v.busiest}.By(), t.attack(client.AttackAccount, 0))
	}
	if err != nil {
		return err
	}
	return in.judgeLoggedNetworks(ctx)
}

// judgeLoggedNetworks passes over private ones. The logs don't show who signs in, and each desk has its typos.
func (in *inquiry) judgeLoggedNetworks(ctx context.Context) error {
	all := networks{found: func(_ context.Context, n *network) (bool, error) {
		in.list(who.CantTell, n.attack(client.AttackNetwork, 0))
		return true, nil
	}}
	var f failing
	var last time.Time
	err := in.each(ctx, `SELECT source, account, COUNT(*), MAX(at_ms) FROM `+directoryTable+` WHERE `+in.fromDevices()+` GROUP BY source, account ORDER BY source`,
		nil, []any{&f.source, &f.account, &f.events, millis{&last}}, func() {
			if ip := f.source.network().Addr(); ip.IsGlobalUnicast() && !ip.IsPrivate() {
				t := f.trace()
				t.last, t.logged = last, true
				_ = all.add(ctx, t) // Its only errors are found's.
			}
		})
	_ = all.flush(ctx)
	return err
}

// directoryVisitors takes a range of sources as the other tables store them.
func (q question) directoryVisitors(ctx context.Context, first, last source, a *client.SourceActivity) error {
	switch {
	case strings.HasPrefix(string(last), ipv6):
		last += source(strings.Repeat("\xff", 8))
	case last.isText():
		first = deviceOf(dclog.Event{Workstation: dclog.ComputerName(last.String())})
		last = first
	}
	there, args := ` FROM `+directoryTable+` WHERE source BETWEEN ? AND ? AND `+q.aroundUs(), []any{[]byte(first), []byte(last)}
	err := q.row(ctx, `SELECT COUNT(DISTINCT account), COUNT(*)`+there+` AND account <= 0`, args...).Scan(&a.DirectoryUnknownNames, &a.DirectoryUnknownTries)
	if err != nil {
		return err
	}
	rows := `SELECT account, source, protocol, MAX(controller) AS controller, COUNT(*) AS events, MAX(at_ms) AS last_at` + there + ` GROUP BY account, source, protocol`
	var list List[client.DirectoryFailure]
	var v client.DirectoryFailure
	var from source
	err = q.each(ctx, withUsers("source, protocol, controller, events, last_at", rows, "events DESC, source, protocol"), args,
		[]any{&v.User, &v.DN, &from, &v.Protocol, &v.Controller, &v.Count, millis{&v.Last}}, func() {
			v.Source, v.Claimed = from.String(), from.isText()
			list.add(v)
		})
	a.Directory, a.DirectoryTotal = list.Page(a.Offset)
	return err
}
