// Package mailer sends mail in the background. Its queue is in memory, and it logs no subject and no text.
package mailer

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"io"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"time"
)

// Bounds of the memory. Urgent mail has a queue of its own, so that other mail can't take its room.
const (
	maxQueued     = 10_000
	maxQueuedSize = 16 << 20
	maxKeys       = 250_000
)

// Why a message is not taken. Its key stays free.
var (
	ErrFull      = errors.New("too much mail is waiting")
	ErrOff       = errors.New("no mail server is in use")
	ErrNoAddress = errors.New("there is no usable mail address")
)

// Message is one text for one person.
type Message struct {
	// Key, if set, makes it go once: another with this key is ignored until Until. Only a hash of it is kept.
	Key string
	// Until is when it is no longer worth sending; zero means a day from now.
	Until time.Time
	// To has her addresses. Each gets a mail of its own, and doesn't show the others.
	To            []string
	Subject, Text string
	// Urgent mail, which someone is waiting for, goes before the rest.
	Urgent bool
	// Done, if set, is called once for each address: with nil when the server has taken the mail, or with why it was
	// given up. It must not block.
	Done func(to string, err error)

	key [sha256.Size]byte
	// open counts the addresses that have not failed.
	open int
}

// A letter is a message to one address.
type letter struct {
	*Message
	to, id        string
	due           time.Time
	tries, unsure int
}

func (l *letter) size() int { return len(l.Subject) + len(l.Text) + len(l.to) }

func newID() string { return rand.Text() }

type queue struct {
	letters []*letter
	size    int
}

// Options configures a mailer.
type Options struct {
	Logger *slog.Logger
	// Print, if set, gets each mail as text, and no server is asked.
	Print io.Writer
	// Now is the clock of [Message.Until]; nil means [time.Now].
	Now func() time.Time
}

// Stats is how the mail is doing. It counts each address.
type Stats struct {
	// Down says why the server takes no mail.
	Down         error
	Queued       int
	Sent, Failed int64
}

// Mailer is safe for concurrent use.
type Mailer struct {
	options Options
	wake    chan struct{}
	stop    context.CancelFunc
	stopped chan struct{}

	mu           sync.Mutex
	server       *Server
	urgent, rest queue
	keys         map[[sha256.Size]byte]time.Time
	swept        time.Time
	pace         pace
	stats        Stats
	closing      bool
}

// New starts a mailer that has no server yet.
func New(options Options) *Mailer {
	if options.Now == nil {
		options.Now = time.Now
	}
	ctx, stop := context.WithCancel(context.Background())
	m := &Mailer{options: options, wake: make(chan struct{}, 1), stop: stop, stopped: make(chan struct{}), keys: map[[sha256.Size]byte]time.Time{}}
	go m.run(ctx)
	return m
}

// Set changes the server, also for the mail that waits, and tries it at once. With nil, that mail is given up.
func (m *Mailer) Set(server *Server) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if server != nil && m.server != nil && server.same(*m.server) {
		return
	}
	m.server, m.stats.Down = server, nil
	m.pace.reset()
	m.nudge()
}

func (s Server) same(other Server) bool {
	if s.RootCAs.Equal(other.RootCAs) {
		other.RootCAs = s.RootCAs
	}
	return s == other
}

func (m *Mailer) nudge() {
	select {
	case m.wake <- struct{}{}:
	default:
	}
}

// Send queues a message, and never waits. It returns false and no error for one whose key it has had.
func (m *Mailer) Send(message Message) (queued bool, err error) {
	message.To = slices.DeleteFunc(slices.Clone(message.To), func(to string) bool { return !IsAddress(to) })
	message.key, message.open = sha256.Sum256([]byte(message.Key)), len(message.To)
	now := m.options.Now()
	if message.Until.IsZero() {
		message.Until = now.Add(24 * time.Hour)
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	if now.Sub(m.swept) > time.Minute {
		m.swept = now
		maps.DeleteFunc(m.keys, func(_ [sha256.Size]byte, until time.Time) bool { return !until.After(now) })
	}
	q := m.queueOf(&message)
	switch {
	case m.server == nil || m.closing:
		return false, ErrOff
	case len(message.To) == 0:
		return false, ErrNoAddress
	case message.Key != "" && m.keys[message.key].After(now):
		return false, nil
	case len(q.letters) >= maxQueued || q.size >= maxQueuedSize || len(m.keys) >= maxKeys:
		m.stats.Failed += int64(len(message.To))
		return false, ErrFull
	case message.Key != "":
		m.keys[message.key] = message.Until
	}
	for _, to := range message.To {
		l := &letter{Message: &message, to: to, id: newID()}
		q.letters, q.size = append(q.letters, l), q.size+l.size()
	}
	m.nudge()
	return true, nil
}

func (m *Mailer) queueOf(message *Message) *queue {
	if message.Urgent {
		return &m.urgent
	}
	return &m.rest
}

// Stats does no I/O.
func (m *Mailer) Stats() Stats {
	m.mu.Lock()
	defer m.mu.Unlock()
	stats := m.stats
	stats.Queued = len(m.urgent.letters) + len(m.rest.letters)
	return stats
}

// Close sends what can go at once, until ctx ends, and gives up the rest.
func (m *Mailer) Close(ctx context.Context) {
	m.mu.Lock()
	m.closing = true
	m.mu.Unlock()
	m.nudge()
	defer context.AfterFunc(ctx, m.stop)()
	<-m.stopped
	m.stop()
}
