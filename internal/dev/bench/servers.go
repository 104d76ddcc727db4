package main

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"syscall"
	"time"

	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/testenv"
)

// budget is the same for factorlock and for ppolicy, and high enough that no round of wrong binds locks anyone.
const budget = 90

// Lines of config.
const (
	smart      = "[smart]\nkey = 'a-key-for-the-benchmark-and-no-more'"
	forwarders = "forwarders = ['127.0.0.1']"
)

type directory struct {
	*testenv.Server
	folder string
	pid    int
}

// contender is somewhere to send work, with the processes that do it.
type contender struct {
	name, url              string
	proxyPID, directoryPID int
	// daemon and startTime are set where the work goes to factorlock.
	daemon    *daemontest.Process
	startTime time.Duration
}

func (d *directory) direct(name string) contender {
	return contender{name: name, url: d.URL, directoryPID: d.pid}
}

// program is a factorlock command.
type program struct{ name, path string }

// bench starts fresh servers for each part. After its first error it starts nothing more, and err says why.
type bench struct {
	settings
	folder string
	// ours is built from this tree.
	ours program
	err  error
	// scratch holds the folders of new servers; empty is the usual place.
	scratch string

	mu    sync.Mutex
	stops []func() error
}

func newBench(s settings) (b *bench, err error) {
	b = &bench{settings: s, ours: program{name: "factorlock"}}
	if b.folder, err = os.MkdirTemp("", "factorlock-bench-"); err != nil {
		return nil, err
	}
	b.seeds = cmp.Or(b.seeds, b.folder)
	// A profile needs the program to outlast the run.
	keep, err := filepath.Abs(cmp.Or(b.profiles, b.folder))
	if err = errors.Join(err, os.MkdirAll(b.seeds, 0o700), os.MkdirAll(keep, 0o700)); err == nil {
		b.ours.path, err = daemontest.Build(keep)
	}
	if err != nil {
		return nil, errors.Join(err, os.RemoveAll(b.folder))
	}
	return b, nil
}

func start[Server any](b *bench, launch func(folder string) (*Server, error), stop func(*Server) error) *Server {
	b.mu.Lock()
	defer b.mu.Unlock()
	var folder string
	var server *Server
	if b.err == nil {
		folder, b.err = os.MkdirTemp(b.scratch, "factorlock-bench-")
	}
	if b.err == nil {
		b.stops = append(b.stops, func() error { return os.RemoveAll(folder) })
		server, b.err = launch(folder)
	}
	if b.err != nil {
		return new(Server)
	}
	b.stops = append(b.stops, func() error { return stop(server) })
	return server
}

func (b *bench) stopAll() (err error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for _, stop := range slices.Backward(b.stops) {
		err = errors.Join(err, stop())
	}
	b.stops = nil
	return err
}

func (b *bench) ldapServer(launch func(folder string) (*testenv.Server, error)) *directory {
	d := &directory{}
	d.Server = start(b, func(folder string) (*testenv.Server, error) {
		d.folder = folder
		return launch(folder)
	}, (*testenv.Server).Stop)
	if b.err == nil {
		d.pid = workingIn(d.folder)
	}
	return d
}

func (b *bench) slapd(options testenv.Options) *directory {
	return b.ldapServer(func(folder string) (*testenv.Server, error) { return testenv.Start(testenv.OpenLDAP, folder, options) })
}

func (b *bench) extended() *directory { return b.slapd(testenv.Options{Users: b.users, Schema: true}) }
func (b *bench) stock() *directory    { return b.slapd(testenv.Options{Users: b.users}) }
func (b *bench) ppolicy() *directory {
	return b.slapd(testenv.Options{Users: b.users, NativeLimit: budget})
}

func (b *bench) backLDAP(upstream *directory) contender {
	proxy := b.ldapServer(func(folder string) (*testenv.Server, error) { return testenv.StartLDAPProxy(folder, upstream.Server) })
	return contender{name: "back-ldap", url: proxy.URL, proxyPID: proxy.pid, directoryPID: upstream.pid}
}

// postgres returns the key that makes a daemon use a new server.
func (b *bench) postgres() string {
	return "postgres_url = '" + start(b, testenv.StartPostgres, (*testenv.Postgres).Stop).URL + "'"
}

func (b *bench) factorlock(name string, server *directory, config daemontest.Config) contender {
	return b.daemon(b.ours, name, server, config)
}

func (b *bench) daemon(p program, name string, server *directory, config daemontest.Config) contender {
	c := server.direct(name)
	config.Server, config.Policy = server.Server, fmt.Sprint("max_failures = ", budget-1)
	c.daemon = start(b, func(folder string) (*daemontest.Process, error) {
		path, err := config.Write(folder)
		if err != nil {
			return nil, err
		}
		defer func(began time.Time) { c.startTime = time.Since(began) }(time.Now())
		return daemontest.StartProcess(p.path, path)
	}, func(p *daemontest.Process) error { return p.End(syscall.SIGTERM) })
	c.url, c.proxyPID = c.daemon.Proxy, c.daemon.PID
	return c
}
