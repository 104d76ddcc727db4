// Command bench measures factorlock beside its peers, on real servers on loopback. docs/dev/benchmark.md has the method.
package main

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"time"
)

type settings struct {
	users, rounds, people       int
	plays, firstSeed            uint64
	round, soak, forgets        time.Duration
	lloaddPath, seeds, profiles string
	sites                       string
	others                      []program
}

var parts = []struct {
	name string
	run  func(*bench) error
}{
	{"right", rightBinds}, {"peers", bindsAmongPeers}, {"logins", wholeLogins}, {"tls", tlsLogins}, {"page", pages},
	{"wrong", wrongBinds}, {"locked", lockedFlood}, {"repeats", repeatsAndSprays},
	{"search", largeSearches}, {"flows", flows}, {"bystanders", bystanders}, {"listing", listing}, {"million", million},
	{"scale", scale}, {"memory", memory}, {"soak", soak}, {"week", badWeeks}, {"month", ordinaryMonths}, {"report", scoreReports},
	{"journal-binds", journalBinds}, {"journal", journalMonth}, {"journal-large", journalLarge}, {"journal-flood", journalFlood},
	{"journal-spray", sprayOverDaemons}, {"mailbox", stolenMailboxes}, {"names", nameTimes},
}

func main() {
	var s settings
	var names []string
	for _, part := range parts {
		names = append(names, part.name)
	}
	flag.IntVar(&s.users, "users", 20_000, "users in the directory; listing, scale and memory take 10 times as many, and million 50 times")
	flag.IntVar(&s.rounds, "rounds", 5, "rounds to take the median of")
	flag.DurationVar(&s.round, "round", 1500*time.Millisecond, "length of a round")
	flag.DurationVar(&s.soak, "soak", 2*time.Minute, "length of the soak")
	flag.IntVar(&s.people, "people", 200, "people in the bad week")
	flag.Uint64Var(&s.plays, "plays", 3, "bad weeks and ordinary months to play, each with the next seed")
	flag.Uint64Var(&s.firstSeed, "first-seed", 1, "`seed` of the first of those")
	flag.StringVar(&s.sites, "sites", "init,wait,plain,page", "the configs at which to play them")
	flag.DurationVar(&s.forgets, "forgets", usuallyForgets, "when a simulation's directory forgets a failure, and ends its own lock; 0 is never")
	flag.StringVar(&s.lloaddPath, "lloadd", "", "`path` of OpenLDAP's lloadd; without it, that peer is skipped")
	flag.StringVar(&s.seeds, "seeds", "", "`folder` that keeps the seeded stores for later runs, which reuse them for 12 hours")
	flag.StringVar(&s.profiles, "profile", "", "`folder` for a CPU profile of the daemon under each load; needs perf")
	flag.Func("other", "`path` of another factorlock, such as an earlier release, for the part right; may be repeated", func(path string) error {
		absolute, err := filepath.Abs(path)
		s.others = append(s.others, program{filepath.Base(path), absolute})
		return err
	})
	only := flag.String("only", strings.Join(names, ","), "the parts to run")
	flag.Parse()
	wanted := strings.Split(*only, ",")
	if slices.ContainsFunc(wanted, func(name string) bool { return !slices.Contains(names, name) }) || s.users < 100 || s.people < 40 || s.rounds < 1 || flag.NArg() > 0 {
		flag.Usage()
		os.Exit(2)
	}
	if err := run(s, wanted); err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func run(s settings, wanted []string) (err error) {
	b, err := newBench(s)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, b.stopAll(), os.RemoveAll(b.folder)) }()
	fmt.Printf("%s, %d cores, %d connections, %d users, the median of %d rounds of %v\n", runtime.Version(), runtime.NumCPU(), connections, s.users, s.rounds, s.round)
	interrupted := make(chan os.Signal, 1)
	signal.Notify(interrupted, os.Interrupt, syscall.SIGTERM)
	for _, part := range parts {
		if !slices.Contains(wanted, part.name) {
			continue
		}
		began := time.Now()
		done := make(chan error, 1)
		go func() { done <- part.run(b) }()
		select {
		case err = <-done:
		case <-interrupted:
			err = errors.New("interrupted")
		}
		if err := errors.Join(err, b.stopAll()); err != nil {
			return fmt.Errorf("%s: %w", part.name, err)
		}
		fmt.Printf("  (%s took %.0f s)\n", part.name, time.Since(began).Seconds())
	}
	return nil
}
