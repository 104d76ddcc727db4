package main

import (
	"errors"
	"fmt"
	"net/http"
	"strings"

	"github.com/go-ldap/ldap/v3"
	"golang.org/x/sync/errgroup"

	"github.com/factorlock/factorlock/internal/dev/daemontest"
	"github.com/factorlock/factorlock/internal/leaf/tied"
	"github.com/factorlock/factorlock/testenv"
)

const pageParts, browserConnections = 60, 6

// pages measures forward auth as a web server uses it: with one request for each part of a page.
func pages(b *bench) error {
	// No remembering user may come up twice, and a page takes well over 5 ms.
	users := min(b.users, 10+(b.rounds+1)*int(b.round.Seconds()*200))
	server := b.seededSlapd(population{users: b.users}, testenv.Options{Schema: true, NativeLimit: budget})
	if b.err == nil {
		b.err = useArgon2(server, users)
	}
	plain := b.factorlock("", server, daemontest.Config{Tables: smart})
	remembering := b.factorlock("", server, daemontest.Config{Tables: smart, HTTP: "remember_for = '1m'"})
	bare := binds(server.direct("a bare bind"), among(users), right, 0)
	page := browsing("a page", plain, browserConnections, users)
	first := browsing("a first page with remember_for", remembering, browserConnections, users)
	later := browsing("a later page with remember_for", remembering, browserConnections, 1)
	burst := browsing("all parts at once", plain, pageParts, users)
	if err := b.inTurn(fmt.Sprintf("A page of %d parts, %d at a time, with Argon2", pageParts, browserConnections), "pages", 1, bare, page, first, later, burst); err != nil {
		return err
	}
	if first.next.Load() > int64(users) {
		return errors.New("some first pages were of a user who is remembered; use more users or shorter rounds")
	}
	report := func(l *load) string {
		return fmt.Sprintf("%s takes as long as %.1f bare binds, and makes %.1f", l.name, ratio(bare, l, rate), l.median(func(r round) float64 { return r.binds / r.units }))
	}
	judge(ratio(bare, page, rate) <= 20, "%s; the target is 20", report(page))
	judge(ratio(bare, first, rate) <= 5, "%s; the target is 5", report(first))
	fmt.Printf("  => %s\n", report(later))
	judge(burst.median(searchesEach) <= 12, "%d parallel requests take %.1f searches; the target is 12", pageParts, burst.median(searchesEach))
	return nil
}

func browsing(name string, c contender, atOnce, users int) *load {
	c.name = name
	web := &http.Transport{MaxIdleConnsPerHost: atOnce}
	return repeating(c, func(n int) (int, error) {
		var parts errgroup.Group
		parts.SetLimit(atOnce)
		for range pageParts {
			parts.Go(func() error { return forwardAuth(web, c.daemon.API, userName(n, users)) })
		}
		return 1, parts.Wait()
	})
}

func forwardAuth(web *http.Transport, api, name string) error {
	request, err := http.NewRequest(http.MethodGet, api+"/v1/forward-auth", nil)
	if err != nil {
		return err
	}
	request.Header.Set("Factorlock-Token", daemontest.LoginToken)
	request.SetBasicAuth(name, right)
	response, err := web.RoundTrip(request)
	if err != nil {
		return err
	}
	if got := response.Header.Get("Remote-User"); response.StatusCode != http.StatusNoContent || got != name {
		err = fmt.Errorf("forward auth answered %s with %s, for %q", name, response.Status, got)
	}
	return errors.Join(err, response.Body.Close())
}

// useArgon2 gives the first users a hash with the module's default cost.
func useArgon2(server *directory, users int) error {
	hash, err := tied.Command("/usr/sbin/slappasswd", "-o", "module-load=argon2", "-h", "{ARGON2}", "-s", right).Output()
	if err != nil {
		return fmt.Errorf("slappasswd: %w", err)
	}
	config, err := server.ConfigAdmin()
	if err != nil {
		return err
	}
	load := ldap.NewModifyRequest("cn=module{0},cn=config", nil)
	load.Add("olcModuleLoad", []string{"argon2"})
	if err := errors.Join(config.Modify(load), config.Close()); err != nil {
		return err
	}
	admin, err := server.Admin()
	if err != nil {
		return err
	}
	for n := 0; n < users && err == nil; n++ {
		change := ldap.NewModifyRequest(userDN(n, users), nil)
		change.Replace("userPassword", []string{strings.TrimSpace(string(hash))})
		err = admin.Modify(change)
	}
	return errors.Join(err, admin.Close())
}
