// Package directory is factorlock's LDAP client: pools and failover, finding a user,
// checking a password, and the server's own lockout.
//
// [Connect] returns a [Client], and [Client.Users] the [lockout.Directory] on top of it.
// Every request has a deadline. Reads are retried once; writes and password checks never are.
package directory

import (
	"cmp"
	"context"
	"crypto/x509"
	"errors"
	"log/slog"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/go-ldap/ldap/v3"
	"golang.org/x/sync/singleflight"
)

// ErrUnreachable means that the directory did not answer, so that trying again later may help.
var ErrUnreachable = errors.New("the directory does not answer")

// Config says how to reach the directory.
type Config struct {
	// URLs are the servers, in order of preference.
	URLs         []string
	BindDN       string
	BindPassword string
	// Credentials, if set, take the place of BindPassword.
	Credentials *Credentials
	BaseDN      string
	// MoreBaseDNs are further places with users. A name must be unique in all of them together.
	MoreBaseDNs []string //nolint:revive // Several DNs, not DNS.
	// UserFilter holds {user} where the name goes. Empty means the vendor's default.
	UserFilter string
	// StartTLS applies to ldap:// URLs.
	StartTLS bool
	// RootCAs verifies the servers; nil means the system's.
	RootCAs *x509.CertPool
	// Timeout bounds one request; 0 means five seconds.
	Timeout time.Duration
	// FailbackDelay is how long a preferred server must be up before it is used again.
	FailbackDelay time.Duration
	// DefaultPolicy is the DN of OpenLDAP's default password policy, which only cn=config shows. Without it, each may be.
	DefaultPolicy string
	// Logger hears of servers going down and coming back; nil is silent.
	Logger *slog.Logger
	// Observe, if set, gets the duration of each "search", "bind" and "modify".
	Observe func(operation string, took time.Duration)
}

// Client talks to one server at a time. It is safe for concurrent use.
type Client struct {
	config   Config
	info     Info
	dialect  dialect
	forest   atomic.Pointer[forest]
	servers  []*server
	active   atomic.Pointer[server]
	election sync.Mutex
	probes   singleflight.Group
	policies policyCache
	// passwordless holds the IDs for which [Client.TakesNoPassword] is true.
	passwordless sync.Map
	// sights holds a [sight] for each protected group.
	sights sync.Map
	// nativeHidden is set while the service account may not see the server's own lock.
	nativeHidden                atomic.Bool
	warnOfCount, warnOfVouching sync.Once

	stop     context.CancelFunc
	monitors sync.WaitGroup
}

// Connect finds a server that answers, and checks the service account and the base DN on it.
func Connect(ctx context.Context, config Config) (*Client, error) {
	config.Credentials = cmp.Or(config.Credentials, NewCredentials(config.BindPassword, nil))
	if len(config.URLs) == 0 || config.BindDN == "" || !config.Credentials.hasPassword() {
		return nil, errors.New("a directory needs a URL, a bind DN and a password")
	}
	config.Timeout = cmp.Or(config.Timeout, 5*time.Second)
	config.Logger = cmp.Or(config.Logger, slog.New(slog.DiscardHandler))
	if config.Observe == nil {
		config.Observe = func(string, time.Duration) {}
	}
	c := &Client{config: config, dialect: standard()}
	for _, url := range config.URLs {
		s, err := newServer(url, &c.config)
		if err != nil {
			return nil, err
		}
		s.inUse = func() bool { return c.active.Load() == s }
		c.servers = append(c.servers, s)
	}
	c.active.Store(c.servers[0])
	c.forest.Store(&forest{})
	monitoring, stop := context.WithCancel(context.WithoutCancel(ctx))
	c.stop = stop
	if err := c.discover(ctx); err != nil {
		c.Close()
		return nil, err
	}
	for _, s := range c.servers {
		c.monitors.Go(func() { c.monitor(monitoring, s) })
	}
	if c.dialect.native != nil {
		c.every(monitoring, nativeInterval, (*Client).lookAtNative)
	}
	if c.dialect.learn != nil {
		c.every(monitoring, time.Minute, c.dialect.learn)
	}
	return c, nil
}

