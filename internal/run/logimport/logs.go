package logimport

import (
	"bufio"
	"cmp"
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/factorlock/factorlock/internal/leaf/dclog"
)

// logEntry is an event with its text, or an error that names its file.
type logEntry struct {
	dclog.Event
	text []byte
	err  error
	// notice marks an error that loses no event, and again one that this file has had before.
	notice, again bool
}

// logs reads files in turn, or side by side if it follows them.
type logs struct {
	entries chan logEntry
	zone    *time.Location
	// size is 0 where it is not known.
	size int64
	read atomic.Int64
}

func readLogs(ctx context.Context, options Options) *logs {
	l := &logs{entries: make(chan logEntry, 64), zone: options.Zone}
	files, follow := options.Files, options.Follow
	if len(files) == 0 {
		files = []string{"-"}
	}
	for _, name := range files {
		if info, err := os.Stat(name); err == nil && !follow {
			l.size += info.Size()
		}
	}
	go func() {
		defer close(l.entries)
		var reading sync.WaitGroup
		for _, name := range files {
			reading.Go(func() {
				switch {
				case name == "-":
					l.readText(ctx, "standard input", options.Stdin)
				case follow:
					l.followFile(ctx, name)
				default:
					l.readFile(ctx, name)
				}
			})
			if !follow {
				reading.Wait()
			}
		}
		reading.Wait()
	}()
	return l
}

func (l *logs) pass(ctx context.Context, name string, entry logEntry) bool {
	if ctx.Err() != nil {
		return false
	}
	if pathErr, ok := errors.AsType[*fs.PathError](entry.err); ok {
		entry.err = pathErr.Err
	}
	if entry.err != nil {
		entry.err = fmt.Errorf("%s: %w", name, entry.err)
	}
	select {
	case l.entries <- entry:
		return true
	case <-ctx.Done():
		return false
	}
}

func (l *logs) readFile(ctx context.Context, name string) {
	file, err := os.Open(name)
	if err != nil {
		l.pass(ctx, name, logEntry{err: err})
		return
	}
	l.readText(ctx, name, file)
	_ = file.Close()
}

// followFile reads rotated files beside the new one, since each of Samba's processes changes over in its own time.
func (l *logs) followFile(ctx context.Context, name string) {
	var reading sync.WaitGroup
	defer reading.Wait()
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	for previous := new(growingFile); ; {
		file, err := os.Open(name)
		if err != nil {
			l.pass(ctx, name, logEntry{err: err})
			return
		}
		replaced := make(chan bool, 2)
		growing := &growingFile{ctx: ctx, file: file, onReplaced: sync.OnceFunc(func() { replaced <- true })}
		reading.Go(func() {
			l.readText(ctx, name, growing)
			_ = file.Close()
			replaced <- false
		})
		if !<-replaced {
			return
		}
		previous.retired.Store(true)
		previous = growing
	}
}

func (l *logs) readText(ctx context.Context, name string, text io.Reader) {
	buffered := bufio.NewReader(io.TeeReader(text, l))
	if head, _ := buffered.Peek(2); string(head) != "\x1f\x8b" {
		text = buffered
	} else if unpacked, err := gzip.NewReader(buffered); err == nil {
		text = unpacked
	} else {
		l.pass(ctx, name, logEntry{err: err})
		return
	}
	reader := dclog.NewReader(text)
	reader.Zone = cmp.Or(l.zone, time.Local)
	for toldZone, toldForm := l.zone != nil, false; ; {
		event, err := reader.Next()
		if errors.Is(err, io.EOF) {
			return
		}
		if !toldZone && reader.ZoneAssumed() && event.Kind != dclog.Other {
			toldZone = l.pass(ctx, name, logEntry{notice: true, err: fmt.Errorf(
				"its times have no zone, and are read in this machine's (%s); if the log has another, give --time-zone", event.Time.Local().Format("-07:00"))})
		}
		_, bad := errors.AsType[*dclog.BadEvent](err)
		unknown := errors.Is(err, dclog.ErrUnknownEvent)
		if !l.pass(ctx, name, logEntry{Event: event, text: slices.Concat(reader.Text(), []byte("\n")), err: err, again: unknown && toldForm}) || err != nil && !bad {
			return
		}
		toldForm = toldForm || unknown
	}
}

// Write counts what is read.
func (l *logs) Write(data []byte) (int, error) {
	l.read.Add(int64(len(data)))
	return len(data), nil
}
