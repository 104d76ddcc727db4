package journal

import (
	"context"
	"net/netip"
	"time"

	"github.com/factorlock/factorlock/internal/leaf/dclog"
)

const (
	maxOwnAddresses = 1000
	// ownBind is the condition for a row that is one of factorlock's binds. It is asked each time, since an address
	// can become known after the events from there.
	ownBind = `(protocol = '` + string(dclog.LDAP) + `' AND source IN (SELECT source FROM factorlock_journal_own))`
)

// deviceOf keeps a whole IPv6 address, since a site's devices share their /64. A workstation's name stays text, whatever it looks like.
func deviceOf(e dclog.Event) source {
	switch {
	case e.Address.Is6():
		return source(ipv6 + string(e.Address.AsSlice()))
	case e.Address.IsValid():
		return sourceAt(e.Address)
	case e.Workstation != "":
		return source(text + storable(e.Workstation, maxText))
	}
	return noSource
}

// noteFeed stores what a feed tells beside its events, and this daemon's own addresses.
func (j *Journal) noteFeed(ctx context.Context, s session, feed Feed) error {
	now := j.options.Now()
	var known int
	if err := s.row(ctx, `SELECT COUNT(*) FROM factorlock_journal_own`).Scan(&known); err != nil {
		return err
	}
	for _, address := range append(j.ownAddresses(), feed.Own[:min(len(feed.Own), max(0, maxOwnAddresses-known))]...) {
		// The address must outlast the events from there, which can be ahead.
		err := s.exec(ctx, `INSERT INTO factorlock_journal_own VALUES (?, ?) ON CONFLICT (source) DO UPDATE SET last_at = excluded.last_at`,
			[]byte(deviceOf(dclog.Event{Address: address})), now.Add(maxAhead).Unix())
		if err != nil {
			return err
		}
	}
	if feed.Newest.After(j.oldest()) {
		err := s.exec(ctx, `INSERT INTO factorlock_journal_feed AS old VALUES (1, ?) ON CONFLICT (one) DO UPDATE SET last_at = excluded.last_at
			WHERE excluded.last_at > old.last_at`, min(feed.Newest.Unix(), now.Unix()))
		if err != nil {
			return err
		}
	}
	var last int64
	err := s.row(ctx, `SELECT COALESCE(MAX(last_at), 0) FROM factorlock_journal_feed`).Scan(&last)
	if err == nil {
		j.lastFeedEvent.Store(last)
	}
	return err
}

func (j *Journal) ownAddresses() []netip.Addr {
	if j.options.OwnAddresses == nil {
		return nil
	}
	return j.options.OwnAddresses()
}

// followFeed lets a daemon that is sent no events say which binds are its own, and learn when the last event came.
func (j *Journal) followFeed(ctx context.Context) error {
	if len(j.ownAddresses()) == 0 {
		return nil
	}
	return j.changeNow(ctx, func(s session) error { return j.noteFeed(ctx, s, Feed{}) })
}

// millis scans the time of a domain controller's event.
type millis struct{ *time.Time }

func (m millis) Scan(value any) error {
	err := seconds(m).Scan(value)
	*m.Time = time.UnixMilli(m.Unix()).UTC()
	return err
}
