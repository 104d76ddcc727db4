package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http/httptest"
	"regexp"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/factorlock/factorlock/internal/config"
	"github.com/factorlock/factorlock/internal/door/selfservice"
	"github.com/factorlock/factorlock/internal/leaf/mailer"
	"github.com/factorlock/factorlock/internal/report/notice"
	"github.com/factorlock/factorlock/lockout"
)

// withPage is what init writes when it is asked for the self-service page: a mailed code alone, and both notices.
func withPage(threshold int) variant { return variant{name: "page", threshold: threshold, page: true} }

const (
	// marker is a locked user who is in no plan. Her name goes last through each queue.
	marker = "bob"
	// pageWorkers is how many names the page works on at once.
	pageWorkers = 2
)

// sitePage is the real page, notices and mailer on the simulated clock. The mail ends here.
type sitePage struct {
	*httptest.Server
	mailer  *mailer.Mailer
	notices *notice.Sender
	now     func() time.Time
	// A worker that has come to the marker says so, and waits to be let go.
	arrived, letGo chan struct{}
	stopped        <-chan struct{}
	// news says that a notice may be on its way.
	news atomic.Bool

	mu    sync.Mutex
	mails map[string][]mail
}

type mail struct {
	at time.Time
	// code is empty in a notice.
	code       string
	lockNotice bool
}

var (
	mailHead   = regexp.MustCompile(`Mail to (\w+)@.*: (.*)`)
	mailedCode = regexp.MustCompile(`\b\w{4}-\w{4}-\w{4}\b`)
)

func (b *bench) sitePage(c core, now func() time.Time) *sitePage {
	ctx, cancel := context.WithCancel(context.Background())
	var workers sync.WaitGroup
	return start(b, func(string) (*sitePage, error) {
		if _, err := c.Lock(ctx, marker, "", helpDesk); err != nil {
			cancel()
			return nil, err
		}
		p := &sitePage{now: now, arrived: make(chan struct{}, pageWorkers), letGo: make(chan struct{}), stopped: ctx.Done(), mails: map[string][]mail{}}
		p.mailer = mailer.New(mailer.Options{Logger: slog.Default(), Print: p, Now: now})
		cfg, server := *c.config, c.config.Mail.Server
		// That limit goes by the real clock, on which a week takes minutes.
		cfg.Policy, server.PerMinute = c.Policy(), 0
		p.mailer.Set(&server)
		addresses := func(ctx context.Context, user lockout.User) ([]string, error) {
			if user.Name == marker {
				p.holdWorker()
				return []string{marker + "@example.test"}, nil
			}
			return c.client.AddressesOf(ctx, user, cfg.Mail.Attributes)
		}
		protected := func(ctx context.Context, user lockout.User) (bool, error) {
			return c.client.Protected(ctx, user, cfg.ProtectedGroups)
		}
		p.notices = notice.New(notice.Options{
			Config: func() *config.Config { return &cfg }, Mailer: p.mailer, Addresses: addresses, Protected: protected, Logger: slog.Default(),
		})
		page := selfservice.New(selfservice.Options{
			Config: *cfg.SelfService, Engine: c.Engine, Mailer: p.mailer, Addresses: addresses, Protected: protected,
			Observe: func(lockout.Event) {}, Count: func(string) {}, Now: now, Logger: slog.Default(), MailAtOnce: true,
		})
		workers.Go(func() { p.notices.Run(ctx) })
		workers.Go(func() { page.Run(ctx) })
		p.Server = httptest.NewServer(page)
		return p, nil
	}, func(p *sitePage) error {
		p.Close()
		cancel()
		workers.Wait()
		p.mailer.Close(ctx)
		return nil
	})
}

func (p *sitePage) observe(e lockout.Event) {
	if e.Kind != lockout.EventAttempt {
		p.notices.Observe(e)
		p.news.Store(true)
	}
}

// Write takes one mail, as the mailer prints it.
func (p *sitePage) Write(text []byte) (int, error) {
	head := mailHead.FindStringSubmatch(string(text))
	if head == nil {
		return 0, fmt.Errorf("%q is no mail", text)
	}
	m := mail{at: p.now(), code: string(mailedCode.Find(text))}
	m.lockNotice = m.code == "" && !strings.Contains(head[2], "was unlocked")
	p.mu.Lock()
	defer p.mu.Unlock()
	p.mails[head[1]] = append(p.mails[head[1]], m)
	return len(text), nil
}

func (p *sitePage) mailbox(user string) []mail {
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.Clone(p.mails[user])
}

func (p *sitePage) holdWorker() {
	p.arrived <- struct{}{}
	select {
	case <-p.letGo:
	case <-p.stopped:
	}
}

// awaitWorkers returns once that many have come to the marker, and the mail that they queued before is out.
func (p *sitePage) awaitWorkers(count int) error {
	timeout, late := time.After(time.Minute), errors.New("the page's mail is stuck")
	for range count {
		select {
		case <-p.arrived:
		case <-timeout:
			return late
		}
	}
	for range count {
		p.letGo <- struct{}{}
	}
	for p.mailer.Stats().Queued > 0 {
		select {
		case <-time.After(100 * time.Microsecond):
		case <-timeout:
			return late
		}
	}
	return nil
}

// ask returns when the codes that it caused are in the mailbox, since the clock must not jump before.
func (p *sitePage) ask(b *browser, user string, times int) (caused []mail, err error) {
	before := len(p.mailbox(user))
	for _, name := range append(slices.Repeat([]string{user}, times), slices.Repeat([]string{marker}, pageWorkers)...) {
		if err := b.ask(name); err != nil {
			return nil, err
		}
	}
	err = p.awaitWorkers(pageWorkers)
	return slices.DeleteFunc(p.mailbox(user)[before:], func(m mail) bool { return m.code == "" }), err
}

// awaitNotices takes two turns, as those that wait together go in any order.
func (p *sitePage) awaitNotices() error {
	if p == nil || !p.news.Swap(false) {
		return nil
	}
	turn := func() error {
		p.notices.DirectoryLock(lockout.User{ID: marker, Name: marker})
		return p.awaitWorkers(1)
	}
	return errors.Join(turn(), turn())
}
