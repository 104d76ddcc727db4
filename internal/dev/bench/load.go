package main

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/factorlock/factorlock/internal/leaf/tied"
)

const connections = 16

// request does the nth piece of work, and returns how many units that was.
type request func(n int) (int, error)

// load is one kind of work. Its numbering goes on from round to round, so the users take turns.
type load struct {
	contender
	// connect makes one client, opening its connections with dial.
	connect func(dial func(url string) (*conn, error)) (request, error)
	next    atomic.Int64
	rounds  []round
}

// repeating is work that holds no connection of its own.
func repeating(c contender, do request) *load {
	return &load{contender: c, connect: func(func(string) (*conn, error)) (request, error) { return do, nil }}
}

type round struct {
	rate, units float64
	p50, p99    time.Duration
	spent
}

type spent struct {
	proxyCPU, directoryCPU  time.Duration
	writes, searches, binds float64
}

func (c contender) spentSince(before spent) spent {
	now := spent{proxyCPU: cpuTime(c.proxyPID) - before.proxyCPU, directoryCPU: cpuTime(c.directoryPID) - before.directoryCPU}
	if c.daemon != nil {
		now.writes = c.daemon.Metric(`factorlock_store_duration_seconds_count{op="write"}`) - before.writes
		now.searches = c.daemon.Metric(`factorlock_directory_duration_seconds_count{op="search"}`) - before.searches
		now.binds = max(0, c.daemon.Metric(`factorlock_directory_duration_seconds_count{op="bind"}`)) - before.binds
	}
	return now
}

// run keeps that many clients busy, each waiting for its answer, until ctx ends.
func (l *load) run(ctx context.Context, clients int) (round, error) {
	requests := make([]request, clients)
	var conns []*conn
	defer func() {
		for _, c := range conns {
			_ = c.Close()
		}
	}()
	for i := range requests {
		var err error
		requests[i], err = l.connect(func(url string) (*conn, error) {
			c, err := dial(url)
			if err == nil {
				conns = append(conns, c)
			}
			return c, err
		})
		if err != nil {
			return round{}, fmt.Errorf("%s: %w", l.name, err)
		}
	}
	before := l.spentSince(spent{})
	var mu sync.Mutex
	var latencies []time.Duration
	var units atomic.Int64
	group, ctx := errgroup.WithContext(ctx)
	start := time.Now()
	for _, do := range requests {
		group.Go(func() error {
			var own []time.Duration
			for len(own) == 0 || ctx.Err() == nil {
				sent := time.Now()
				done, err := do(int(l.next.Add(1) - 1))
				if err != nil {
					return fmt.Errorf("%s: %w", l.name, err)
				}
				own = append(own, time.Since(sent))
				units.Add(int64(done))
			}
			mu.Lock()
			defer mu.Unlock()
			latencies = append(latencies, own...)
			return nil
		})
	}
	if err := group.Wait(); err != nil {
		return round{}, err
	}
	r := round{units: float64(units.Load())}
	r.rate = r.units / time.Since(start).Seconds()
	r.spent = l.spentSince(before)
	slices.Sort(latencies)
	r.p50, r.p99 = latencies[len(latencies)/2], latencies[len(latencies)*99/100]
	return r, nil
}

func (l *load) runFor(d time.Duration, clients int) (round, error) {
	ctx, cancel := context.WithTimeout(context.Background(), d)
	defer cancel()
	return l.run(ctx, clients)
}

// inTurn warms each load up, then runs them one after the other in every round, so that all meet the same machine.
// Every other round goes backwards, so that a steady drift favours none.
func (b *bench) inTurn(title, unit string, clients int, loads ...*load) error {
	if b.err != nil {
		return b.err
	}
	// The new databases would otherwise reach the disk during the first rounds.
	if b.rounds > 1 {
		if err := runQuietly(tied.Command("sync")); err != nil {
			return err
		}
	}
	order := slices.Clone(loads)
	for i := range b.rounds + 1 {
		for _, l := range order {
			length := b.round
			if i == 0 {
				length /= 3
			}
			r, err := l.runFor(length, clients)
			if err != nil {
				return err
			}
			if i > 0 {
				l.rounds = append(l.rounds, r)
			}
		}
		slices.Reverse(order)
	}
	fmt.Printf("\n%s\n", title)
	for _, l := range loads {
		l.print(unit)
	}
	for _, l := range loads {
		if b.profiles != "" && l.daemon != nil {
			if err := b.profile(title, l, clients); err != nil {
				return err
			}
		}
	}
	return nil
}
