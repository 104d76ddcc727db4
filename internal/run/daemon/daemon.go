// Package daemon wires the parts together, and runs them from start to shutdown.
package daemon

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"github.com/factorlock/factorlock/directory"
	"github.com/factorlock/factorlock/internal/config"
	"github.com/factorlock/factorlock/internal/door/factor"
	"github.com/factorlock/factorlock/internal/door/httpapi"
	"github.com/factorlock/factorlock/internal/door/ldapproxy"
	"github.com/factorlock/factorlock/internal/door/selfservice"
	"github.com/factorlock/factorlock/internal/leaf/mailer"
	"github.com/factorlock/factorlock/internal/report/audit"
	"github.com/factorlock/factorlock/internal/report/journal"
	"github.com/factorlock/factorlock/internal/report/metrics"
	"github.com/factorlock/factorlock/internal/report/notice"
	"github.com/factorlock/factorlock/internal/report/webhook"
	"github.com/factorlock/factorlock/lockout"
)

// shutdownTimeout is how long requests in flight get to finish.
const shutdownTimeout = 15 * time.Second

// Options configures a daemon.
type Options struct {
	Config  *config.Config
	Version string
	// Log gets the daemon's own messages, and Stdout the audit lines unless they go to a file.
	Log, Stdout io.Writer
	// PrintMail, if set, gets each mail as text, in place of the server in [mail].
	PrintMail io.Writer
	// Now is the clock of the rules and the journal; nil means [time.Now].
	Now func() time.Time
}

// Daemon is a running factorlock.
type Daemon struct {
	// Addresses are the ones that it listens on.
	Addresses Addresses

	// started is the config that it started with; current has the reloaded parts.
	started          *config.Config
	current          atomic.Pointer[config.Config]
	reloading        sync.Mutex
	reloadFailed     atomic.Bool
	enforcementStops atomic.Int64
	// loaded is the file as it was last read without an error.
	loaded        atomic.Pointer[config.Config]
	secretsFailed atomic.Bool
	// credentials outlast each try to connect, so that a refused password is not tried with every one.
	credentials *directory.Credentials

	now      func() time.Time
	logger   *slog.Logger
	metrics  *metrics.Metrics
	audit    *audit.Log
	webhooks *webhook.Sender
	mailer   *mailer.Mailer
	factors  *factor.Servers
	notices  *notice.Sender
	page     atomic.Pointer[selfservice.Page]
	journal  *journal.Journal // nil where none is kept
	totals   *journal.Totals  // in its place, for the console
	api      *httpapi.Server
	proxy    *ldapproxy.Server
	servers  []*http.Server

	health  health
	backend atomic.Pointer[backend]
	// locksChanged and storeFailed wake the upkeep.
	locksChanged, storeFailed chan struct{}

	ready   chan struct{}
	failed  chan error
	stop    context.CancelFunc
	workers sync.WaitGroup
}

// Start returns once the daemon listens. It becomes ready when the directory and the store answer.
func Start(options Options) (*Daemon, error) {
	cfg := options.Config
	d := &Daemon{
		started: cfg, now: options.Now, logger: newLogger(options.Log),
		locksChanged: make(chan struct{}, 1), storeFailed: make(chan struct{}, 1),
		ready: make(chan struct{}), failed: make(chan error, 1),
	}
	d.current.Store(cfg)
	d.loaded.Store(cfg)
	d.credentials = directory.NewCredentials(cfg.Directory.BindPassword, cfg.Directory.Certificate)
	d.health.starting.set(errors.New("starting"))
	d.metrics = metrics.New(options.Version, d.state)
	d.metrics.AddMethods(cfg.Policy)
	d.api = httpapi.New(cfg.HTTP.Tokens, d.logger, d.metrics.Door("api"))
	var err error
	d.audit, err = audit.Open(cfg.Audit.Path, options.Stdout, func(lines int, err error) {
		d.metrics.LostAuditLines(lines)
		d.logger.Error("audit lines are being lost", "error", err)
	})
	if err != nil {
		return nil, err
	}
	d.startWebhooks(options.Version)
	d.startMail(options.PrintMail)
	d.notices = d.newNotices()
	d.factors = factor.NewServers(cfg.Checks.RADIUS, d.logger)
	d.startJournal()
	ctx, stop := context.WithCancel(context.Background())
	d.stop = stop
	if err := d.listen(); err != nil {
		return nil, errors.Join(err, d.Close())
	}
	d.logger.Info("listening", append([]any{"version", options.Version}, d.Addresses.attributes()...)...)
	d.workers.Go(func() { d.connect(ctx) })
	d.workers.Go(func() { d.watchSecrets(ctx) })
	d.workers.Go(func() { d.factors.Watch(ctx) })
	return d, nil
}

// Ready is closed when the daemon first serves.
func (d *Daemon) Ready() <-chan struct{} { return d.ready }

// Failed delivers an error that waiting will not mend. The caller must then close the daemon.
func (d *Daemon) Failed() <-chan error { return d.failed }

func (d *Daemon) fail(err error) {
	select {
	case d.failed <- err:
	default:
	}
}

func (d *Daemon) observe(event lockout.Event) {
	d.metrics.Observe(event)
	d.audit.Observe(event)
	d.webhooks.Observe(event)
	d.notices.Observe(event)
	if d.journal != nil {
		d.journal.Observe(event)
	} else if d.totals != nil {
		d.totals.Observe(event)
	}
	if event.Kind == lockout.EventLock || event.Kind == lockout.EventUnlock {
		wake(d.locksChanged)
	}
}

func wake(signal chan<- struct{}) {
	select {
	case signal <- struct{}{}:
	default:
	}
}

// Close lets the requests in flight finish, stores what is still owed, and stops.
func (d *Daemon) Close() error {
	d.health.stopping.Store(true)
	ctx, cancel := context.WithTimeout(context.Background(), shutdownTimeout)
	defer cancel()
	var doors sync.WaitGroup
	for _, server := range d.servers {
		doors.Go(func() {
			if server.Shutdown(ctx) != nil {
				_ = server.Close()
			}
		})
	}
	if d.proxy != nil {
		doors.Go(func() { d.proxy.Shutdown(ctx) })
	}
	doors.Wait()
	d.stop()
	d.workers.Wait()

	var err error
	b := d.backend.Load()
	if b != nil {
		ctx, cancel := context.WithTimeout(context.Background(), shutdownTimeout)
		defer cancel()
		b.finishSharing()
		if owed, cause := b.engine.Flush(ctx); owed > 0 {
			err = fmt.Errorf("stopping with unstored results for %d users, whose callers got an error: %w", owed, errors.Join(cause, ctx.Err()))
		}
		b.engine.FlushHistory(ctx)
	}
	d.stopMail()
	if d.journal != nil {
		d.journal.Close()
	}
	d.stopWebhooks() // It follows the last events, and needs the directory for mail addresses.
	if b != nil {
		err = errors.Join(err, b.close())
	}
	return errors.Join(err, d.audit.Close())
}
