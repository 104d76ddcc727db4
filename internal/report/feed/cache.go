package feed

import (
	"context"
	"errors"
	"maps"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/factorlock/factorlock/directory"
	"github.com/factorlock/factorlock/internal/leaf/dclog"
	"github.com/factorlock/factorlock/lockout"
)

const (
	cacheFor       = 10 * time.Minute
	maxCachedNames = 50_000
	resolveTimeout = 3 * time.Second
)

// cache is what the directory said lately. It is dropped as a whole.
type cache struct {
	made time.Time
	// users has an empty one for a name that matches nobody.
	users map[directory.LoggedName]lockout.User
	// service is the name of factorlock's own account.
	service string
	// controllers holds their names and addresses.
	controllers map[string]bool
	// listed is set if the directory names its domain controllers.
	listed bool
}

func nameOf(e dclog.Event) directory.LoggedName {
	return directory.LoggedName{Name: strings.ToLower(e.Account), Domain: strings.ToLower(e.Domain)}
}

func (c *cache) isController(e dclog.Event) bool {
	if e.Address.IsValid() {
		return c.controllers[e.Address.String()]
	}
	return c.controllers[e.Workstation]
}

// passOverLocal makes nothing of the events about a PC's own accounts, and counts them.
func (c *cache) passOverLocal(events []dclog.Event) (n int) {
	for _, e := range events {
		// No other computer serves Kerberos. This one may have been retired since.
		if e.Protocol == dclog.Kerberos && e.Keeper != "" && len(c.controllers) < maxCachedNames {
			c.controllers[e.Keeper] = true
		}
	}
	for i, e := range events {
		if c.listed && e.Keeper != "" && !c.controllers[e.Keeper] {
			events[i], n = dclog.Event{Time: e.Time}, n+1
		}
	}
	return n
}

func (f *Feed) refresh(ctx context.Context) error {
	if time.Since(f.cache.made) < cacheFor && len(f.cache.users) < maxCachedNames {
		return nil
	}
	service, err := f.Client.Users(nil).Find(ctx, f.Client.Info().BindDN, lockout.ScopeBind)
	if err != nil && !errors.Is(err, lockout.ErrUnknownUser) {
		return err
	}
	hosts, err := f.Client.Controllers(ctx)
	if err != nil {
		return err
	}
	fresh := cache{time.Now(), map[directory.LoggedName]lockout.User{}, service.Name, map[string]bool{}, len(hosts) > 0}
	for _, host := range hosts {
		fresh.controllers[dclog.HostName(host)] = true
	}
	_, servers := f.Client.Addresses()
	for _, address := range append(servers, f.resolveAll(ctx, hosts)...) {
		fresh.controllers[address.Unmap().WithZone("").String()] = !address.IsLoopback()
	}
	f.cache = fresh
	return nil
}

// resolveAll leaves out the hosts that DNS doesn't know in time.
func (f *Feed) resolveAll(ctx context.Context, hosts []string) []netip.Addr {
	ctx, cancel := context.WithTimeout(ctx, resolveTimeout)
	defer cancel()
	found := make([][]netip.Addr, len(hosts))
	var asking sync.WaitGroup
	for i, host := range hosts {
		asking.Go(func() { found[i], _ = f.Resolve(ctx, "ip", host) })
	}
	asking.Wait()
	return slices.Concat(found...)
}

// lookUp asks only for new names, and not for those that the domain controller didn't know either.
func (f *Feed) lookUp(ctx context.Context, events []dclog.Event) error {
	missing := map[directory.LoggedName]bool{}
	for _, e := range events {
		if _, cached := f.cache.users[nameOf(e)]; !cached && e.Kind != dclog.Other && e.Kind != dclog.Bind && e.Kind != dclog.NoSuchUser {
			missing[nameOf(e)] = true
		}
	}
	found, err := f.Client.AccountsNamed(ctx, slices.Collect(maps.Keys(missing)))
	if err != nil {
		return err
	}
	for name := range missing {
		f.cache.users[name] = found[name]
	}
	return nil
}