// every repeats a reading until ctx ends. After an error, the last one stands.
func (c *Client) every(ctx context.Context, interval time.Duration, read func(*Client, context.Context) error) {
	c.monitors.Go(func() {
		for {
			select {
			case <-ctx.Done():
				return
			case <-time.After(interval):
				_ = read(c, ctx)
			}
		}
	})
}

// Close closes every connection.
func (c *Client) Close() {
	c.stop()
	for _, s := range c.servers {
		s.close()
	}
	c.monitors.Wait()
}

// Search runs a search as the service account. References are not followed. If the server answers
// with an error, that is an [*ldap.Error], and comes with the entries that it sent before.
func (c *Client) Search(ctx context.Context, request *ldap.SearchRequest) (entries []*ldap.Entry, err error) {
	err = c.read(ctx, func(conn *conn) error {
		defer c.timed("search", time.Now())
		entries, _, err = conn.search(request)
		return err
	})
	return entries, c.dialect.explain(err)
}

// SearchAnonymously is [Client.Search] on a new connection without a bind, to see what a stranger sees.
func (c *Client) SearchAnonymously(ctx context.Context, request *ldap.SearchRequest) ([]*ldap.Entry, error) {
	socket, err := c.Dial(ctx)
	if err != nil {
		return nil, err
	}
	stranger := newConn(socket, c.config.Timeout)
	defer stranger.discard()
	stranger.allow(c.config.Timeout)
	entries, _, err := stranger.search(request)
	return entries, err
}

// Read returns one entry, or nil if it doesn't exist or can't be seen.
func (c *Client) Read(ctx context.Context, dn string, attributes ...string) (*ldap.Entry, error) {
	entries, err := c.Search(ctx, &ldap.SearchRequest{BaseDN: dn, Filter: anyEntry, Attributes: attributes})
	if len(entries) == 0 || err != nil {
		return nil, ignoreMissing(err)
	}
	return entries[0], nil
}

// Modify runs a Modify as the service account, once. After [ErrUnreachable] it may have been applied.
func (c *Client) Modify(ctx context.Context, request *ldap.ModifyRequest) error {
	return c.once(ctx, serviceConns, func(conn *conn) error {
		defer c.timed("modify", time.Now())
		return conn.modify(request)
	})
}

func (c *Client) timed(operation string, start time.Time) {
	c.config.Observe(operation, time.Since(start))
}

// read runs a request that is safe to repeat.
func (c *Client) read(ctx context.Context, request func(*conn) error) error {
	err := c.once(ctx, serviceConns, request)
	if errors.Is(err, ErrUnreachable) && c.active.Load().health().Err == nil {
		err = c.once(ctx, serviceConns, request)
	}
	return err
}

// once sends a request at most once. Until it has a connection nothing was sent, so it may try another server.
func (c *Client) once(ctx context.Context, kind poolKind, request func(*conn) error) error {
	var conn *conn
	var pool *pool
	s, err := c.onActive(ctx, func(s *server) (err error) {
		pool = s.pools[kind]
		if conn, err = pool.get(ctx); errors.Is(err, ErrServicePassword) {
			// A connection outlives a change of its password, so this one bridges the time until the new one comes.
			pool = s.prober
			conn, err = pool.get(ctx)
		}
		return err
	})
	if err != nil {
		return err
	}
	err = conn.run(request)
	broken := conn.broken
	pool.put(conn)
	if broken {
		c.suspect(s)
		return s.unreachable(err)
	}
	return err
}

const anyEntry = "(objectClass=*)"

// ignoreMissing drops the answers that mean "there is no such entry here".
func ignoreMissing(err error) error {
	if ldap.IsErrorAnyOf(err, ldap.LDAPResultNoSuchObject, ldap.LDAPResultInvalidDNSyntax, ldap.LDAPResultReferral,
		ldap.LDAPResultNamingViolation, ldap.LDAPResultInvalidAttributeSyntax) {
		return nil
	}
	// Windows says this of a DN that is in no partition, and for which it has no referral.
	if ldap.IsErrorWithCode(err, ldap.LDAPResultOperationsError) && strings.Contains(err.Error(), "000020D6") {
		return nil
	}
	return err
}
