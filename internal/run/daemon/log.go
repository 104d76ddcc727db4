package daemon

import (
	"context"
	"io"
	"log"
	"log/slog"
	"strings"
	"sync"
	"time"
)

// Each message is logged this often at most, since callers can cause some at will.
const (
	maxRepeats   = 20
	repeatPeriod = time.Minute
)

func newLogger(out io.Writer) *slog.Logger {
	return slog.New(&throttle{Handler: slog.NewTextHandler(out, nil), seen: map[string]*repeats{}})
}

// throttle needs messages to be constants, with whatever varies in attributes.
type throttle struct {
	slog.Handler
	mu   sync.Mutex
	seen map[string]*repeats
}

type repeats struct {
	since time.Time
	count int
}

func (t *throttle) Handle(ctx context.Context, record slog.Record) error {
	if record.Level < slog.LevelWarn {
		return t.Handler.Handle(ctx, record)
	}
	t.mu.Lock()
	r := t.seen[record.Message]
	if r == nil || record.Time.Sub(r.since) >= repeatPeriod {
		if r != nil && r.count > maxRepeats {
			record.Add("left_out_before", r.count-maxRepeats)
		}
		r = &repeats{since: record.Time}
		t.seen[record.Message] = r
	}
	r.count++
	quiet := r.count > maxRepeats
	t.mu.Unlock()
	if quiet {
		return nil
	}
	return t.Handler.Handle(ctx, record)
}

// httpErrorLog turns net/http's free text, such as failed handshakes, into one message that the throttle can count.
func httpErrorLog(logger *slog.Logger) *log.Logger { return log.New(httpErrors{logger}, "", 0) }

type httpErrors struct{ logger *slog.Logger }

func (h httpErrors) Write(text []byte) (int, error) {
	h.logger.Warn("an HTTP connection failed", "error", strings.TrimSpace(string(text)))
	return len(text), nil
}
