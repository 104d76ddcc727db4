package main

import (
	"context"
	"errors"
	"fmt"
	"os/exec"
	"slices"
	"strconv"
	"time"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/testenv"
)

func twoFactorFlows(name string, daemon *daemontest.Process, users int) *load {
	flow := func(n int) (int, error) {
		api, ctx := daemon.Login, context.Background()
		flow, err := api.Start(ctx, client.FlowRequest{User: userName(n, users), Source: "192.0.2.1"})
		if err != nil {
			return 0, err
		}
		if verdict, err := api.Password(ctx, flow.ID, right); verdict.Result != client.Success {
			return 0, errors.Join(errors.New("the right password did not succeed"), err)
		}
		attempt, err := api.Reserve(ctx, flow.ID, "MTAN")
		if err == nil {
			_, err = api.Report(ctx, flow.ID, attempt, client.Success)
		}
		if err == nil {
			_, err = api.Complete(ctx, flow.ID)
		}
		return 1, err
	}
	return &load{name: name, daemon: daemon, connect: func(func(string) (*conn, error)) (request, error) { return flow, nil }}
}

func flows(b *bench) error {
	stock := b.stock()
	return b.inTurn("Whole two-factor flows over the API, of five calls each", "flows", connections,
		twoFactorFlows("directory", b.factorlock(b.extended(), ""), b.users),
		twoFactorFlows("bbolt", b.factorlock(stock, ""), b.users),
		twoFactorFlows("PostgreSQL", b.factorlock(stock, b.postgres()), b.users))
}

func invented(n int) string { return "uid=invented" + strconv.Itoa(n) + ",ou=people," + testenv.BaseDN }

func bystanders(b *bench) error {
	const victim, others = "uid=alice,ou=people," + testenv.BaseDN, 2
	daemon := b.factorlock(b.extended(), "")
	if b.err != nil {
		return b.err
	}
	if err := lockOut(daemon, victim); err != nil {
		return err
	}
	floods := []*load{
		{name: "no flood"},
		binds("a flood on one account", daemon.Proxy, func(int) string { return victim }, wrong, invalid),
		binds("a flood of invented names", daemon.Proxy, invented, wrong, invalid),
	}
	people := binds("right binds", daemon.Proxy, among(b.users), right, 0)
	for range b.rounds {
		for _, flood := range floods {
			flooded := make(chan error, 1)
			go func() {
				var err error
				if flood.connect != nil {
					_, err = flood.runFor(b.round, connections)
				}
				flooded <- err
			}()
			r, err := people.runFor(b.round, others)
			if err := errors.Join(err, <-flooded); err != nil {
				return err
			}
			flood.rounds = append(flood.rounds, r)
		}
	}
	fmt.Printf("\nEveryone else's right binds, on %d connections, beside\n", others)
	for _, flood := range floods {
		flood.print("binds")
	}
	return nil
}

func scale(b *bench) error {
	var rights, inDirectory, inFile, bare []*load
	for _, users := range []int{b.users, 10 * b.users} {
		extended, size := testenv.Options{Users: users, Schema: true}, fmt.Sprint(", ", users)
		daemon := b.factorlock(b.slapd(extended), "")
		rights = append(rights, proxied("directory"+size, daemon, among(users), right, 0))
		inDirectory = append(inDirectory, proxied("directory"+size, daemon, among(users), wrong, invalid))
		inFile = append(inFile, proxied("bbolt"+size, b.factorlock(b.slapd(testenv.Options{Users: users}), ""), among(users), wrong, invalid))
		swaps := bareSwaps(b.slapd(extended), users)
		swaps.name = "a bare client" + size
		bare = append(bare, swaps)
	}
	// The new databases would otherwise reach the disk during the first rounds.
	if err := exec.Command("sync").Run(); err != nil {
		return err
	}
	growth := func(pair []*load) float64 { return float64(pair[1].p50()) / float64(pair[0].p50()) }
	const verdict = "%s: ten times the users take %.2fx the time; the target is at most 1.30x"
	if err := b.inTurn("One right bind at a time, by number of users", "binds", 1, rights...); err != nil {
		return err
	}
	judge(growth(rights) <= 1.3, verdict, "directory", growth(rights))
	if err := b.inTurn("One wrong bind at a time, by number of users", "binds", 1, slices.Concat(inDirectory, inFile, bare)...); err != nil {
		return err
	}
	judge(growth(inDirectory) <= 1.3, verdict, "directory", growth(inDirectory))
	judge(growth(inFile) <= 1.3, verdict, "bbolt", growth(inFile))
	fmt.Printf("  => a bare read and compare-and-swap takes %.2fx\n", growth(bare))
	return nil
}

