package daemon

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/factorlock/factorlock/capability"
	"github.com/factorlock/factorlock/internal/config"
	"github.com/factorlock/factorlock/lockout"
)

// idleKeys collects a warning for each key that the file has, and that can have no effect.
type idleKeys struct {
	written  func(key string) bool
	named    []string
	warnings []string
}

func (k *idleKeys) name(what, why string) {
	if !slices.Contains(k.named, what) {
		k.named, k.warnings = append(k.named, what), append(k.warnings, what+" has no effect, as "+why)
	}
}

func (k *idleKeys) when(idle bool, why string, keys ...string) {
	for _, key := range keys {
		if idle && k.written(key) {
			k.name(key, why)
		}
	}
}

func (a Advice) idleKeys(cfg *config.Config, mode capability.Mode) []string {
	k := &idleKeys{written: cfg.Written()}
	k.ofDirectory(cfg.Directory)
	k.ofStore(cfg.Store, mode)
	k.ofLimits(cfg.Policy.Methods, mode)
	k.ofSmart(cfg.Policy.Smart, mode)
	k.when(a.nothingRemembered != "", a.nothingRemembered, "http.remember_for")
	if c := cfg.Console; c != nil {
		k.when(strings.EqualFold(c.ReadGroup, c.AdminGroup), "it is also console.admin_group, whose members may change things", "console.read_group")
	}
	noImport := ""
	if !a.activeDirectory {
		noImport = "only Active Directory's logs can be imported"
	} else if cfg.Journal == nil {
		noImport = "importing logs needs [journal]"
	}
	for _, token := range cfg.HTTP.Tokens {
		if token.Role == config.RoleFeed && noImport != "" {
			k.name(fmt.Sprintf("the token %q with the role feed", token.Name), noImport)
		}
	}
	k.ofWebhooks(cfg, mode, noImport)
	return k.warnings
}

func (k *idleKeys) ofDirectory(d config.Directory) {
	has := func(scheme string) bool {
		return slices.ContainsFunc(d.URLs, func(url string) bool { return strings.HasPrefix(url, scheme) })
	}
	k.when(len(d.URLs) == 1, "directory.urls has one server", "directory.failback_delay")
	k.when(d.StartTLS && !has("ldap:"), "every URL is ldaps://", "directory.start_tls")
	k.when(!d.StartTLS && !has("ldaps:"), "no connection uses TLS; use ldaps://, or set start_tls = true", "directory.ca_file")
}

func (k *idleKeys) ofStore(s config.Store, mode capability.Mode) {
	k.when(s.Mode != string(capability.Auto), `store.mode is not "auto"`, "store.fallback")
	k.when(mode != capability.Sidecar, "no side-car is in use", "store.postgres_url", "store.postgres_url_file")
	k.when(mode != capability.Directory, "the records are not in the directory", "store.attribute")
}

const noStore = "there is no store, so nothing is counted"

// ofLimits names a key of [policy] if it is idle for every method that inherits it.
func (k *idleKeys) ofLimits(methods map[lockout.Method]lockout.Limits, mode capability.Mode) {
	notIdle := func(lockout.Limits) bool { return false }
	noBackoff := func(l lockout.Limits) bool { return l.Backoff.Base == 0 }
	neverEnds := func(l lockout.Limits) bool { return l.LockDuration > 0 && !LocksEnd(l) }
	const forGood = "the first lock reaches max_consecutive, and so never ends"
	for _, rule := range []struct {
		key, why string
		idle     func(lockout.Limits) bool
	}{
		{"max_failures", "max_consecutive locks sooner", func(l lockout.Limits) bool { return l.MaxFailures >= l.MaxConsecutive }},
		{"max_consecutive", "", notIdle},
		{"lock_duration", forGood, neverEnds},
		{"lock_growth", forGood, neverEnds},
		{"max_lock_duration", "no lock grows; set lock_growth", func(l lockout.Limits) bool { return l.LockGrowth <= 1 }},
		{"failure_window", "", notIdle},
		{"backoff.base", "", notIdle},
		{"backoff.factor", `its base is "0s"`, noBackoff},
		{"backoff.max", `its base is "0s"`, noBackoff},
	} {
		if mode == capability.Unsupported {
			rule.why, rule.idle = noStore, func(lockout.Limits) bool { return true }
		}
		inherited, used := false, false
		for _, method := range slices.Sorted(maps.Keys(methods)) {
			own := "methods." + string(method) + "." + rule.key
			if k.when(rule.idle(methods[method]), rule.why, own); !k.written(own) {
				inherited, used = true, used || !rule.idle(methods[method])
			}
		}
		if !inherited {
			rule.why = "every method has its own"
		}
		k.when(!used, rule.why, "policy."+rule.key)
	}
}

func (k *idleKeys) ofSmart(s *lockout.Smart, mode capability.Mode) {
	k.when(mode == capability.Unsupported, noStore, "unlock.require", "unlock.reset", "unlock.max_unlocks",
		"smart.repeats", "smart.lock_by_source", "smart.guesses_per_month")
	if s == nil {
		return
	}
	k.when(s.Spray.Accounts == 0, "smart.spray.accounts is 0", "smart.spray.window", "smart.spray.block")
	k.when(s.Spray.Accounts == 0 && s.FamiliarFor == 0, "no source is familiar, and none is blocked", "smart.trusted", "smart.shared", "smart.shared_names")
}

func (k *idleKeys) ofWebhooks(cfg *config.Config, mode capability.Mode, noImport string) {
	never, smart := map[string]string{"directory_lock": noImport}, cfg.Policy.Smart
	if smart == nil || smart.Spray.Accounts == 0 {
		const why = "nothing is blocked without [smart] and its spray"
		never["block"], never["sprayed_password_used"] = why, why
	}
	if smart == nil || smart.FamiliarFor == 0 || mode == capability.Unsupported {
		never["allow"] = "no source is familiar without a store, [smart] and its familiar_for"
	}
	if smart == nil || smart.GuessesPerMonth == 0 {
		never["guesses_per_month"] = "smart.guesses_per_month is not set"
	}
	for i, hook := range cfg.Webhooks {
		for _, event := range hook.Events {
			if why := never[event]; why != "" && hook.ChoosesEvents() {
				k.name(fmt.Sprintf("%q in webhooks[%d].events", event, i+1), why)
			}
		}
	}
}
