package daemon

import (
	"bytes"
	"errors"
	"reflect"
	"slices"
	"time"

	"github.com/factorlock/factorlock/internal/config"
)

// Reload reopens the audit log, and reads the config file again for the policy, the tokens and the
// other secrets. After an error the old config keeps running.
func (d *Daemon) Reload() error {
	d.reloading.Lock()
	defer d.reloading.Unlock()
	auditErr := d.audit.Reopen()
	next, err := config.Load(d.started.Path)
	if err == nil {
		err = d.apply(next)
	}
	d.reloadFailed.Store(err != nil || auditErr != nil)
	if auditErr != nil {
		d.logger.Error("the old audit file stays in use", "error", auditErr)
	}
	if err != nil {
		d.logger.Error("the reload failed; the old config keeps running", "error", err)
	}
	return errors.Join(err, auditErr)
}

// apply takes up what can change while the daemon runs, after a reload or a changed secret file.
func (d *Daemon) apply(next *config.Config) error {
	if b := d.backend.Load(); b != nil {
		if err := b.engine.SetPolicy(next.Policy); err != nil {
			return err
		}
		d.logPolicy(b, next)
	}
	d.metrics.AddMethods(next.Policy)
	d.api.SetTokens(next.HTTP.Tokens)
	d.webhooks.Set(next.Webhooks)
	d.setMail(next.Mail)
	d.factors.Set(next.Checks.RADIUS)
	current := *d.current.Load()
	current.Mail, current.Checks, current.ProtectedGroups = next.Mail, next.Checks, next.ProtectedGroups
	current.Policy, current.HTTP.Tokens, current.Webhooks = next.Policy, next.HTTP.Tokens, next.Webhooks
	if current.HTTP.Certificate != nil && next.HTTP.Certificate != nil {
		current.HTTP.Certificate = next.HTTP.Certificate
	}
	if current.Proxy != nil && current.Proxy.Certificate != nil && next.Proxy != nil && next.Proxy.Certificate != nil {
		current.Proxy = new(*current.Proxy)
		current.Proxy.Certificate = next.Proxy.Certificate
	}
	d.applyCredentials(&current, next)
	d.applyConsoleKey(&current, next)
	applyPageCertificate(&current, next)
	applyStoreURL(&current, next)
	d.recordReload(*d.current.Swap(&current), current)
	d.loaded.Store(next)
	d.secretsFailed.Store(false)
	wake(d.locksChanged)
	if stale := differences(current, *next); len(stale) > 0 {
		d.logger.Warn("reloaded, but some changes need a restart", "tables", stale, "enforce", !next.Policy.Trial)
	} else {
		d.logger.Info("reloaded", "enforce", !next.Policy.Trial)
	}
	return nil
}

func (d *Daemon) recordReload(before, after config.Config) {
	if after.Policy.Trial && !before.Policy.Trial {
		d.enforcementStops.Add(1)
	}
	var changed []string
	if after.Policy.Trial != before.Policy.Trial {
		changed = append(changed, "enforce")
	}
	if before.Policy.Trial = after.Policy.Trial; !reflect.DeepEqual(before.Policy, after.Policy) ||
		!reflect.DeepEqual(before.Checks, after.Checks) || !slices.Equal(before.ProtectedGroups, after.ProtectedGroups) {
		changed = append(changed, "policy")
	}
	if !reflect.DeepEqual(before.Mail, withCAsOf(before, after).Mail) {
		changed = append(changed, "mail")
	}
	if !reflect.DeepEqual(before.Webhooks, withCAsOf(before, after).Webhooks) {
		changed = append(changed, "webhooks")
	}
	now := time.Now
	if d.now != nil {
		now = d.now
	}
	d.audit.Reload(now(), !after.Policy.Trial, append(changed, differences(before, after)...))
}

func (d *Daemon) applyCredentials(current, next *config.Config) {
	// Another account's password would be a wrong guess at this one's.
	if current.Directory.BindDN == next.Directory.BindDN {
		current.Directory.BindPassword = next.Directory.BindPassword
	}
	current.Directory.Certificate = next.Directory.Certificate
	d.credentials.Set(current.Directory.BindPassword, current.Directory.Certificate)
}

// applyConsoleKey ends the sessions that the old key protected.
func (d *Daemon) applyConsoleKey(current, next *config.Config) {
	if current.Console == nil || next.Console == nil || bytes.Equal(current.Console.Key, next.Console.Key) {
		return
	}
	current.Console = new(*current.Console)
	current.Console.Key = next.Console.Key
	if b := d.backend.Load(); b != nil {
		b.console.Store(new(d.newConsole(b, *current.Console)))
	}
}

// withCAsOf makes wanted comparable with running: a pool holds functions, which never compare equal.
func withCAsOf(running, wanted config.Config) config.Config {
	if running.Directory.RootCAs.Equal(wanted.Directory.RootCAs) {
		wanted.Directory.RootCAs = running.Directory.RootCAs
	}
	if running.Mail != nil && wanted.Mail != nil && running.Mail.Server.RootCAs.Equal(wanted.Mail.Server.RootCAs) {
		wanted.Mail = new(*wanted.Mail)
		wanted.Mail.Server.RootCAs = running.Mail.Server.RootCAs
	}
	wanted.Webhooks = slices.Clone(wanted.Webhooks)
	for i := range min(len(running.Webhooks), len(wanted.Webhooks)) {
		if pool := running.Webhooks[i].RootCAs; pool.Equal(wanted.Webhooks[i].RootCAs) {
			wanted.Webhooks[i].RootCAs = pool
		}
	}
	return wanted
}

func differences(running, wanted config.Config) []string {
	wanted = withCAsOf(running, wanted)
	var tables []string
	for _, table := range []struct {
		name string
		same bool
	}{
		{"directory", reflect.DeepEqual(running.Directory, wanted.Directory)},
		{"store", running.Store == wanted.Store},
		{"http", reflect.DeepEqual(running.HTTP, wanted.HTTP)},
		{"metrics", running.Metrics == wanted.Metrics},
		{"audit", running.Audit == wanted.Audit},
		{"journal", reflect.DeepEqual(running.Journal, wanted.Journal)},
		{"proxy", reflect.DeepEqual(running.Proxy, wanted.Proxy)},
		{"console", reflect.DeepEqual(running.Console, wanted.Console)},
		{"self_service", reflect.DeepEqual(running.SelfService, wanted.SelfService)},
	} {
		if !table.same {
			tables = append(tables, table.name)
		}
	}
	return tables
}
