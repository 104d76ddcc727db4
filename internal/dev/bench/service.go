package main

import (
	"context"
	"errors"
	"fmt"
	"math"
	"strconv"

	"github.com/factorlock/factorlock/client"
	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/testenv"
)

func twoFactorFlows(c contender, users int) *load {
	return repeating(c, func(n int) (int, error) {
		api, ctx := c.daemon.Login, context.Background()
		flow, err := api.Start(ctx, client.FlowRequest{User: userName(n, users), Source: "192.0.2.1"})
		if err != nil {
			return 0, err
		}
		if verdict, err := api.Password(ctx, flow.ID, right); verdict.Result != client.Success {
			return 0, errors.Join(errors.New("the right password did not succeed"), err)
		}
		attempt, err := api.Reserve(ctx, flow.ID, "MTAN")
		if err == nil {
			_, err = api.ReportAndComplete(ctx, flow.ID, attempt, client.Success)
		}
		return 1, err
	})
}

func flows(b *bench) error {
	stock := b.stock()
	loads := each([]contender{
		b.factorlock("directory", b.extended(), daemontest.Config{}),
		b.factorlock("bbolt", stock, daemontest.Config{}),
		b.factorlock("PostgreSQL", stock, daemontest.Config{Store: b.postgres()}),
	}, func(c contender) *load { return twoFactorFlows(c, b.users) })
	if err := b.inTurn("Whole two-factor flows over the API", "flows", connections, loads...); err != nil {
		return err
	}
	for _, l := range loads {
		judge(math.Round(l.median(writesEach)) <= 3, "%s: a flow takes %.2f writes; the target is 3", l.name, l.median(writesEach))
	}
	return nil
}

func invented(n int) string { return dnOf("invented" + strconv.Itoa(n)) }

func bystanders(b *bench) error {
	const victim, others = "uid=alice,ou=people," + testenv.BaseDN, 2
	daemon := b.factorlock("factorlock", b.extended(), daemontest.Config{})
	if b.err != nil {
		return b.err
	}
	if err := lockOut(daemon, victim); err != nil {
		return err
	}
	floods := []*load{
		{},
		binds(daemon, func(int) string { return victim }, wrong, invalid),
		binds(daemon, invented, wrong, invalid),
	}
	people := binds(daemon, among(b.users), right, 0)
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
	for i, name := range []string{"no flood", "a flood on one account", "a flood of invented names"} {
		floods[i].contender = contender{name: name}
		floods[i].print("binds")
	}
	return nil
}

func scale(b *bench) error {
	var rights, wrongs []*load
	for _, users := range []int{b.users, 10 * b.users} {
		extended, size := testenv.Options{Users: users, Schema: true}, fmt.Sprint(", ", users)
		inDirectory := b.factorlock("directory"+size, b.slapd(extended), daemontest.Config{})
		inFile := b.factorlock("bbolt"+size, b.slapd(testenv.Options{Users: users}), daemontest.Config{})
		swaps := bareSwaps(b.slapd(extended), users)
		swaps.name = "a bare client" + size
		rights = append(rights, binds(inDirectory, among(users), right, 0))
		wrongs = append(wrongs, guesses(inDirectory, users), guesses(inFile, users), swaps)
	}
	if err := b.growth("One right bind at a time, by number of users", "binds", 1.3, rights); err != nil {
		return err
	}
	return b.growth("One wrong bind at a time, by number of users", "binds", 1.3, wrongs)
}
