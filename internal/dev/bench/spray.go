package main

import (
	"context"
	"fmt"
	"syscall"
	"time"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/dev/daemontest"
)

// sprayOverDaemons tries one password on two names a second, at three daemons in turn.
func sprayOverDaemons(b *bench) error {
	const limit, names = 20, 70
	fmt.Printf("\nOne password on %d names, at two a second over three daemons, with a limit of %d\n", names, limit)
	for _, c := range []struct{ name, journal string }{{"no journal", ""}, {"one journal", "\n[journal]\n" + b.postgres()}} {
		server, daemons := b.extended(), make([]*daemontest.Process, 3)
		for i := range daemons {
			daemons[i] = b.factorlock(c.name, server, daemontest.Config{Tables: smart + c.journal}).daemon
		}
		if b.err != nil {
			return b.err
		}
		spray := func(from, to int) (checked int) {
			for n := from; n < to; n++ {
				_, err := daemons[n%3].Login.SignIn(context.Background(), client.SignInRequest{User: fmt.Sprint("u", n), Password: "Winter-2026", Source: nthAddress(n)})
				if client.CodeOf(err) != client.CodeBlocked {
					checked++
				}
				time.Sleep(time.Second / 2)
			}
			return checked
		}
		before := spray(0, names)
		for i, old := range daemons {
			if err := old.End(syscall.SIGTERM); err != nil {
				return err
			}
			next, err := daemontest.StartProcess(b.ours.path, old.ConfigPath)
			if err != nil {
				return err
			}
			daemons[i], b.stops = next, append(b.stops, func() error { return next.End(syscall.SIGTERM) })
		}
		fmt.Printf("  %-12s %d checked, and %d of 12 more after a restart of all three\n", c.name, before, spray(names, names+12))
	}
	return nil
}
