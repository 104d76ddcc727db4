package main

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/testenv"
)

// budget is the same for factorlock and for ppolicy, and high enough that no round of wrong binds locks anyone.
const budget = 90

// bench starts fresh servers for each part. After its first error it starts nothing more, and err says why.
type bench struct {
	settings
	folder, binary string
	err            error

	mu    sync.Mutex
	stops []func() error
}

func newBench(s settings) (b *bench, err error) {
	b = &bench{settings: s}
	if b.folder, err = os.MkdirTemp("", "factorlock-bench-"); err != nil {
		return nil, err
	}
	if b.binary, err = daemontest.Build(b.folder); err != nil {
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
		folder, b.err = os.MkdirTemp("", "factorlock-bench-")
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

func (b *bench) slapd(options testenv.Options) *testenv.Server {
	return start(b, func(folder string) (*testenv.Server, error) { return testenv.Start(testenv.OpenLDAP, folder, options) }, (*testenv.Server).Stop)
}

func (b *bench) extended() *testenv.Server {
	return b.slapd(testenv.Options{Users: b.users, Schema: true})
}
func (b *bench) stock() *testenv.Server { return b.slapd(testenv.Options{Users: b.users}) }
func (b *bench) ppolicy() *testenv.Server {
	return b.slapd(testenv.Options{Users: b.users, NativeLimit: budget})
}

func (b *bench) backLDAP(upstream *testenv.Server) *testenv.Server {
	return start(b, func(folder string) (*testenv.Server, error) { return testenv.StartLDAPProxy(folder, upstream) }, (*testenv.Server).Stop)
}

// postgres returns the key that makes a daemon use a new server.
func (b *bench) postgres() string {
	return "postgres_url = '" + start(b, testenv.StartPostgres, (*testenv.Postgres).Stop).URL + "'"
}

func (b *bench) factorlock(server *testenv.Server, store string) *daemontest.Process {
	return start(b, func(folder string) (*daemontest.Process, error) {
		path, err := daemontest.Config{Server: server, Store: store, Policy: fmt.Sprint("max_failures = ", budget-1)}.Write(folder)
		if err != nil {
			return nil, err
		}
		return daemontest.StartProcess(b.binary, path)
	}, func(p *daemontest.Process) error { return p.End(syscall.SIGTERM) })
}

func cpuTime(p *daemontest.Process) time.Duration {
	return time.Duration(p.Metric("process_cpu_seconds_total") * float64(time.Second))
}

// residentMB leaves out mapped files: the side-car, and the program itself.
func residentMB(p *daemontest.Process) (float64, error) {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.PID))
	if err != nil {
		return 0, err
	}
	_, rest, _ := strings.Cut(string(status), "RssAnon:")
	number, _, _ := strings.Cut(rest, "kB")
	kB, err := strconv.ParseFloat(strings.TrimSpace(number), 64)
	return kB * 1024 / 1e6, err
}
