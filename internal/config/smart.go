package config

import (
	"time"

	"github.com/factorlock/factorlock/lockout"
)

func readSmart(t value) *lockout.Smart {
	s := &lockout.Smart{
		Key:         t.secret("key").needed().atLeast(lockout.MinKeySize),
		Repeats:     t.key("repeats").number(3, 0, lockout.MaxRepeats),
		FamiliarFor: t.key("familiar_for").duration(90 * 24 * time.Hour),
		Trusted:     t.key("trusted").networks(),
	}
	shared := t.key("shared")
	s.Shared = shared.networks()
	for _, network := range s.Shared {
		for _, trusted := range s.Trusted {
			shared.failIf(network == trusted, "%s is also in trusted, and no network can be both; remove one", network)
		}
	}
	spray := t.key("spray").table()
	accounts := spray.key("accounts")
	accounts.failIf(accounts.raw == int64(1), "would block at the first typing error; use 2 to %d, or 0 to block nothing", lockout.MaxSprayAccounts)
	s.Spray = lockout.Spray{
		Accounts: accounts.number(20, 0, lockout.MaxSprayAccounts),
		Window:   spray.key("window").timeout(time.Hour),
		Block:    spray.key("block").timeout(time.Hour),
	}
	return s
}
