// Package feed takes in the logs of Active Directory's domain controllers, and explains a user's lock with them.
// Their events change no counter, lock, block or familiar source: they come late and twice, and hold no password.
package feed

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/directory"
	"github.com/factorlock/factorlock/internal/leaf/dclog"
	"github.com/factorlock/factorlock/internal/report/journal"
	"github.com/factorlock/factorlock/lockout"
)

const (
	// maxNamedBad is how many bad events an answer names.
	maxNamedBad = 20
	// newsFor keeps the import of an old log from announcing its locks.
	newsFor = time.Hour
)

// Options configures a [Feed].
type Options struct {
	Client *directory.Client
	// Journal is nil where none is kept.
	Journal *journal.Journal
	// NameTag stands in for a name that matches nobody.
	NameTag func(name string) uint32
	// OnLock hears once of each recent lock that the logs show.
	OnLock func(journal.NewLock)
	// Resolve finds a domain controller's addresses; nil means the system's resolver.
	Resolve func(ctx context.Context, network, host string) ([]netip.Addr, error)
}

// Feed is safe for concurrent use.
type Feed struct {
	Options
	// turn is held by the one delivery that uses the cache and the journal.
	turn  chan struct{}
	cache cache
}

// New does no I/O.
func New(options Options) *Feed {
	if options.Resolve == nil {
		options.Resolve = net.DefaultResolver.LookupNetIP
	}
	return &Feed{Options: options, turn: make(chan struct{}, 1)}
}

type unsupported string

func (u unsupported) Error() string { return string(u) }
func (unsupported) Unwrap() error   { return lockout.ErrUnsupported }

// Take stores the events of a text, whose size the caller bounds. Sending it again does no harm.
func (f *Feed) Take(ctx context.Context, text io.Reader) (client.Imported, error) {
	switch {
	case f.Client.Info().Vendor != directory.ActiveDirectory:
		return client.Imported{}, unsupported("only Active Directory's logs can be imported, and this daemon's directory is another")
	case f.Journal == nil:
		return client.Imported{}, unsupported("the events need a journal; add [journal] to the daemon's config")
	}
	events, result, err := read(text)
	if err != nil {
		return result, err
	}
	select {
	case f.turn <- struct{}{}:
	case <-ctx.Done():
		return result, ctx.Err()
	}
	defer func() { <-f.turn }()
	if err := f.refresh(ctx); err != nil {
		return result, err
	}
	local := f.cache.passOverLocal(events)
	feed, err := f.identify(ctx, events)
	if err != nil {
		return result, err
	}
	result.Other += local
	stored, err := f.Journal.Import(ctx, feed)
	for _, lock := range stored.Locks {
		if f.Journal.Now().Sub(lock.At) < newsFor {
			f.OnLock(lock)
		}
	}
	result.Stored, result.Duplicates, result.Flooded, result.Untimely = stored.Stored, stored.Duplicates, stored.Flooded, stored.Untimely
	return result, err
}

// read keeps, of the events that say nothing about a lockout, only the newest.
func read(text io.Reader) (events []dclog.Event, result client.Imported, _ error) {
	var newest dclog.Event
	for reader := dclog.NewReader(text); ; {
		event, err := reader.Next()
		switch bad, isBad := errors.AsType[*dclog.BadEvent](err); {
		case isBad:
			if result.Bad++; len(result.Errors) < maxNamedBad {
				result.Errors = append(result.Errors, bad.Error())
			}
		case errors.Is(err, io.EOF):
			return append(events, newest), result, nil
		case err != nil:
			return nil, result, fmt.Errorf("%w: the body can't be read: %w", lockout.ErrInvalid, err)
		case event.Kind == dclog.Other:
			if result.Other++; event.Time.After(newest.Time) {
				newest = event
			}
		default:
			if events = append(events, event); event.Kind == dclog.Bind {
				result.Other++
			}
		}
	}
}

// identify finds out whom and where the events are about.
func (f *Feed) identify(ctx context.Context, events []dclog.Event) (feed journal.Feed, _ error) {
	if err := f.lookUp(ctx, events); err != nil {
		return feed, err
	}
	for _, event := range events {
		if event.Time.After(feed.Newest) {
			feed.Newest = event.Time
		}
		switch event.Kind {
		case dclog.Other:
		case dclog.Bind:
			// Behind NAT, only the log knows the address that factorlock's binds come from.
			if strings.EqualFold(event.Account, f.cache.service) && event.Address.IsValid() && !slices.Contains(feed.Own, event.Address) {
				feed.Own = append(feed.Own, event.Address)
			}
		default:
			e := journal.DirectoryEvent{Event: event, User: f.cache.users[nameOf(event)]}
			if e.AtController = e.AtController || f.cache.isController(event); e.User.ID == "" || e.Kind == dclog.NoSuchUser {
				e.User, e.NameTag = lockout.User{}, f.NameTag(event.Account)
			}
			feed.Events = append(feed.Events, e)
		}
	}
	return feed, nil
}
