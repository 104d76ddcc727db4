package mailer

import (
	"context"
	"errors"
	"io"
	"slices"
	"strings"
	"time"
)

const (
	// maxUnsure bounds the copies that a server can cause by taking a mail and not saying so.
	maxUnsure = 2
	// askAgainAfter frees the key of a message that reached nobody, since the cause may get mended.
	askAgainAfter = 10 * time.Minute
)

var (
	errExpired = errors.New("it waited until it was of no use")
	errStopped = errors.New("factorlock stopped first")
)

// A step is the one thing that the mailer does next.
type step struct {
	server *Server
	letter *letter
	probe  bool
	wait   time.Duration
	last   bool
}

func (m *Mailer) run(ctx context.Context) {
	defer close(m.stopped)
	defer m.finish(errStopped, func(*letter) bool { return true })
	for ctx.Err() == nil {
		now := m.options.Now()
		m.finish(errExpired, func(l *letter) bool { return !l.Until.After(now) })
		m.finish(ErrOff, func(*letter) bool { return m.server == nil })
		switch next := m.next(time.Now()); {
		case next.letter != nil:
			m.deliver(ctx, next.server, next.letter)
		case next.last:
			return
		case next.probe:
			m.heard(ctx, next.server, next.server.Probe(ctx))
		default:
			select {
			case <-ctx.Done():
			case <-m.wake:
			case <-time.After(next.wait):
			}
		}
	}
}

func (m *Mailer) next(now time.Time) step {
	m.mu.Lock()
	defer m.mu.Unlock()
	next := step{server: m.server, last: m.closing, wait: time.Minute}
	if m.server == nil {
		return next
	}
	free := m.pace.nextMail(now, m.server.PerMinute).Sub(now)
	for _, q := range []*queue{&m.urgent, &m.rest} {
		for _, l := range q.letters {
			if next.wait = min(next.wait, max(free, l.due.Sub(now))); next.wait <= 0 {
				next.letter = l
				return next
			}
		}
	}
	if m.options.Print == nil {
		next.wait = min(next.wait, m.pace.probe.Sub(now))
		next.probe = next.wait <= 0
	}
	return next
}

func (m *Mailer) deliver(ctx context.Context, server *Server, l *letter) {
	var err error
	if m.options.Print != nil {
		_, err = io.WriteString(m.options.Print, l.printed())
	} else {
		err = server.send(ctx, l)
	}
	refused, isRefusal := errors.AsType[refusal](err)
	if isRefusal && !refused.unsure {
		m.heard(ctx, server, nil)
	} else {
		m.heard(ctx, server, err)
	}
	if refused.unsure {
		l.unsure++
	}
	switch {
	case err == nil || refused.final || l.unsure >= maxUnsure:
		m.finish(err, func(other *letter) bool { return other == l })
	case isRefusal:
		if l.tries++; l.tries == 1 {
			m.options.Logger.Warn("a mail is put off", "to", l.to, "error", err)
		}
		l.due = time.Now().Add(retryAfter(l.tries))
	default:
		// It goes behind the others, in case it is what breaks the connection.
		l.due = time.Now().Add(2 * retryAfter(l.tries+1))
		l.tries++
	}
}

// heard notes how the server answered, unless it has been replaced.
func (m *Mailer) heard(ctx context.Context, server *Server, err error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if server != m.server || ctx.Err() != nil {
		return
	}
	was := m.stats.Down
	if m.stats.Down = err; err == nil {
		m.pace.answered(time.Now())
	} else {
		m.pace.failed(time.Now(), err)
	}
	if err != nil && was == nil {
		m.options.Logger.Error("mail can't be sent; trying again", "error", err)
	} else if err == nil && was != nil {
		m.options.Logger.Info("mail can be sent again")
	}
}

// finish takes letters out of the queues, as sent if err is nil.
func (m *Mailer) finish(err error, picks func(*letter) bool) {
	var done []*letter
	m.mu.Lock()
	for _, q := range []*queue{&m.urgent, &m.rest} {
		q.letters = slices.DeleteFunc(q.letters, func(l *letter) bool {
			picked := picks(l)
			if picked {
				done, q.size = append(done, l), q.size-l.size()
				m.count(l, err)
			}
			return picked
		})
	}
	m.mu.Unlock()
	if err != nil && len(done) > 0 {
		m.options.Logger.Error("mail was given up", "mails", len(done), "first_to", done[0].to, "error", err)
	}
	for _, l := range done {
		if l.Done != nil {
			l.Done(l.to, err)
		}
	}
}

func (m *Mailer) count(l *letter, err error) {
	if err == nil {
		m.stats.Sent++
		m.pace.sent = append(m.pace.sent, time.Now())
		return
	}
	m.stats.Failed++
	if l.unsure > 0 {
		return // It may have arrived.
	}
	l.open--
	if again := m.options.Now().Add(askAgainAfter); l.open == 0 && again.Before(l.Until) && l.Key != "" {
		m.keys[l.key] = again
	}
}

// printed is safe for a terminal.
func (l *letter) printed() string {
	text := "\nMail to " + l.to + ": " + oneLine(l.Subject) + "\n\n"
	for line := range strings.Lines(l.Text) {
		text += "    " + oneLine(line) + "\n"
	}
	return text + "\n"
}