// hold opens connections that stay bound, each with its own connection to the directory.
func (b *bench) hold(daemon *daemontest.Process, count int) error {
	for range count {
		c, err := dial(daemon.Proxy)
		if err != nil {
			return errors.Join(b.err, err)
		}
		b.mu.Lock()
		b.stops = append(b.stops, c.Close)
		b.mu.Unlock()
		if err := c.bind("uid=bob,ou=people,"+testenv.BaseDN, right, 0); err != nil {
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
		daemon := b.factorlock(b.slapd(testenv.Options{Users: 10 * b.users, Schema: store == "directory"}), "")
		if err := b.hold(daemon, heldConnections); err != nil {
			return err
		}
		var peak float64
		sample := func(earlier error) error {
			now, err := residentMB(daemon)
			peak = max(peak, now)
			return errors.Join(earlier, err)
		}
		guesses := proxied(store, daemon, among(10*b.users), wrong, invalid)
		for guesses.next.Load() < int64(failing) {
			_, err := guesses.runFor(b.round/6, connections)
			if err := sample(err); err != nil {
				return err
			}
		}
		// The daemon's own count of the store reads every record, which is the most that it ever holds.
		for deadline := time.Now().Add(6 * time.Minute); daemon.Metric("factorlock_recently_failed_users") < float64(failing); time.Sleep(100 * time.Millisecond) {
			if err := sample(nil); err != nil || time.Now().After(deadline) {
				return errors.Join(err, errors.New("the daemon never counted all the accounts"))
			}
		}
		listed := time.Now()
		_, err := daemon.Admin.Locked(context.Background(), client.Query{})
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
	daemon := b.factorlock(b.stock(), "")
	if err := b.hold(daemon, heldConnections); err != nil {
		return err
	}
	const victim = "uid=alice,ou=people," + testenv.BaseDN
	loads := []*load{
		proxied("wrong", daemon, among(b.users), wrong, invalid), proxied("right", daemon, among(b.users), right, 0),
		twoFactorFlows("flows", daemon, b.users), proxied("invented", daemon, invented, wrong, invalid),
		proxied("locked", daemon, func(int) string { return victim }, wrong, invalid),
	}
	const stretches = 5
	var peaks [stretches]float64
	fmt.Printf("\nA soak of %v on bbolt, with %d connections held open\n", b.soak, heldConnections)
	for i := range peaks {
		for end := time.Now().Add(b.soak / stretches); time.Now().Before(end); {
			for _, l := range loads {
				_, err := l.runFor(b.round/3, connections)
				now, memoryErr := residentMB(daemon)
				if err := errors.Join(err, memoryErr); err != nil {
					return err
				}
				peaks[i] = max(peaks[i], now)
			}
		}
		fmt.Printf("  fifth %d: at most %.0f MB, then %.0f goroutines and %.0f open files\n", i+1, peaks[i], daemon.Metric("go_goroutines"), daemon.Metric("process_open_fds"))
	}
	growth := peaks[stretches-1] / peaks[0]
	judge(growth <= 1.1, "the last fifth peaks at %.2fx the first; the target is no growth, taken as at most 1.10x", growth)
	return nil
}
