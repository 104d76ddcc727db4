// Command bench measures factorlock beside its peers, on real servers on loopback. docs/performance.md has the method.
package main

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"time"
)

type settings struct {
	users, rounds int
	round, soak   time.Duration
}

var parts = []struct {
	name string
	run  func(*bench) error
}{
	{"right", rightBinds}, {"wrong", wrongBinds}, {"locked", lockedFlood}, {"search", largeSearches},
	{"flows", flows}, {"bystanders", bystanders}, {"scale", scale}, {"memory", memory}, {"soak", soak},
}

func main() {
	var s settings
	var names []string
	for _, part := range parts {
		names = append(names, part.name)
	}
	flag.IntVar(&s.users, "users", 20_000, "users in the directory; the scale and memory parts take ten times as many")
	flag.IntVar(&s.rounds, "rounds", 5, "rounds to take the median of")
	flag.DurationVar(&s.round, "round", 3*time.Second, "length of a round")
	flag.DurationVar(&s.soak, "soak", 10*time.Minute, "length of the soak")
	only := flag.String("only", strings.Join(names, ","), "the parts to run")
	flag.Parse()
	wanted := strings.Split(*only, ",")
	if slices.ContainsFunc(wanted, func(name string) bool { return !slices.Contains(names, name) }) || s.users < 100 || s.rounds < 1 || flag.NArg() > 0 {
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
	}
	return nil
}
