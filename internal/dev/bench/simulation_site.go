package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http/httptest"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/config"
	"github.com/factorlock/factorlock/internal/door/httpapi"
	"github.com/factorlock/factorlock/internal/report/journal"
	"github.com/factorlock/factorlock/internal/run/setup"
	"github.com/factorlock/factorlock/lockout"
)

// A variant is a directory, and a change to the policy that init writes for it.
type variant struct {
	name string
	// threshold is the failure on which the directory's own lockout locks.
	threshold int
	// change is made to a policy that enforces. It may be nil.
	change func(*lockout.Policy)
	// page has init write the self-service page, which owners then try before the help desk.
	page bool
	// journal has the site keep one, on the simulated clock.
	journal bool
	// after, if set, may look at the site when its plan has been played.
	after func(*playing) error
	// during, if set, may look at it after each event.
	during func(*playing, event) error
}

func asWritten(threshold int) variant { return variant{name: "init", threshold: threshold} }

func withoutClear(threshold int) variant {
	return variant{name: "wait", threshold: threshold, change: func(p *lockout.Policy) { p.Smart.ClearDirectoryCount = false }}
}

func plainCounter(threshold int) variant {
	return variant{name: "plain", threshold: threshold, change: func(p *lockout.Policy) { p.Smart = nil }}
}

const (
	// longestPlan is more than any plan lasts.
	longestPlan = 42 * day
	// journalStep is how often the journal is written.
	journalStep = 6 * time.Hour
)

// chosen leaves out the variants that -sites doesn't name.
func (b *bench) chosen(all ...variant) []variant {
	return slices.DeleteFunc(all, func(v variant) bool { return !slices.Contains(strings.Split(b.sites, ","), v.name) })
}

// site is one contender, with a directory of its own.
type site struct {
	variant variant
	server  *witness
	door    *conn
	engine  *lockout.Engine
	portal  *client.Client
	journal *journal.Journal // nil unless the variant asks for it
	page    *sitePage        // likewise
	// written is init's policy, whatever the variant made of it.
	written lockout.Policy
	// epoch is a Monday, far enough back for the whole plan to lie in the directory's past.
	epoch           time.Time
	elapsed, writes atomic.Int64
	// named holds the users of whom the site was told that their password is being sprayed.
	named sync.Map
	// cleared and block are what the last attempt's events said.
	cleared atomic.Bool
	block   atomic.Pointer[lockout.Block]
	// label is the name that the last attempt's events gave its password.
	label atomic.Pointer[string]
}

func (s *site) now() time.Time { return s.epoch.Add(time.Duration(s.elapsed.Load())) }

// forwarder names the source of each bind. Its own address is never a source, so it is not the one that init lists.
var forwarder = netip.MustParseAddr("127.0.0.2")

func (b *bench) forwardTo(url string) *conn {
	return start(b, func(string) (*conn, error) {
		dialer := net.Dialer{LocalAddr: &net.TCPAddr{IP: forwarder.AsSlice()}}
		socket, err := dialer.Dial("tcp", strings.TrimPrefix(url, "ldap://"))
		return &conn{Conn: socket, reader: bufio.NewReader(socket)}, err
	}, (*conn).Close)
}

// site runs what init writes for its directory.
func (b *bench) site(v variant, people int) *site {
	// Go's zero time is a Monday.
	s := &site{variant: v, server: b.witness(people, v.threshold), epoch: time.Now().UTC().Add(-longestPlan).Truncate(7 * day)}
	var written *config.Config
	c := b.core(func(folder string) (_ *config.Config, err error) {
		written, err = s.runInit(folder)
		return written, err
	}, func(o *lockout.Options) {
		smart := *o.Policy.Smart
		s.written, o.Policy.Smart = o.Policy, &smart
		o.Policy.Trial, o.Now, o.Store, o.Observe = false, s.now, countingStore{o.Store, &s.writes}, s.observe
		if v.change != nil {
			v.change(&o.Policy)
		}
		if v.journal {
			s.journal = start(b, func(folder string) (*journal.Journal, error) {
				return journal.Start(journal.Options{
					Path: filepath.Join(folder, "journal.db"), Keep: written.Journal.Keep, Now: s.now, Policy: func() *lockout.Policy { return &o.Policy },
				}), nil
			}, func(j *journal.Journal) error { j.Close(); return nil })
			o.SprayLog = s.journal.SprayLog()
		}
	})
	if b.err == nil {
		s.engine, s.door, s.portal = c.Engine, b.forwardTo(b.proxy(c)), b.portal(c)
	}
	if b.err == nil && v.page {
		s.page = b.sitePage(c, s.now)
	}
	return s
}

func (s *site) observe(e lockout.Event) {
	if s.page != nil {
		s.page.observe(e)
	}
	switch e.Kind {
	case lockout.EventSprayedPassword:
		s.named.Store(e.User.Name, true)
	case lockout.EventClear:
		s.cleared.Store(true)
	case lockout.EventAttempt:
		if e.Reason == lockout.ReasonBlocked {
			s.block.Store(e.Block)
		}
	}
	if e.Block != nil && e.Block.Password != "" {
		s.label.Store(&e.Block.Password)
	}
	if s.journal != nil {
		s.journal.Observe(e)
	}
}

