package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/testenv"
)

// hold opens connections that stay bound, each with its own connection to the directory.
func (b *bench) hold(ours contender, count int) error {
	for range count {
		c, err := dial(ours.url)
		if err != nil {
			return errors.Join(b.err, err)
		}
		b.mu.Lock()
		b.stops = append(b.stops, c.Close)
		b.mu.Unlock()
		if err := c.bind(appDN, right, 0); err != nil {
			return err
		}
	}
	return nil
}

const heldConnections = 1000

func memory(b *bench) error {
	failing := 5 * b.users
	fmt.Printf("\nMemory with %d open proxy connections and %d accounts with failures\n", heldConnections, failing)
	for _, store := range []string{"directory", "bbolt"} {
		ours := b.factorlock("factorlock", b.slapd(testenv.Options{Users: 10 * b.users, Schema: store == "directory"}), daemontest.Config{})
		if err := b.hold(ours, heldConnections); err != nil {
			return err
		}
		var peak float64
		sample := func(earlier error) error {
			now, err := residentMB(ours.proxyPID)
			peak = max(peak, now)
			return errors.Join(earlier, err)
		}
		failures := binds(ours, among(10*b.users), wrong, invalid)
		for failures.next.Load() < int64(failing) {
			_, err := failures.runFor(b.round/6, connections)
			if err := sample(err); err != nil {
				return err
			}
		}
		// The daemon's own count of the store reads every record, which is the most that it ever holds.
		for deadline := time.Now().Add(6 * time.Minute); ours.daemon.Metric("factorlock_recently_failed_users") < float64(failing); time.Sleep(100 * time.Millisecond) {
			if err := sample(nil); err != nil || time.Now().After(deadline) {
				return errors.Join(err, errors.New("the daemon never counted all the accounts"))
			}
		}
		listed := time.Now()
		_, err := ours.daemon.Admin.Locked(context.Background(), client.Query{})
		if err := sample(err); err != nil {
			return err
		}
		judge(peak < 150, "%s: at most %.0f MB resident (listing the locked takes %.1f s); the target is under 150", store, peak, time.Since(listed).Seconds())
		if err := b.stopAll(); err != nil {
			return err
		}
	}
	return nil
}

// soak mixes every kind of work, on new connections in each round.
func soak(b *bench) error {
	ours := b.factorlock("factorlock", b.stock(), daemontest.Config{})
	if err := b.hold(ours, heldConnections); err != nil {
		return err
	}
	const victim = "uid=alice,ou=people," + testenv.BaseDN
	loads := []*load{
		binds(ours, among(b.users), wrong, invalid), binds(ours, among(b.users), right, 0),
		twoFactorFlows(ours, b.users), binds(ours, invented, wrong, invalid),
		binds(ours, func(int) string { return victim }, wrong, invalid),
	}
	const stretches = 5
	var peaks [stretches]float64
	fmt.Printf("\nA soak of %v on bbolt, with %d connections held open\n", b.soak, heldConnections)
	for i := range peaks {
		for end := time.Now().Add(b.soak / stretches); time.Now().Before(end); {
			for _, l := range loads {
				_, err := l.runFor(b.round/3, connections)
				now, memoryErr := residentMB(ours.proxyPID)
				if err := errors.Join(err, memoryErr); err != nil {
					return err
				}
				peaks[i] = max(peaks[i], now)
			}
		}
		fmt.Printf("  fifth %d: at most %.0f MB, then %.0f goroutines and %.0f open files\n", i+1, peaks[i], ours.daemon.Metric("go_goroutines"), ours.daemon.Metric("process_open_fds"))
	}
	growth := peaks[stretches-1] / peaks[0]
	judge(growth <= 1.1, "the last fifth peaks at %.2fx the first; the target is no growth, taken as at most 1.10x", growth)
	return nil
}
