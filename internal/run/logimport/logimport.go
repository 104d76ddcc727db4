// Package logimport reads the logs of domain controllers, follows them as they grow, and sends their events to a daemon.
package logimport

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/leaf/dclog"
)

const (
	// Pace is how long an event waits for more, and a failed delivery for its next try.
	Pace        = time.Second
	batchSize   = 1 << 20
	maxNamedBad = 100
)

// Options configures [Run].
type Options struct {
	API *client.Client
	// Stdin is read where there are no Files, and for the name "-".
	Files []string
	Stdin io.Reader
	// Follow keeps reading until the context ends, and waits out the daemon's outages.
	Follow bool
	// Zone is for times that show none. If it is nil, this machine's is taken, with a warning.
	Zone *time.Location
	// Warn and Progress are called one at a time.
	Warn     func(error)
	Progress func(Progress)
}

// Progress is how far an import has come. Size is 0 where it is not known.
type Progress struct {
	Bytes, Size int64
	Events      int
}

// Result is what an import did.
type Result struct {
	Total client.Imported
	// Failed is set if a file could not be read, some events are in an unknown form, or all are bad.
	Failed bool
}

// Run returns no error for what it has passed to Warn.
func Run(ctx context.Context, options Options) (Result, error) {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	i := importer{Options: options, logs: readLogs(ctx, options)}
	err := i.run(ctx)
	if i.Follow && ctx.Err() != nil {
		err = nil
	}
	i.Failed = i.Failed || i.Total.Bad > 0 && i.Total.Bad == i.events
	return i.Result, err
}

// importer sends the events that matter in batches.
type importer struct {
	Options
	Result
	logs   *logs
	events int

	batch bytes.Buffer
	// newest is the latest of the other events since the last batch. It goes along, to show that the feed is alive.
	newest logEntry
}

func (i *importer) run(ctx context.Context) error {
	// An empty delivery finds a wrong token or a missing journal before a long file is read.
	err := i.send(ctx)
	pace := time.NewTicker(Pace)
	defer pace.Stop()
	for err == nil {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case entry, more := <-i.logs.entries:
			if !more {
				return i.flush(ctx)
			}
			if i.add(entry); i.batch.Len() >= batchSize {
				err = i.flush(ctx)
			}
		case <-pace.C:
			i.Progress(Progress{i.logs.read.Load(), i.logs.size, i.events})
			err = i.flush(ctx)
		}
	}
	return err
}

func (i *importer) add(entry logEntry) {
	if _, bad := errors.AsType[*dclog.BadEvent](entry.err); entry.err != nil && !bad {
		i.Failed = i.Failed || !entry.notice
		i.Warn(entry.err)
		return
	}
	switch i.events++; {
	case entry.err != nil:
		i.Failed = i.Failed || errors.Is(entry.err, dclog.ErrUnknownEvent)
		if i.Total.Bad++; !entry.again && (i.Total.Bad <= maxNamedBad || i.Follow) {
			i.Warn(entry.err)
		}
	case entry.Kind != dclog.Other:
		i.batch.Write(entry.text)
	default:
		if i.Total.Other++; entry.Time.After(i.newest.Time) {
			i.newest = entry
		}
	}
}

func (i *importer) flush(ctx context.Context) error {
	if i.newest.text != nil {
		i.batch.Write(i.newest.text)
		i.newest = logEntry{}
		i.Total.Other-- // The daemon counts it.
	}
	if i.batch.Len() == 0 {
		return nil
	}
	return i.send(ctx)
}

func (i *importer) send(ctx context.Context) error {
	for warned := false; ; warned = true {
		got, err := i.API.ImportDirectoryEvents(ctx, bytes.NewReader(i.batch.Bytes()))
		switch t := &i.Total; {
		case err == nil:
			i.batch.Reset()
			t.Stored, t.Duplicates, t.Other = t.Stored+got.Stored, t.Duplicates+got.Duplicates, t.Other+got.Other
			t.Untimely, t.Flooded, t.Bad = t.Untimely+got.Untimely, t.Flooded+got.Flooded, t.Bad+got.Bad
			return nil
		// An error without a code is no answer of the daemon.
		case !i.Follow || ctx.Err() != nil || client.CodeOf(err) != client.CodeUnavailable && client.CodeOf(err) != "":
			return err
		case !warned:
			i.Warn(fmt.Errorf("%w; trying again until it works", err))
		}
		select {
		case <-ctx.Done():
		case <-time.After(Pace):
		}
	}
}