func (s *site) runInit(folder string) (*config.Config, error) {
	password := filepath.Join(folder, "password")
	if err := os.WriteFile(password, []byte(s.server.ServicePassword), 0o600); err != nil {
		return nil, err
	}
	options := setup.Options{
		ConfigPath: filepath.Join(folder, "config.toml"), URLs: []string{s.server.URL}, CAFile: s.server.CAFile,
		BindDN: s.server.ServiceDN, PasswordFile: password,
	}
	if s.variant.page {
		// The mailer prints, and asks no server.
		options.PageURL, options.MailServer, options.MailFrom = "https://unlock.example.test", "smtp://mail.example.test", "it@example.test"
	}
	written, err := setup.Run(context.Background(), options, nobody{})
	if err == nil {
		proxy := written.Proxy
		proxy.Listen, proxy.FailureDelay, proxy.Forwarders = "127.0.0.1:0", 0, []netip.Prefix{netip.PrefixFrom(forwarder, 32)}
	}
	return written, err
}

// nobody is at init's terminal.
type nobody struct{}

func (nobody) Say(string, ...any) {}

func (nobody) Ask(q setup.Question) (string, error) { return "", fmt.Errorf("init needs %s", q.Flag) }

type countingStore struct {
	lockout.Store
	writes *atomic.Int64
}

func (c countingStore) Swap(ctx context.Context, user lockout.User, old lockout.Snapshot, record []byte) error {
	c.writes.Add(1)
	return c.Store.Swap(ctx, user, old, record)
}

// portal opens the daemon's API to a core, and returns a sign-in service's client.
func (b *bench) portal(c core) (portal *client.Client) {
	server := start(b, func(string) (*httptest.Server, error) {
		api := httpapi.New(c.config.HTTP.Tokens, slog.Default(), func(time.Duration) {})
		api.SetBackend(httpapi.Backend{Engine: c.Engine})
		return httptest.NewServer(api), nil
	}, func(server *httptest.Server) error { server.Close(); return nil })
	if b.err == nil {
		tokens := c.config.HTTP.Tokens
		login := slices.IndexFunc(tokens, func(t config.Token) bool { return t.Role == config.RoleLogin })
		portal, b.err = client.New(server.URL, tokens[login].Secret, server.Client())
	}
	return portal
}

// advance sets the clock, and does what a daemon and the directory would have done by then.
func (s *site) advance(to time.Duration, user string) error {
	if err := s.page.awaitNotices(); err != nil {
		return err
	}
	if time.Duration(s.elapsed.Load())/journalStep != to/journalStep {
		if err := s.writeJournal(); err != nil {
			return err
		}
	}
	s.elapsed.Store(int64(to))
	_, err := s.engine.Flush(context.Background())
	wasLocked := s.server.isLocked(user)
	if err = errors.Join(err, s.server.catchUp(user, s.now())); err != nil || !wasLocked || s.server.isLocked(user) {
		return err
	}
	// The engine remembers a lock for a real second, which here is days. A reload has it forget.
	return s.engine.SetPolicy(s.engine.Policy())
}

func (s *site) writeJournal() error {
	if s.journal == nil {
		return nil
	}
	return errors.Join(s.engine.ShareSprays(context.Background()), s.journal.Flush(context.Background()))
}

// answer is what became of one password.
type answer struct {
	// checked says that the directory saw it.
	accepted, checked bool
	// block is the one that stopped it.
	block *lockout.Block
}

func (a answer) passwordBlocked() bool {
	return a.block != nil && a.block.Kind == lockout.BlockPassword
}

func (s *site) send(e event, password string) (a answer, err error) {
	s.cleared.Store(false)
	s.block.Store(nil)
	if e.device == "" {
		a.accepted, err = s.door.try(s.server.UserDN(e.user), password, comingFrom(e.source))
	} else {
		_, err = s.portal.SignIn(context.Background(), client.SignInRequest{User: e.user, Password: password, Source: e.source, Device: e.device})
		a.accepted, err = err == nil, unlessRefusal(err)
	}
	if a.checked = a.accepted; a.accepted || err != nil {
		return a, err
	}
	stamped, err := s.server.look(e.user, s.now())
	// A clear takes away the stamp of the failure that led to it.
	a.checked, a.block = stamped || s.cleared.Load(), s.block.Load()
	return a, err
}

func unlessRefusal(err error) error {
	if slices.Contains([]client.Code{client.CodeWrongPassword, client.CodeLocked, client.CodeBackoff, client.CodeBlocked}, client.CodeOf(err)) {
		return nil
	}
	return err
}

// remaining counts the wrong passwords from that source up to the one that locks.
func (s *site) remaining(e event) (int, error) {
	flow, err := s.portal.Start(context.Background(), client.FlowRequest{User: e.user, Source: e.source})
	return flow.Account.Remaining["PASSWORD"], unlessRefusal(err)
}
