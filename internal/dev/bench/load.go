package main

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/factorlock/factorlock/internal/dev/daemontest"
)

const connections = 16

// request does the nth piece of work, and returns how many units that was.
type request func(n int) (int, error)

// load is one kind of work. Its numbering goes on from round to round, so the users take turns.
type load struct {
	name string
	// connect makes one client, opening its connections with dial.
	connect func(dial func(url string) (*conn, error)) (request, error)
	// daemon is set where the work goes to factorlock.
	daemon *daemontest.Process
	next   atomic.Int64
	rounds []round
}

type round struct {
	rate     float64
	p50, p99 time.Duration
	// cpu is the daemon's, for each unit.
	cpu time.Duration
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
	var r round
	if l.daemon != nil {
		r.cpu = -cpuTime(l.daemon)
	}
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
	r.rate = float64(units.Load()) / time.Since(start).Seconds()
	if l.daemon != nil {
		r.cpu = (r.cpu + cpuTime(l.daemon)) / time.Duration(units.Load())
	}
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
func (b *bench) inTurn(title, unit string, clients int, loads ...*load) error {
	if b.err != nil {
		return b.err
	}
	for i := range b.rounds + 1 {
		for _, l := range loads {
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
	}
	fmt.Printf("\n%s\n", title)
	for _, l := range loads {
		l.print(unit)
	}
	return nil
}

func median[T cmp.Ordered](rounds []round, of func(round) T) T {
	sorted := slices.SortedFunc(slices.Values(rounds), func(a, b round) int { return cmp.Compare(of(a), of(b)) })
	return of(sorted[len(sorted)/2])
}

func (l *load) rate() float64 { return median(l.rounds, func(r round) float64 { return r.rate }) }
func (l *load) p50() time.Duration {
	return median(l.rounds, func(r round) time.Duration { return r.p50 })
}
func (l *load) p99() time.Duration {
	return median(l.rounds, func(r round) time.Duration { return r.p99 })
}

func (l *load) print(unit string) {
	byRate := func(a, b round) int { return cmp.Compare(a.rate, b.rate) }
	fmt.Printf("  %-34s %7.0f %s/s (%.0f to %.0f)  p50 %.2f ms  p99 %.2f ms", l.name, l.rate(), unit,
		slices.MinFunc(l.rounds, byRate).rate, slices.MaxFunc(l.rounds, byRate).rate, l.p50().Seconds()*1e3, l.p99().Seconds()*1e3)
	if l.daemon != nil {
		fmt.Printf("  daemon CPU %.0f µs each", median(l.rounds, func(r round) time.Duration { return r.cpu }).Seconds()*1e6)
	}
	fmt.Println()
}

func judge(met bool, format string, args ...any) {
	verdict := "MISSED"
	if met {
		verdict = "met"
	}
	fmt.Printf("  => %s: %s\n", fmt.Sprintf(format, args...), verdict)
}

func compare(ours, peer *load, target float64) {
	ratio := ours.rate() / peer.rate()
	judge(ratio >= target, "%s is %.2fx %s; the target is %.2fx", ours.name, ratio, peer.name, target)
}

func share(ours, limit *load) {
	fmt.Printf("  => %s reaches %.0f%% of %s\n", ours.name, 100*ours.rate()/limit.rate(), limit.name)
}
